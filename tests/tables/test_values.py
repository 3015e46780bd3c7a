"""Numbers, missing values, and the doubt between 37.500 and 37.5."""

import pytest

from ipm.errors import InputError
from tests.tables.support import PLAIN, values_by_year, xlsx


def column(*texts, name="autumn"):
    return f"year;{name}\n" + "".join(f"{2011 + n};{text}\n" for n, text in enumerate(texts))


def counts(read, *texts, **keys):
    return read(column(*texts), harvest={}, **keys).values["autumn"].tolist()


def bags(read, *texts, **keys):
    return read(column(*texts, name="bag"), counts={}, **keys).values["bag"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1234567.5",
        "1234567,5",
        "1,234,567.5",
        "1.234.567,5",
        "1 234 567,5",
        "1\u202f234\u202f567.5",
        "1'234'567.5",
        "1’234’567,5",
        "12,34,567.5",
        "1.2345675E+06",
        "+1234567.5",
        "１２３４５６７．５",
    ],
)
def test_notations(read, text):
    assert counts(read, text) == [1234567.5]


@pytest.mark.parametrize(
    "text",
    [
        "ca 31000",
        "31200²",
        "31200*",
        ">31000",
        "31000-32000",
        "31 20",
        "31,2,0",
        "1.234,567.8",
        "12%",
        "inf",
        "1e999",
        "1_000",
        "TRUE",
        "#N/A",
        "2011-03-01",
        "(312)",
        "x",
    ],
)
def test_what_is_no_number_is_refused_by_place(refusal, text):
    message = refusal(column("31200", text), harvest={})
    assert f"simulated.csv, row 3, year 2012, column autumn ({text!r})" in message


@pytest.mark.parametrize("text", ["", "NA", "n/a", "N.A.", "NaN", "null", ".", "..", "…", ":", "–"])
def test_missing_values(read, text):
    table = read(column(text), harvest={})
    assert values_by_year(table) == {2011: (None,)}
    assert table.cells[2011, "autumn"].text == text


def test_a_dash_for_a_harvest_is_missing_and_the_user_is_told(read):
    table = read(PLAIN.replace(",0", ",-"))
    assert values_by_year(table)[2012] == (None, None)
    assert "missing, not as zero, in 2012" in table.notes[0]


def test_all_faults_come_in_one_error(read):
    with pytest.raises(InputError) as caught:
        read("year,autumn,bag\n2010,9000,1\n2011,0,−5\n2012,many,1\n2012,,2\n")
    causes = ["cannot be zero", "cannot be negative", "is not a number", "listed twice"]
    assert all(cause in p for cause, p in zip(causes, caught.value.problems, strict=True))


def test_a_long_list_of_faults_is_capped(refusal):
    assert refusal(column(*["many"] * 100), harvest={}).endswith("and 70 more")


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    ("size", "coverage", "expected"), [(30_000, 1, 37_500), (30, 1, 37.5), (30_000, 0.001, 37.5)]
)
def test_the_model_settles_a_count(read, mark, size, coverage, expected):
    table = read(
        column(f"37{mark}500"), size=size, counts={"autumn": {"coverage": coverage}}, harvest={}
    )
    assert values_by_year(table) == {2011: (expected,)}
    assert f"as {expected}" in table.notes[0]


def test_other_cells_settle_what_the_model_cannot(read, refusal):
    assert "Set decimal under [table]" in refusal(column("14.500"), size=500, harvest={})
    assert counts(read, "14.500", "3.25", size=500) == [14.5, 3.25]
    assert counts(read, "14.500", "3.250,5", size=500) == [14500, 3250.5]
    assert counts(read, "14.500", "3250", size=500) == [14500, 3250]


def test_signs_that_disagree_settle_nothing(refusal):
    assert "the signs disagree" in refusal(column("37.500", "44.8"), harvest={})


def test_an_index_with_decimals_does_not_shrink_the_bag(refusal):
    content = "year;autumn;bag\n2011;0.95;2.150\n"
    assert "the signs disagree" in refusal(content, counts={"autumn": {"coverage": 3e-5}})


def test_the_counts_settle_the_bag(read):
    content = "year;autumn;bag\n2011;31.200;150.000\n"
    assert values_by_year(read(content)) == {2011: (31_200, 150_000)}
    assert values_by_year(read(content, size=30)) == {2011: (31.2, 150)}


def test_a_bag_alone(read):
    assert bags(read, "2.150", "0") == [2150, 0]
    assert bags(read, "2.150", "0", size=30) == [2.15, 0]
    assert bags(read, "8.200", "24", "77") == [8200, 24, 77]
    assert bags(read, "2.150", "0.750") == [2.15, 0.75]


def test_a_small_fleets_tonnes_are_not_taken_for_thousands(refusal):
    assert "Set decimal" in refusal("year,autumn,bag\n2011,31200,2.150\n")
    small = {"bag": {"unreported": {"low": 1, "high": 5}}}
    assert "Set decimal" in refusal(column("2.150", name="bag"), counts={}, harvest=small)


def test_only_the_bag_may_have_its_thousands_marked(read, refusal):
    content = "year;autumn;bag;other\n2011;31200;2.150;900\n2012;;1.875;0\n2013;;3.005;0\n"
    assert read(content).values["bag"].tolist() == [2150, 1875, 3005]
    assert "Set decimal" in refusal(content, harvest={"bag": {}, "other": {}})


def test_a_bag_above_the_quota_is_not_taken_for_decimals(refusal):
    assert "Set decimal" in refusal(
        column("2,150", name="bag"), counts={}, quota={"max": 500, "step": 5}
    )


def test_the_decimal_setting_is_obeyed(read, refusal):
    assert counts(read, "37.500", table={"decimal": "."}) == [37.5]
    assert counts(read, "37.500", size=30, table={"decimal": ","}) == [37_500]
    assert 'with decimal = ","' in refusal(column("37.5"), harvest={}, table={"decimal": ","})


def test_a_stored_number_is_never_in_doubt(read):
    book = xlsx(data=[["year", "autumn"], [2011, 37.125]])
    assert values_by_year(read(book, harvest={}, table={"decimal": ","})) == {2011: (37.125,)}
