import pytest

from ipm.tables.years import year_label
from tests.tables.support import values_by_year

SPRING = {"spring": {"month": "march"}}
SEASONS = "season,spring,bag\n1998/99,31200,2150\n1999/00,36400,1875\n"


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        ("year", "1999|1999.0|1 999|1,999|1.999e3|1999*|1999 (provisional)|1999¹|X1999|１９９９"),
        ("season", "1999/00|1999-2000|1999–00|1999 / 2000|Winter 1999/00|1999/00*"),
        ("date", "1999-11-15|15.11.1999|11/15/1999|1999-11-15 00:00:00|15 Nov 1999|19991115"),
        ("date", "November 15, 1999|Nov 1999|1999-11|11/1999"),
    ],
)
def test_labels(kind, texts):
    assert {year_label(text) for text in texts.split("|")} == {(1999, kind)}


@pytest.mark.parametrize(
    "text", ["99", "99/00", "1999.5", "19999", "36479", "1999/2001", "ca 1999", "1999 (2000)"]
)
def test_what_is_no_year(text):
    assert year_label(text) is None


@pytest.mark.parametrize(("month", "year"), [("january", 1999), ("june", 1999), ("july", 1998)])
def test_january_to_june_fall_in_a_seasons_second_year(read, month, year):
    table = read(SEASONS, counts={"spring": {"month": month}})
    assert table.values["spring"].dropna().to_dict() == {year: 31200, year + 1: 36400}
    assert table.values["bag"].dropna().to_dict() == {1998: 2150, 1999: 1875}
    assert f"of 1998/99 in {year}" in table.notes[0]


def test_an_offset_replaces_the_rule_for_seasons(read):
    table = read(SEASONS, counts={"spring": {"month": "march", "year_offset": 0}})
    assert values_by_year(table) == {1998: (31200, 2150), 1999: (36400, 1875)}


def test_an_offset_shifts_plain_years(read):
    table = read("year,autumn,bag\n2015,31200,2150\n", counts={"autumn": {"year_offset": 1}})
    assert values_by_year(table) == {2015: (None, 2150), 2016: (31200, None)}
    assert "row 2, year 2016 (listed as 2015), column autumn" in table.where(2016, "autumn")


@pytest.mark.parametrize(("first", "years"), [("2009-10", [2010, 2011]), ("2009-11", [2009, 2010])])
def test_the_column_tells_a_season_from_a_month(read, first, years):
    table = read(f"year,spring\n{first},31200\n2010-11,36400\n", counts=SPRING, harvest={})
    assert list(table.values.index) == years


def test_a_season_that_became_a_date_is_refused(refusal):
    assert "a date among seasons" in refusal(SEASONS + "2001-02-01,37000,900\n", counts=SPRING)


def test_a_mistyped_season_is_not_taken_for_a_month(refusal):
    assert "'2003-05' is not a year" in refusal(SEASONS + "2003-05,37000,900\n")
