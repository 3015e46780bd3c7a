"""Past a limit, a file is refused soon and in little memory. Below it, it is read."""

import os
import time

import pytest

from ipm.tables.formats import workbook
from tests.tables.support import PLAIN, ROWS, VALUES, edited, ods, values_by_year, xls, xlsx

FAR_CELL = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
REPEATED = (
    b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value="1" '
    b'office:value-type="float" table:number-columns-repeated="16000"/></table:table-row>'
)
TOO_LARGE = {
    "file": lambda: b"1" * 20_000_001,
    "one line": lambda: b"1," * 9_999_999,
    "empty lines": lambda: b"\n" * 19_000_000,
    "rows": lambda: PLAIN + "2011,1,1\n" * 250_000,
    "one wide row": lambda: "a," * 40_000 + "\n" + PLAIN * 20,
    "far cell in xlsx": lambda: edited(xlsx(data=ROWS), b"</sheetData>", FAR_CELL),
    "far cell in xls": lambda: xls(data=[*ROWS, *[[]] * 60_000, [None] * 255 + [1]]),
    "repeats in ods": lambda: edited(
        ods(data=ROWS), b"</table:table>", REPEATED + b"</table:table>"
    ),
    "unpacked": lambda: edited(xlsx(data=ROWS), b"</sheetData>", b" " * 10**8 + b"</sheetData>"),
    "years": lambda: PLAIN + "1513,31200,0\n",
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_past_a_limit(refusal, kind):
    content = TOO_LARGE[kind]()
    start = sum(os.times()[:4])  # with the processes that decode workbooks
    assert "the limit of" in refusal(content)
    assert sum(os.times()[:4]) - start < 10


def test_the_empty_rows_of_a_whole_sheet_take_no_time(read):
    start = time.process_time()
    assert values_by_year(read(PLAIN + ",,\n" * 1_048_000)) == VALUES
    assert time.process_time() - start < 10


def test_the_most_years_and_series(read):
    names = [f"site {n}" for n in range(100)]
    rows = [["year", *names], *([year, *range(year, year + 100)] for year in range(1521, 2021))]
    content = "\n".join(",".join(map(str, row)) for row in rows)
    table = read(content, counts={name: {} for name in names}, harvest={})
    assert values_by_year(table) == {row[0]: tuple(row[1:]) for row in rows[1:]}


def test_a_huge_sheet_does_not_hide_the_table_on_another(read):
    book = edited(
        xlsx(raw=[[987_654]], data=ROWS),
        b"987654</v></c></row></sheetData>",
        b"1</v></c></row>" + FAR_CELL,
    )
    table = read(book)
    assert values_by_year(table) == VALUES
    assert "too large" in table.notes[0]


def test_a_decoder_that_hangs_is_stopped(refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SECONDS", 1e-4)
    assert "cannot be read as a workbook" in refusal(xlsx(data=ROWS))
