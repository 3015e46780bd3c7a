"""Columns that are named by letter, added up, or in per cent. All values are invented."""

import pandas as pd
import pytest

from ipm.assessment.inputs import standalone
from ipm.errors import InputError
from ipm.inputs.model_file import validate
from ipm.tables import read_table
from ipm.tables.table import to_csv
from tests.support import PINK, document
from tests.tables.support import VALUES, model, values_by_year, xlsx

TWICE = "year,autumn,autumn,bag\n2011,31200,7,2150\n2012,,8,0\n2013,36400,9,1875\n"
BODY = TWICE.partition("\n")[2]
BY_LETTER = {"counts": {"autumn": {"column": "column B"}}}
BOTH = BY_LETTER | {"harvest": {"bag": {"column": "Column d"}}}


def test_a_repeated_heading_is_settled_by_a_letter(read, refusal):
    assert 'Under [counts.autumn], write column = "column B" or column = "column C"' in refusal(
        TWICE
    )
    assert values_by_year(read(TWICE, **BY_LETTER)) == VALUES
    assert 'se = "column C"' in refusal(
        "year,autumn,x,x,bag\n2011,31200,1,2,3", counts={"autumn": {"se": "x"}}
    )


@pytest.mark.parametrize(
    "content",
    [
        f"A title\n\nVuosi,n,n,n\n{BODY}".replace(",", ";"),
        f"Blwyddyn,,a,a\n{BODY}",
        BODY,
        xlsx(data=[line.split(",") for line in f"year,a,a,a\n{BODY}".split()]),
    ],
    ids=["titled", "unknown words", "no header", "workbook"],
)
def test_letters_alone_find_the_table(read, content):
    assert values_by_year(read(content, **BOTH)) == VALUES


def test_a_real_heading_comes_before_a_letter(read, refusal):
    content = "year,bag,column B\n2011,2150,31200\n2012,0,\n2013,1875,36400\n"
    assert values_by_year(read(content, **BY_LETTER)) == VALUES
    assert "no column 'column Z'" in refusal(TWICE, counts={"autumn": {"column": "column Z"}})


SEXES = {"counts": {}, "harvest": {"bag": {"column": ["Males", "Females"]}}}


@pytest.mark.parametrize(
    "content",
    [
        "year,Males,Females\n2011,1000,1150\n2012,0,0\n2013,900,975\n",
        ",2011,2012,2013\nMales,1000,0,900\nFemales,1150,0,975\n",
        "year,sex,n\n2011,Males,1000\n2011,Females,1150\n2012,Males,0\n2012,Females,0\n"
        "2013,Males,900\n2013,Females,975\n",
    ],
)
def test_several_columns_are_added_up(read, content):
    table = read(content, **SEXES)
    assert table.values["bag"].to_dict() == {2011: 2150, 2012: 0, 2013: 1875}
    assert "column Males + Females ('1000 + 1150')" in table.where(2011, "bag")
    assert not table.warnings


def test_a_missing_column_is_never_added_as_zero(read, refusal):
    table = read("year,Males,Females\n2011,1000,1150\n2012,,40\n2013,,\n", **SEXES)
    assert table.values["bag"].dropna().to_dict() == {2011: 2150}
    (warning,) = table.warnings
    assert "missing in 2012, since its column 'Males' has no value" in warning
    assert "no column 'Females'" in refusal("year,Males\n2011,1000\n", **SEXES)


def test_columns_and_rows_are_added_up_together_and_stored_as_one(read, tmp_path):
    content = (
        "year,area,m,f\n2011,N,9000,0\n2011,S,2200,20000\n2011,W,1,1\n2012,N,1,2\n2012,S,3,4\n"
    )
    keys = {"column": ["m", "f"], "where": {"area": ["N", "S"]}, "combine": "sum", "until": 2011}
    series = {"counts": {"autumn": keys}, "harvest": {}}
    table = read(content, **series)
    assert table.values["autumn"].to_dict() == {2011: 31200}
    assert list(table.left_out) == [(2012, "autumn")]
    (tmp_path / "data.csv").write_text(to_csv(table.values))
    again = read_table(standalone(model(**series)), tmp_path)
    pd.testing.assert_frame_equal(again.values, table.values)


def test_a_total_among_the_columns(read):
    content = "year,a,b,c\n2011,100,250,350\n2012,130,210,340\n2013,90,280,370\n"
    table = read(content, counts={}, harvest={"bag": {"column": ["a", "b", "c"]}})
    assert "'c' is about the sum of its other columns" in table.warnings[0]


@pytest.mark.parametrize(
    ("column", "message"), [([], "needs a heading"), (3, "needs a heading"), (["a", "a"], "twice")]
)
def test_bad_lists_of_columns(column, message):
    with pytest.raises(InputError, match=message):
        validate(document(PINK, harvest__bag__column=column))


@pytest.mark.parametrize(
    ("heading", "cells", "is_doubted"),
    [
        ("CV (%)", ("12", "9,5"), False),
        ("VK i prosent", ("12", "9,5"), False),
        ("cv", ("12 %", "9,5%"), False),
        ("CV (%)", ("0,12", "0,095"), False),
        ("cv", ("12", "9,5"), True),
    ],
)
def test_a_cv_in_per_cent(read, heading, cells, is_doubted):
    content = "year;autumn;{}\n2011;31200;{}\n2013;36400;{}\n".format(heading, *cells)
    table = read(content, counts={"autumn": {"cv": heading}}, harvest={})
    assert table.values[heading].tolist() == [0.12, 0.095]
    assert bool(table.warnings) == is_doubted


@pytest.mark.parametrize("is_added", [False, True])
def test_a_share_among_percentages_is_named(tmp_path, is_added):
    header = "year,autumn,CV (%)\n"
    later = "2012,32000,12\n2013,36400,0.11\n"
    (tmp_path / "d.csv").write_text(header + "2011,31200,14\n" + later * (not is_added))
    (tmp_path / "more.csv").write_text(header + later)
    data = ["d.csv", *[{"file": "more.csv", "added": True}] * is_added]
    spec = model(counts={"autumn": {"cv": "CV (%)"}}, harvest={}, data=data)
    (warning,) = read_table(spec, tmp_path).warnings
    assert "is read as 0.11%" in warning
    assert warning.endswith("write 11")


@pytest.mark.parametrize(
    ("early", "heading"), [("ground", "drone"), ("ground", "ground"), ("ground", "n"), ("n", "n")]
)
def test_added_values_reach_the_section_that_reads_their_year(tmp_path, early, heading):
    (tmp_path / "d.csv").write_text("year,n\n2019,30000\n2020,\n2021,45000\n")
    (tmp_path / "more.csv").write_text(f"year,{heading}\n2020,31000\n2022,47000\n")
    counts = {early: {"column": "n", "until": 2020}, "drone": {"column": "n", "from": 2021}}
    data = ["d.csv", {"file": "more.csv", "added": True}]
    table = read_table(model(counts=counts, harvest={}, data=data), tmp_path)
    assert table.values[early].dropna().to_dict() == {2019: 30000, 2020: 31000}
    assert table.values["drone"].dropna().to_dict() == {2021: 45000, 2022: 47000}
    assert not any("more.csv" in note for note in table.notes)
