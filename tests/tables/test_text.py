"""Encodings, separators and aligned text."""

import pytest

from tests.tables.support import PLAIN, VALUES, values_by_year

FORMS = {
    "title with commas over semicolons": "Autumn, bag\n" + PLAIN.replace(",", ";"),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "spaced separators": 'year, autumn, bag\n2011, "31,200", 2150\n2012, , 0\n2013,36400,1875',
    "separator after each row only": PLAIN.replace("\n", ",\n").replace("bag,", "bag"),
    "separator after the header only": PLAIN.replace("bag", "bag,"),
    "whole lines in quotes": "".join(f'"{line}"\n' for line in PLAIN.split()),
    "end-of-file mark": PLAIN + "\x1a",
    "markdown": "```\n| year | autumn | bag |\n|---|--:|--:|\n| 2011 | 31200 | 2150 |\n"
    "| 2012 | | 0 |\n| 2013 | 36400 | 1875 |\n```\n",
    "remark with a comma": "year,autumn,bag,remark\n2011,31200,2150,wet, cold\n2012,,0,\n"
    "2013,36400,1875\n",
    "remark on two lines": 'year,autumn,bag,remark\n2011,31200,2150,"as in\n2009, 2010"\n2012,,0,\n'
    "2013,36400,1875,\n",
    "write.table": '"year" "autumn" "bag"\n"1" 2011 31200 2150\n"2" 2012 NA 0\n"3" 2013 36400 1875',
    "years as row names": "autumn\tbag\n2011\t31200\t2150\n2012\tNA\t0\n2013\t36400\t1875\n",
    "R's print": "  year autumn  bag\n1 2011  31200 2150\n2 2012           0\n3 2013  36400 1875",
    "aligned, with blanks and spaced thousands": "Geese in 2011 to 2013\n\n"
    "Year   Autumn     Bag   Remark\n----   ------   -----   ------\n"
    "2011   31 200   2 150   a wet year\n2012                0\n2013   36 400   1 875\n\n"
    "Source: the agency's yearly report\n",
    "aligned left": "year  autumn  bag\n2011  31200   2150\n2012          0\n2013  36400   1875\n",
    "aligned across": "Geese\n          2011   2012    2013\nAutumn   31200          36400\n"
    "Bag       2150      0    1875\n",
    "wide gaps, not aligned": "year  autumn  bag\n2011  31 200  2 150\n2012  NA  0\n"
    "2013  36 400  1 875\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(read, form):
    assert values_by_year(read(FORMS[form])) == VALUES


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("utf-16-le", "höst"),
        ("utf-16-be", "höst"),
        ("utf-32", "höst"),
        ("cp1252", "efterår"),
        ("cp1250", "jesień"),
        ("cp1251", "осень"),
        ("cp1253", "φθινόπωρο"),
        ("cp1257", "rudenį"),
        ("cp932", "秋の数"),
        ("gbk", "秋季"),
        ("cp850", "määrä"),
        ("mac_roman", "määrä"),
    ],
)
def test_the_heading_tells_the_encoding(read, encoding, heading):
    content = PLAIN.replace("autumn", heading).encode(encoding)
    table = read(content, counts={"autumn": {"column": heading}})
    assert values_by_year(table) == VALUES
    assert table.cells[2011, "autumn"].column == heading


def test_a_stray_byte_leaves_the_rest_as_utf8(read):
    content = (
        b"Caf\xe9\n"
        + PLAIN.replace("31200", "31\u202f200").replace("36400", "36\u202f400").encode()
    )
    assert values_by_year(read(content)) == VALUES


def test_the_encoding_setting(read, refusal):
    content = PLAIN.replace("31200", "31\xa0200").encode("cp437")
    assert "is not a number" in refusal(content)
    assert values_by_year(read(content, table={"encoding": "cp437"})) == VALUES
    assert "not a known encoding" in refusal(content, table={"encoding": "hex"})
    assert "does not fit" in refusal(content, table={"encoding": "utf-8"})


