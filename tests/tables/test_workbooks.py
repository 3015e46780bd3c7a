import datetime
import io
import zipfile

import pytest

from tests.tables.support import ROWS, VALUES, WORKBOOKS, edited, ods, values_by_year, xlsx

OTHER = [ROWS[0], [2020, 50_000, 3000]]


@pytest.mark.parametrize("write", WORKBOOKS)
def test_the_sheet_and_the_row_are_found(read, write):
    table = read(write(about=[["Bag", "yearly"]], data=[[], [], *([None, *r] for r in ROWS)]))
    assert values_by_year(table) == VALUES
    assert "sheet 'data', row 6, year 2013, column bag ('1875')" in table.where(2013, "bag")


@pytest.mark.parametrize("write", WORKBOOKS)
@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "spreadsheet error"), ("=1+2", "formula")])
def test_a_failed_cell_is_not_missing(read, refusal, write, cell, cause):
    message = refusal(write(about=[["Title"]], data=[*ROWS, [2014, 38_000, cell]]))
    assert "row 5, year 2014, column bag" in message
    assert f"is a {cause}" in message
    assert values_by_year(read(write(data=[[*row, cell] for row in ROWS]))) == VALUES


def test_the_results_of_formulas(read, refusal):
    book = xlsx(data=[ROWS[0], [2011, 31_200, "=1+2"]])
    cell = b'<c r="C2"><f>1+2</f><v /></c>'
    assert values_by_year(read(edited(book, b"<v />", b"<v>3</v>"))) == {2011: (31_200, 3)}
    blank = b'<c r="C2" t="str"><f>""</f><v></v></c>'
    assert values_by_year(read(edited(book, cell, blank))) == {2011: (31_200, None)}
    # A zero is a placeholder only in a file that asks to be recalculated.
    zero = edited(book, b"<v />", b"<v>0</v>")
    assert "no stored result" in refusal(zero)
    assert values_by_year(read(edited(zero, b'fullCalcOnLoad="1"', b""))) == {2011: (31_200, 0)}


def test_dates(read, refusal):
    day = datetime.datetime(2011, 10, 15)
    assert values_by_year(read(xlsx(data=[ROWS[0], [day, 31_200, 5]]))) == {2011: (31_200, 5)}
    assert "is a date" in refusal(xlsx(data=[ROWS[0], [2011, 31_200, day]]))


def test_sheets_with_different_series_are_joined(read):
    book = xlsx(counts=[row[:2] for row in ROWS], bags=[row[::2] for row in ROWS])
    assert values_by_year(read(book)) == VALUES


def test_rival_sheets_are_the_users_to_choose(read, refusal):
    book = xlsx(Forecast=OTHER, Räkning=ROWS)
    assert "Name the right one with sheet" in refusal(book)
    assert values_by_year(read(book, table={"sheet": "rakning"})) == VALUES
    assert "'Forecast' and 'Räkning'" in refusal(book, table={"sheet": "Data"})


def test_a_copy_or_a_hidden_sheet_is_no_rival(read):
    table = read(xlsx(hidden=["old"], old=OTHER, data=ROWS, copy=ROWS))
    assert values_by_year(table) == VALUES
    assert "read sheet 'data', and not 'old' and 'copy'" in table.notes[0]


def test_the_empty_rows_with_which_ods_fills_a_sheet(read):
    filler = (
        b'<table:table-row table:number-rows-repeated="1048000">'
        b'<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    book = edited(ods(data=ROWS), b"</table:table>", filler + b"</table:table>")
    assert values_by_year(read(book)) == VALUES


@pytest.mark.parametrize("write", WORKBOOKS)
def test_a_truncated_workbook(refusal, write):
    assert "cannot be read as a workbook" in refusal(write(data=ROWS)[:900])


def repacked(workbook, rename, old=b"", new=b""):
    """With other names for its members, and `old` replaced in them."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(rename(name), source.read(name).replace(old, new))
    return file.getvalue()


PACKINGS = {
    "backslashes": (lambda name: name.replace("/", "\\"),),
    "capitals": (lambda name: name.replace("workbook", "Workbook"),),
    "another folder": (lambda name: name.replace("xl/", "book/"), b"xl/", b"book/"),
    "no folder": (lambda name: name.replace("xl/", ""), b"xl/", b""),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_workbooks_as_other_programs_pack_them(read, refusal, packing):
    assert values_by_year(read(repacked(xlsx(data=ROWS), *PACKINGS[packing]))) == VALUES
    failed = xlsx(data=[*ROWS, [2014, 38_000, "#DIV/0!"]])
    assert "spreadsheet error" in refusal(repacked(failed, *PACKINGS[packing]))
