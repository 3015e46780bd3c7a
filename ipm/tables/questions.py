"""Where a table can be read in two ways, the user is shown the line that chooses one."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ipm.tables.column import Column
from ipm.text import listing


class Question(NamedTuple):
    """What is in doubt, and what to write in a section of the model file to settle it."""

    doubt: str
    section: str
    remedy: str


def asked(questions: Iterable[Question]) -> list[str]:
    """One message for each doubt, however many series share it."""
    merged: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for doubt, section, remedy in dict.fromkeys(questions):
        merged[doubt][remedy].append(f"[{section}]")
    return [
        ". ".join([doubt, *(f"Under {listing(each)}, {x}" for x, each in remedies.items())])
        for doubt, remedies in merged.items()
    ]


def line(key: str, value: object) -> str:
    """As TOML."""
    bare = re.fullmatch(r"[\w-]+", key, re.ASCII)
    return f"{key if bare else _text(key)} = {_text(value)}"


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(line(*item) for item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    # The one control character that JSON leaves bare, and TOML does not.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def where_line(column: Column, more: Mapping[str, object]) -> str:
    """The column's own choice of rows, with `more`."""
    own = {heading: x[0] if len(x) == 1 else x for heading, x in column.place.where}
    return line("where", own | dict(more))