@pytest.mark.parametrize(
    "row",
    ["2014,38,500,1900", "2014,38,500,", "2014,,38500,1900", "2014,38500,1900,5", "2014,1900"],
)
def test_a_row_whose_values_may_have_slipped_is_refused(refusal, row):
    message = refusal(f"{PLAIN}{row}\n")
    assert "row 5" in message
    assert "a cell for each column" in message


def test_unquoted_thousands_in_every_row_are_refused(refusal):
    assert "row 2" in refusal("year,autumn,bag\n2011,31,200,950\n2012,33,100,870\n")
    assert "row 2" in refusal("period no,autumn,bag\n2011,31,200,950\n2012,33,100,870\n")


def test_a_value_that_slips_into_the_remarks_is_refused(refusal):
    assert "row 2" in refusal("year,autumn,bag,remark\n2011,31,200,2150,\n")


def test_a_row_that_only_lacks_its_last_cell_is_read_with_a_note(read):
    table = read(PLAIN + "2014,38500\n")
    assert values_by_year(table)[2014] == (38500, None)
    assert "too few cells in row 5" in table.notes[0]


def test_spaced_thousands_do_not_fill_a_blank(read):
    content = "Geese, as counted\nyear     2011   2012\nautumn          666 666\n"
    assert values_by_year(read(content, harvest={})) == {2011: (None,), 2012: (666_666,)}


def test_a_gap_that_single_spaces_cannot_place_is_refused(refusal):
    assert "Write NA" in refusal("year autumn bag\n2011 31200 2150\n2012 1900\n")


@pytest.mark.parametrize("end", ["", '"'])
def test_an_open_quote_does_not_swallow_years(refusal, end):
    content = f'year,autumn,bag,remark\n2011,31200,2150,"wet\n2012,,0,\n2013,36400,1875,dry{end}\n'
    assert "row 2: a quotation mark" in refusal(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"year,autumn,bag\n", "no years"),
        (b"%PDF-1.7", "not text or a workbook"),
        (bytes(range(256)), "not text or a workbook"),
    ],
)
def test_files_with_no_table(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize("mark", ["#", "##", "%", "//"])
@pytest.mark.parametrize("gap", [" ", "   ", "\t"])
def test_a_header_that_is_written_as_a_comment(read, mark, gap):
    rows = f"{mark},vuosi,autumn,bag\n2011,31200,2150\n2012,NA,0\n2013,36400,1875\n"
    content = f"{mark} Invented values\n" + rows.replace(",", gap)
    assert values_by_year(read(content)) == VALUES


def test_a_hash_may_head_the_rows_numbers(read):
    content = "# year autumn bag\n1 2011 31200 2150\n2 2012 NA 0\n3 2013 36400 1875\n"
    assert values_by_year(read(content)) == VALUES


@pytest.mark.parametrize("gap", [",", "\t", " "])
def test_a_hash_heads_the_numbers_of_rows_that_stop_short(read, gap):
    content = "#,year,autumn,bag,notes\n1,2011,31200,2150\n2,2012,NA,0,fog\n3,2013,36400,1875\n"
    assert values_by_year(read(content.replace(",", gap))) == VALUES


def test_a_starred_row_is_read_if_the_header_has_room_for_it(read):
    content = "flag,year,autumn,bag,notes\n,2011,31200,2150\n,2012,NA,0\n*,2013,36400,1875,late\n"
    assert values_by_year(read(content)) == VALUES


def test_a_count_that_looks_like_a_year_under_a_commented_header(read):
    content = "# area year autumn bag\nN 2011 2000 150\nN 2012 2100 0\nN 2013 2300 175\n"
    assert values_by_year(read(content)) == {2011: (2000, 150), 2012: (2100, 0), 2013: (2300, 175)}


def test_a_row_that_is_put_out_of_use_stays_so(read):
    content = "# year autumn bag\n2011 31200 2150\n2012 NA 0\n2013 36400 1875\n# 2014 38000 900\n"
    table = read(content)
    assert values_by_year(table) == VALUES
    assert "skipped row 5" in table.notes[0]


def test_a_commented_header_over_a_rule_and_a_blank_cell(read):
    header = "# year autumn   bag\n# ---- ------   ---\n"
    content = header + "2011    31200  2150\n2012              0\n2013    36400  1875\n"
    assert values_by_year(read(content)) == VALUES
