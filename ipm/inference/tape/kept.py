"""Recordings kept between processes, so that fitting the same data again need not load PyMC."""

import io
import json
import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ipm import cache, versions
from ipm.inference.tape.layout import Tape, Vector

log = logging.getLogger(__name__)

MOST_KEPT = 50
MOST_BYTES = 10_000_000
_ARRAYS = ("initial", "steps", "terms", "coefficients", "outputs")


@dataclass(frozen=True)
class Recording:
    """All that the sampler needs of a model. The `outputs` tape gives the variables in `names`.

    `dims` has those and the empty ones, and `centre` is where the chains start.
    """

    density: Tape
    outputs: Tape
    centre: Vector
    names: list[str]
    dims: dict[str, list[str]]
    coords: dict[str, list[Any]]


def recall(name: str) -> Recording | None:
    if (content := cache.read(cache.folder("tapes") / name)) is None:
        return None
    arrays = np.load(io.BytesIO(content), allow_pickle=False)
    shapes, *labels = json.loads(arrays["text"].item())
    density, outputs = (
        Tape(
            size=len(arrays["centre"]),
            shapes=tuple(map(tuple, shapes[i])),
            **{field: arrays[f"{field}{i}"] for field in _ARRAYS},
        )
        for i in range(2)
    )
    return Recording(density, outputs, arrays["centre"], *labels)


def keep(name: str, recording: Recording) -> None:
    """The oldest make way for it."""
    tapes, content = (recording.density, recording.outputs), io.BytesIO()
    text = [[tape.shapes for tape in tapes], recording.names, recording.dims, recording.coords]
    arrays = {f"{field}{i}": getattr(tapes[i], field) for field in _ARRAYS for i in range(2)}
    np.savez(content, centre=recording.centre, text=json.dumps(text), **arrays)
    # After an upgrade under this process, the recording may come from parts of both versions.
    if content.tell() > MOST_BYTES or versions.installed() != versions.software():
        return
    folder = cache.folder("tapes")
    try:
        cache.write(folder / name, content.getvalue())
        ours = folder.glob("[0-9a-f]" * len(name))
        for path in sorted(ours, key=lambda path: path.stat().st_mtime_ns)[:-MOST_KEPT]:
            path.unlink()
    except OSError as error:  # another process may be clearing too
        log.debug("The model is not kept for next time: %s", error)
