"""The sheets of an xlsx, xls or ods file as grids. The kind is told by content, not by name."""

import io
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from ipm.errors import InputError
from ipm.limits import MAX_UNPACKED_BYTES
from ipm.tables.formats.survey import Survey, TooLargeError, survey_ods, survey_xls, survey_xlsx
from ipm.tables.grid import (
    MAX_CELLS,
    MAX_ROWS,
    Stored,
    TextGrid,
    make_rows,
    quoted,
    some,
    too_large,
)
from ipm.tables.words import fold

MAX_SECONDS = 20
_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    name: str
    hidden: bool
    grid: TextGrid  # with no rows and a problem, if the sheet is too large


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(origin: str, content: bytes, wanted: str | None) -> list[Sheet]:
    surveys, one_by_one = _survey(origin, content)
    unread = _over_the_limit(surveys)
    if unread and not one_by_one:
        raise InputError(too_large(origin))
    decoded = _decode(origin, content, unread)
    if len(decoded) != len(surveys):
        raise _unreadable(origin)
    names = [name for name, _, _ in decoded]
    sheets = []
    for number in range(len(names)) if wanted is None else [choose_sheet(origin, names, wanted)]:
        name, hidden, rows = decoded[number]
        place = f"{origin}, sheet {quoted(name)}"
        if number in unread:
            grid = TextGrid(place, [], problems=(too_large(place),))
        else:
            grid = TextGrid(place, make_rows(place, _cells(rows, surveys[number])))
        sheets.append(Sheet(name, hidden, grid))
    return sheets


def _survey(origin: str, content: bytes) -> tuple[list[Survey], bool]:
    """Also tells whether calamine can load one sheet and leave another."""
    try:
        if content.startswith(_COMPOUND_FILE):
            return survey_xls(content), False
        with ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{origin}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                    "Copy what the model needs to a new file"
                )
            if "content.xml" in archive.namelist():
                return survey_ods(archive), False
            return survey_xlsx(archive), True
    except InputError:
        raise
    except TooLargeError:
        raise InputError(too_large(origin)) from None
    except Exception as error:  # zipfile, zlib, expat and struct each have errors of their own
        raise _unreadable(origin) from error


def _over_the_limit(surveys: list[Survey]) -> list[int]:
    """The limit holds for the whole workbook. The largest sheets are the ones left out."""
    unread = []
    total = 0
    for number, survey in sorted(enumerate(surveys), key=lambda pair: pair[1].cells):
        total += survey.cells
        if total > MAX_CELLS or survey.rows > MAX_ROWS:
            unread.append(number)
    return unread


def _decode(origin: str, content: bytes, unread: list[int]) -> list[Any]:
    script = Path(__file__).with_name("calamine_process.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(script)],
            input=json.dumps(unread).encode() + b"\n" + content,
            capture_output=True,
            timeout=MAX_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError as error:
        raise _unreadable(origin) from error
    # The last line, as a site's start-up code may print lines of its own.
    return json.loads(done.stdout.rpartition(b"\n")[2])


def _unreadable(origin: str) -> InputError:
    return InputError(
        f"{origin}: cannot be read as a workbook. It may be damaged, locked with a password or "
        "of another kind. Open it in a spreadsheet and save it as xlsx or CSV"
    )


def named_sheet(names: list[str], wanted: str) -> int | None:
    if wanted in names:
        return names.index(wanted)
    alike = [number for number, name in enumerate(names) if fold(name) == fold(wanted)]
    return alike[0] if len(alike) == 1 else None


def choose_sheet(origin: str, names: list[str], wanted: str) -> int:
    if (number := named_sheet(names, wanted)) is None:
        raise InputError(
            f"{origin}: has no sheet {quoted(wanted)}. Set sheet to one of its sheets: "
            f"{some([quoted(name) for name in names], 30)}"
        )
    return number


def _cells(rows: list[list[Any]], survey: Survey) -> list[list[str]]:
    width = max([survey.columns, *map(len, rows)])
    cells = [[c if isinstance(c, str) else Stored.of(c) for c in row] for row in rows]
    cells += [[] for _ in range(survey.rows - len(cells))]
    for row in cells:
        row += [""] * (width - len(row))
    for (at, column), fault in survey.faults.items():
        if at >= 0 and column >= 0:
            cells[at][column] = fault
    return cells
