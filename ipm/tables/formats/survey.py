"""What calamine does not tell about xlsx and ods sheets.

It gives an error cell, or a formula that was never calculated, as an empty cell, which would pass
for a missing figure. It also fills memory with every cell up to the farthest one in use.
"""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from ipm.tables.grid import MAX_CELLS

_MAX_ELEMENTS = 4 * MAX_CELLS
_MAX_ELEMENTS_IN_ROW = 500_000


@dataclass
class Survey:
    """A sheet's extent from A1, and text for the cells that calamine would leave empty."""

    rows: int = 0
    columns: int = 0
    faults: dict[tuple[int, int], str] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    def add(self, row: int, column: int, fault: str = "") -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
        if fault:
            self.faults[row, column] = fault


class TooLargeError(Exception):
    pass


def survey_xlsx(archive: ZipFile) -> list[Survey]:
    with archive.open("xl/_rels/workbook.xml.rels") as file:
        targets = {e.get("Id"): e.get("Target", "") for e in _elements(file, "Relationship")}
    with archive.open("xl/workbook.xml") as file:
        found = [_attributes(e) for e in _elements(file, "sheet", "calcPr")]
    # Programs that cannot calculate store 0 for each formula, and ask for it to be redone.
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in found)
    members = {name.lower(): name for name in archive.namelist()}
    paths = [posixpath.join("/xl", targets[e["id"]]) for e in found if "id" in e]
    surveys = {}
    for path in set(paths):
        with archive.open(members[posixpath.normpath(path).lstrip("/").lower()]) as file:
            surveys[path] = _xlsx_sheet(file, stale)
    return [surveys[path] for path in paths]


def _xlsx_sheet(file: IO[bytes], stale: bool) -> Survey:
    survey, row = Survey(), -1
    for element in _elements(file, "row"):
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            reference = cell.get("r")
            at, column = _position(reference) if reference else (row, column + 1)
            if len(cell) or cell.get("t") == "e":
                survey.add(at, column, _xlsx_fault(cell, stale))
        if survey.cells > MAX_CELLS:
            break
    return survey


def _position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _xlsx_fault(cell: Element, stale: bool) -> str:
    parts = {_local(part.tag): part.text or "" for part in cell}
    value, kind = parts.get("v"), cell.get("t")
    if kind == "e":
        return value if value and value.startswith("#") else "#ERROR"
    calculated = "is" in parts or value or (value == "" and kind == "str")
    if "f" in parts and (not calculated or (stale and value == "0")):
        return f"={parts['f']}"
    return ""


def survey_ods(archive: ZipFile) -> list[Survey]:
    surveys, row = [Survey()], 0
    with archive.open("content.xml") as file:
        for element in _elements(file, "table-row", "table"):
            if _local(element.tag) == "table":
                surveys, row = [*surveys, Survey()], 0
                continue
            rows = int(_attributes(element).get("number-rows-repeated", 1))
            _ods_row(surveys[-1], element, range(row, row + rows))
            row += rows
    return surveys[:-1]


def _ods_row(survey: Survey, element: Element, rows: range) -> None:
    end = 0
    for cell in element:
        attributes = _attributes(cell)
        start, end = end, end + int(attributes.get("number-columns-repeated", 1))
        text = "".join(t for p in cell if _local(p.tag) == "p" for t in p.itertext())
        if not (text or attributes.keys() & {"value-type", "formula"}):
            continue
        survey.add(rows[-1], end - 1)
        if survey.cells > MAX_CELLS:
            raise TooLargeError
        fault = ""
        if re.match(r"#[A-Z]|Err:\d", text) or "error" in cell.attrib.values():
            fault = text or "#ERROR"
        elif "value-type" not in attributes:
            # LibreOffice gives a formula whose result is "" no type, but an empty paragraph.
            formula = attributes.get("formula", "").partition("=")[2]
            fault = text or ("" if len(cell) else f"={formula}")
        if fault:
            survey.faults |= {(r, c): fault for r in rows for c in range(start, end)}


def _elements(file: IO[bytes], *names: str) -> Iterator[Element]:
    """Stream the named elements, and free each after use."""
    last = 0
    for count, (_, element) in enumerate(iterparse(file)):
        if count > _MAX_ELEMENTS or count - last > _MAX_ELEMENTS_IN_ROW:
            raise TooLargeError
        if _local(element.tag) in names:
            yield element
            element.clear()
            last = count


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}
