"""The inputs that a stored year keeps: the user's own files, and a pair that runs as it stands."""

import re

from ipm.inputs.case import Case
from ipm.inputs.model_file import as_document, validate
from ipm.parts import BaseSpec
from ipm.tables import Source
from ipm.text import csv_text

MODEL, DATA = "model.toml", "data.csv"


def originals(case: Case) -> dict[str, Source]:
    """The files as they were read, under plain and distinct names."""
    named: dict[str, Source] = {}
    for source in (case.source, *case.table.sources):
        name = re.sub(r"[^\w.-]", "_", source.path.name)[-60:].lstrip(".")
        while not name or f"originals/{name}".casefold() in map(str.casefold, named):
            name = f"_{name}"
        named[f"originals/{name}"] = source
    return named


def standalone(spec: BaseSpec) -> BaseSpec:
    """The same model, reading the plain table beside it, whose years are already calendar years."""
    document = as_document(spec)
    document.update(data=DATA, table={"decimal": ".", "encoding": "utf-8"})
    for name, series in (item for key in spec.sections for item in document[key].items()):
        series.pop("year_offset", None)
        series.pop("column", None)
        if csv_text(name) != name:
            series["column"] = csv_text(name)
    return validate(document)
