"""The survey of an xls file: records ([MS-XLS]) in a stream of a compound file ([MS-CFB])."""

import struct
from collections.abc import Iterator, Sequence

from ipm.tables.formats.survey import Survey

_SHEET, _BEGIN, _END, _PASSWORD = 0x0085, 0x0809, 0x000A, 0x002F
_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS = 0x0006, 0x0205, 0x00BD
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
