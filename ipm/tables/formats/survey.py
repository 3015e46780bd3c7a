"""What calamine does not tell about xlsx, ods and xls sheets.

It gives an error cell, or a formula that was never calculated, as an empty cell, which would pass
for a missing value. It also fills memory with every cell up to the farthest one in use.

An xls file holds records ([MS-XLS]) in a stream of a compound file ([MS-CFB]).
"""

import posixpath
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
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
        self.rows = max(self.rows, row + 1)
        self.columns = max(self.columns, column + 1)
        if fault:
            self.faults[row, column] = fault


class TooLargeError(Exception):
    pass


def survey_xlsx(archive: ZipFile) -> list[Survey]:
    members = {_plain_path(name): name for name in archive.namelist()}
    book = _workbook_path(archive, members)
    folder, name = posixpath.split(book)
    with archive.open(members[posixpath.join(folder, "_rels", f"{name}.rels")]) as file:
        targets = {e.get("Id"): e.get("Target", "") for e in _elements(file, "Relationship")}
    with archive.open(members[book]) as file:
        found = [_attributes(e) for e in _elements(file, "sheet", "calcPr")]
    # Programs that cannot calculate store 0 for each formula, and ask for it to be redone.
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in found)
    paths = [_plain_path(targets[e["id"]], folder) for e in found if "id" in e]
    surveys = {}
    for path in set(paths):
        with archive.open(members[path]) as file:
            surveys[path] = _xlsx_sheet(file, stale)
    return [surveys[path] for path in paths]


def _plain_path(path: str, folder: str = "") -> str:
    """From the archive's root. Programs differ in case, and some on Windows write backslashes."""
    whole = posixpath.join("/", folder, path.replace("\\", "/"))
    return posixpath.normpath(whole).lstrip("/").lower()


def _workbook_path(archive: ZipFile, members: Mapping[str, str]) -> str:
    """The archive says where its workbook is. Nearly all programs put it in xl/."""
    stated = []
    if "_rels/.rels" in members:
        with archive.open(members["_rels/.rels"]) as file:
            stated = [
                _plain_path(e.get("Target", ""))
                for e in _elements(file, "Relationship")
                if e.get("Type", "").endswith("/officeDocument")
            ]
    return next((path for path in stated if path in members), "xl/workbook.xml")


def _xlsx_sheet(file: IO[bytes], stale: bool) -> Survey:
    survey = Survey()
    row = -1
    for element in _elements(file, "row"):
        row = int(element.get("r", row + 2)) - 1
        column = -1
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
    value = parts.get("v")
    kind = cell.get("t")
    if kind == "e":
        return value if value and value.startswith("#") else "#ERROR"
    calculated = "is" in parts or value or (value == "" and kind == "str")
    if "f" in parts and (not calculated or (stale and value == "0")):
        return f"={parts['f']}"
    return ""


def survey_ods(archive: ZipFile) -> list[Survey]:
    surveys = [Survey()]
    row = 0
    with archive.open("content.xml") as file:
        for element in _elements(file, "table-row", "table"):
            if _local(element.tag) == "table":
                surveys = [*surveys, Survey()]
                row = 0
                continue
            rows = int(_attributes(element).get("number-rows-repeated", 1))
            _ods_row(surveys[-1], element, range(row, row + rows))
            row += rows
    return surveys[:-1]


def _ods_row(survey: Survey, element: Element, rows: range) -> None:
    end = 0
    for cell in element:
        attributes = _attributes(cell)
        start = end
        end = end + int(attributes.get("number-columns-repeated", 1))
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


_SHEET = 0x0085
_BEGIN = 0x0809
_END = 0x000A
_PASSWORD = 0x002F
_FORMULA = 0x0006
_BOOLEAN_OR_ERROR = 0x0205
_SEVERAL_NUMBERS = 0x00BD
_CELLS = {_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x027E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA


def survey_xls(content: bytes) -> list[Survey]:
    stream = _workbook_stream(content)
    starts = [_integers(body[:4])[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    surveys = {start: _sheet(stream, start) for start in set(starts)}
    return [surveys[start] for start in starts]


def _sheet(stream: bytes, start: int) -> Survey:
    survey = Survey()
    for kind, body in _records(stream, start):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            if kind == _SEVERAL_NUMBERS:
                (column,) = struct.unpack("<H", body[-2:])
            survey.add(row, column, _fault(kind, body))
    return survey


def _fault(kind: int, body: bytes) -> str:
    if kind == _BOOLEAN_OR_ERROR and body[7]:
        return _ERRORS.get(body[6], "#NUM!")
    if kind == _FORMULA and body[12:14] == b"\xff\xff":
        if body[6] == 2:
            return _ERRORS.get(body[8], "#NUM!")
        # An empty result stands for "not calculated", unless the formula has "" in it or is
        # shared with other cells, which only a spreadsheet does.
        if body[6] == 3 and b"\x17\x00" not in body[22:] and body[22:23] != b"\x01":
            return "=formula"
    return ""


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """One part of the stream, without the charts that are nested in it."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if kind == _PASSWORD:
            raise ValueError("encrypted")
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _workbook_stream(content: bytes) -> bytes:
    size = {9: 512, 12: 4096}[content[30]]
    sectors = [content[at : at + size] for at in range(size, len(content), size)]
    directory_start, _, small_below, small_table_start, _, more, _ = _integers(content[48:76])
    table_sectors = list(_integers(content[76:512]))
    while more < _LAST_SECTOR and len(table_sectors) < len(sectors):
        *listed, more = _integers(sectors[more])
        table_sectors += listed
    used = [sectors[n] for n in table_sectors[: len(sectors)] if n < _LAST_SECTOR]
    table = _integers(b"".join(used))
    directory = _chain(sectors, table, directory_start)
    entries = {
        directory[at : at + 64].decode("utf-16-le", "replace").split("\0")[0].lower(): (
            _integers(directory[at + 116 : at + 124])
        )
        for at in reversed(range(0, len(directory), 128))
    }
    start, length = entries.get("workbook") or entries["book"]
    if length >= small_below:
        return _chain(sectors, table, start)
    pool = _chain(sectors, table, _integers(directory[116:120])[0])
    small_sectors = [pool[at : at + 64] for at in range(0, len(pool), 64)]
    return _chain(small_sectors, _integers(_chain(sectors, table, small_table_start)), start)


def _chain(sectors: Sequence[bytes], table: Sequence[int], number: int) -> bytes:
    parts: list[bytes] = []
    while number < _LAST_SECTOR:
        if len(parts) > len(sectors):
            raise ValueError("sectors in a loop")
        parts.append(sectors[number])
        number = table[number]
    return b"".join(parts)


def _integers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
