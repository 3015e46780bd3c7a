"""Decode a workbook, as a script in a process of its own.

On a damaged file calamine can panic, loop, or abort for want of memory, and an abort cannot be
caught. Standard input has a line of JSON, the numbers of the sheets to leave unread, and then
the file. Standard output has the sheets as JSON. Importing ipm here would only slow the start.
"""

import contextlib
import io
import json
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

MAX_MEMORY = 1_000_000_000
MAX_TEXT = 1_000


def _plain(value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number else str(value)[:MAX_TEXT]


def main() -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    unread = json.loads(sys.stdin.buffer.readline())
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    for number, sheet in enumerate(workbook.sheets_metadata):
        rows = []
        if number not in unread and sheet.typ == SheetTypeEnum.WorkSheet:
            rows = workbook.get_sheet_by_index(number).to_python(skip_empty_area=False)
        hidden = sheet.visible != SheetVisibleEnum.Visible
        sheets.append((sheet.name, hidden, [list(map(_plain, row)) for row in rows]))
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    main()
