"""The inputs that a stored year keeps: the user's own files, and a pair that runs as it stands."""

import re

import pandas as pd

from ipm.inputs.case import Case
from ipm.inputs.model_file import as_document, validate
from ipm.parts import BaseSpec
from ipm.parts.source import SourceKeys
from ipm.tables import Source
from ipm.tables.column import releases_of
from ipm.tables.m_array import RELEASED
from ipm.tables.table import to_csv
from ipm.text import csv_text

MODEL = "model.toml"
DATA = "data.csv"


def originals(case: Case) -> dict[str, Source]:
    """The files as they were read, under plain and distinct names."""
    named: dict[str, Source] = {}
    for source in (case.source, *case.table.sources):
        name = re.sub(r"[^\w.-]", "_", source.path.name)[-60:].lstrip(".")
        while not name or f"originals/{name}".casefold() in map(str.casefold, named):
            name = f"_{name}"
        named[f"originals/{name}"] = source
    return named


def m_array_files(spec: BaseSpec) -> dict[str, str]:
    """The name of the plain copy of each series' m-array."""
    return {name: f"recoveries_{number}.csv" for number, name in enumerate(spec.ring_files, 1)}


def m_arrays(case: Case, known: pd.DataFrame) -> dict[str, str]:
    """Each copy's text, with the seasons that the `known` values cover."""
    texts = {}
    for name, file in m_array_files(case.spec).items():
        array = case.table.m_arrays[name]
        seasons = known[name].dropna().index
        ringed = known[releases_of(name)].dropna().index
        texts[file] = to_csv(array.loc[ringed, [RELEASED, *seasons]])
    return texts


def standalone(spec: BaseSpec) -> BaseSpec:
    """The same model, reading the plain table beside it, whose years are already calendar years."""
    document = as_document(spec)
    document.update(data=DATA, table={"decimal": ".", "encoding": "utf-8"})
    for name, series in spec.series.items():
        written = document[series.section][name]
        for key in SourceKeys.model_fields:
            written.pop(key, None)
        written |= series.companions
        if name in spec.ring_files:
            written["file"] = m_array_files(spec)[name]
        elif csv_text(name) != name:
            written["column"] = csv_text(name)
    return validate(document)
