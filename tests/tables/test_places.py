"""A series that says where it is, and the questions that lead there. All values are invented."""

import re
import tomllib

import pandas as pd
import pytest

from ipm.assessment.inputs import standalone
from ipm.errors import InputError
from ipm.inputs.model_file import validate
from ipm.tables import read_table
from ipm.tables.table import to_csv
from tests.support import PINK, document
from tests.tables.support import model, xlsx

YEARS, COUNTS, BAGS = (2011, 2012, 2013), (31200, 33000, 36400), (2150, 900, 1875)
COUNTED = "year,autumn\n2011,31200\n2012,33000\n2013,36400\n"


def table(header, *forms, mark=","):
    """A row for each form and year, in which {y}, {n} and {b} are the year, count and bag."""
    each = list(zip(YEARS, COUNTS, BAGS, strict=True))
    rows = [form.format(y=y, n=n, b=b, z=y + 1, h=b / 2) for form in forms for y, n, b in each]
    return "\n".join([header, *rows, ""]).replace(",", mark)


@pytest.fixture
def load(tmp_path):
    def load(files, given=None, **keys):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(model(**{"data": list(files), **keys}), tmp_path, given)

    return load


@pytest.fixture
def bags(load):
    """The table that has these bags, beside plain counts."""
    return lambda content, **keys: load({"c.csv": COUNTED, "b.csv": content}, harvest={"bag": keys})


def values(found, name="bag"):
    return found.values[name].dropna().to_dict()


def first_lines(message):
    """What the message tells the user to write first."""
    told = re.split(r" to take| or | \(or|;|, with ", message.split(", write ")[1])[0]
    return tomllib.loads("\n".join(re.findall(r"\w+ = (?:{.*}|\"[^\"]*\")", told)))


WIDE = "area,sex,2011,2012,2013\n"
AMBIGUOUS = {
    "money": table("Year,Kind,Harvest,Value", "{y},bag,{b},{n}", "{y},otter,1,2"),
    "money beside N": table("Year,Kind,Value,No. harvested", "{y},bag,{n},{b}"),
    "no headings": ",,bag\nN,2011,2150\n,2012,900\n,2013,1875\nS,2011,1001\n,2012,1002\n",
    "years once": "year,area,bag\n2011,N,2150\n,S,1\n2012,N,900\n,S,2\n2013,N,1875\n,S,3\n",
    "a compound": table("year,Kommunenr,kind,value", "{y},4601,bag,{b}", "{y},4602,bag,7"),
    "an error": table("Year,Kind,Shot,SE", "{y},bag,{b},1{y}"),
    "two keys": table("year,region,kind,value", "{y},North,bag,{b}", "{y},South,bag,7"),
    "coded keys": table("year,region,kind,value", "{y},0301,bag,{b}", "{y},0302,bag,7"),
    "two more keys": table("year,Län,set,bag", "{y},Å,a,{b}", "{y},Å,b,1", "{y},B,a,2"),
    "months": table("year,month,bag", "{y},9,{b}", "{y},10,0"),
    "equal months": table("year,month,bag", "{y},9,{h}", "{y},10,{h}"),
    "dates": table("date,bag", "{y}-09-01,{h}", "{y}-12-31,0", "{z}-01-05,{h}"),
    "wide rows": WIDE + "bag,all,2150,900,1875\nbag,male,1,2,3\n",
    "merged wide rows": WIDE + "bag,all,2150,900,1875\n,male,1,2,3\n",
    "wide measures": "area,Shot 2011,Shot 2012,Shot 2013,Quota 2011\nbag,2150,900,1875,3000\n",
    "measures above": ",Shot,,,Quota,\n,2011,2012,2013,2011,2012\nbag,2150,900,1875,1,2\n",
    "measures below": "area,2011,,2012,,2013,\n,n,kg,n,kg,n,kg\nbag,2150,1,900,2,1875,3\n",
}


@pytest.mark.parametrize("form", AMBIGUOUS)
def test_one_question_shows_the_lines_that_settle_it(bags, form):
    with pytest.raises(InputError) as caught:
        bags(AMBIGUOUS[form])
    (message,) = caught.value.problems
    assert "Under [harvest.bag], write" in message
    assert values(bags(AMBIGUOUS[form], **first_lines(message))) == dict(
        zip(YEARS, BAGS, strict=True)
    )


@pytest.mark.parametrize(
    "content",
    [
        "year,Bro,kind,value\n2011,N,bag,1\n2012,N,bag,2\n2013,S,bag,3\n2013,N,elk,4\n",
        "year,region,bag\n2011,N,1\n2012,N,2\n2013,S,3\n",
        "year,Bro,bag\n2011,N,1\n2011,S,\n2012,N,2\n2012,S,\n2013,S,3\n2014,S,4\n",
        "kind,area,2011,2012,2013\nbag,N,1,2,\nbag,S,,,3\n",
    ],
)
def test_regions_are_joined_only_when_both_are_listed(bags, content):
    with pytest.raises(InputError, match="'N' in 2011 to 2012 and 'S' in 2013") as caught:
        bags(content)
    (heading,) = first_lines(str(caught.value))["where"]
    assert values(bags(content, where={heading: "N"})) == {2011: 1, 2012: 2}
    assert values(bags(content, where={heading: ["N", "S"]}))[2013] == 3


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("year,kind,value,lower,upper,region_id", "{y},bag,{b},1{y},2{y},7"), {}),
        (table("year,kind,value,status", "{y},bag,{b},s{b}"), {}),
        (table("year,bag,observer,area", "{y},{b},x{b},{n}"), {}),
        ("area;2011 Shot;2012 Shot;2013 Shot\nbag;2150;900;1875\n", {}),
        ("id,bag_2011,bag_2012,bag_2013,x_2011\n1,2150,900,1875,5\n", {}),
        (WIDE + "N,all,2150,900,1875\nS,all,1,2,3\n", {"where": {"area": "n"}}),
        (",,2011,2012,2013\n01,N,2150,900,1875\n02,S,1,2,3\n", {"where": {"column A": 1}}),
        (table("year,kind,value,q025,q975,sites", "{y},bag,{b},1{y},2{y},3{y}"), {}),
        ("year,bag,Population trend\n2011,2150,up\n2012,900,down\n2013,1875,up\n", {}),
        (",Duck,,Goose,\n" + table("year,n,SE,n,SE", "{y},1,2,{b},3"), {"column": "Goose n"}),
        (table("year,level,Region,bag", "{y},Region,N,{b}"), {"where": {"Region": "N"}}),
        (
            table("year,area,bag", "{y},N,{b}") + "year,zone,fees\n2020,N,9\n",
            {"where": {"area": "N"}},
        ),
        (
            "area,2011,2012\nN,2150,900\nS,1,2\n,2013,2014\nN,1875,\nS,3,4\n",
            {"where": {"area": "N"}},
        ),
        (table("year,area,bag", "{y},1.1,{b}", "{y},1.10,1"), {"where": {"area": 1.1}}),
        (table("Year,date,bag", "{y},{y}-10-01,{h}", "{y},{z}-03-01,{h}"), {"combine": "sum"}),
        (table("Hunting year,m,bag", "{y},1,{h}", "{y},10,{h}"), {"combine": "sum"}),
        (table("year,month,bag", "{y},9,{b}", "{y},Total,{b}"), {"months": [9]}),
        (
            "year,area,bag\n2011,Old,2150\n2012,Old,..\n2011,New,..\n2012,New,900\n2013,New,1875\n",
            {"combine": "sum"},
        ),
        (
            "bag,area,year\n2150,N,2011\n,N,2010\n900,N,2012\n1875,N,2013\n",
            {"where": {"area": "N"}},
        ),
        (table("Month,bag", "09.{y},{b}"), {}),
        (table("date,bag", "{y}09,{b}", "{y}08,1"), {"months": "sep"}),
        (table("date,bag", "9/1/{y},{h}", "1/13/{z},{h}"), {"combine": "sum"}),
        (table("year,month,bag", "{y},Okt,{h}", "{z},tammikuu,{h}"), {"combine": "sum"}),
        (table("season,month,bag", "{y},10,{h}", "{y},1,{h}"), {"combine": "sum"}),
        (table("year,month,bag", "{y},1,{h}", "{y},10,{h}"), {"combine": "sum", "year_offset": 0}),
        (
            "year,month,bag\n"
            + "".join(f"{y},9,0\n{y},12,0\n{y},1,{b}\n" for y, b in zip(YEARS, BAGS, strict=True)),
            {"combine": "sum"},
        ),
        (
            "area,year,bag\nS,2011,1\n,2012,2\nN,2011,2150\n,2012,900\n,2013,1875\n",
            {"where": {"area": "N"}},
        ),
        (
            table("year,area,bag", "{y},N,{h}", "{y},S,{h}", "{y},Total,{b}", mark=";"),
            {"where": {"Area": ["N", "S"]}, "combine": "sum"},
        ),
    ],
)
def test_what_has_one_reading_is_read(bags, content, keys):
    assert values(bags(content, **keys)) == dict(zip(YEARS, BAGS, strict=True))


PARTS = table("year,area,bag", "{y},N,{h}", "{y},S,{h}")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (PARTS, {"where": {"area": ["N", "West"]}}, "no row has area = \"West\". Found 'N' and"),
        (PARTS, {"where": {"zone": "N"}}, "no table has the headings 'zone'"),
        (PARTS, {"where": {"area": "N", "bag": 7}}, "no row has bag = 7"),
        (PARTS, {"where": {"area": "N"}, "months": [9]}, "does not tell its month"),
        (PARTS + "2011,Total,2150\n", {"combine": "sum"}, "'Total' would be added to 'N'"),
        (PARTS + "2011,0 Hele landet,9\n", {"combine": "sum"}, "landet' would be added"),
        (table("year,unit,bag", "{y},birds,1", "{y},kg,3"), {"combine": "sum"}, "'kg' would be"),
        (table("year,status,bag", "{y},provisional,1", "{y},final,3"), {"combine": "sum"}, "added"),
        (table("year,month,bag", "{y},9,1", "{y},Total,1"), {"combine": "sum"}, "year's total"),
        (2 * table("Deer\nyear,bag", "{y},{b}"), {"combine": "sum"}, "have the same years"),
        (table("year,kind,shot,hunters", "{y},bag,{b} ± 9,{n}"), {}, "could each hold"),
        ("year,region,bag\n2011,01 N,1\n2012,02 S,2\n", {}, "differ in region"),
        (PARTS + "2014,a,b,N,5\n", {"where": {"area": "N"}}, "wrong columns"),
        (table("date,bag", "03/04/{y},1", "05/06/{y},2"), {"combine": "sum"}, "tell its month"),
        (table("date,bag", "{y}-09-01,1"), {"months": [5]}, "no row is in the months"),
        (PARTS, {"file": "absent.csv"}, "absent.csv: cannot be read"),
        (PARTS, {"column": "autumn", "file": "c.csv"}, "would both be read from 'autumn'"),
    ],
)
def test_refusals(bags, content, keys, message):
    with pytest.raises(InputError, match=message):
        bags(content, **keys)


def test_a_missing_part_is_never_summed_as_zero_in_silence(bags, load):
    empty = bags(PARTS.replace("2012,S,450.0", "2012,S,"), combine="sum")
    assert values(empty) == {2011: 2150, 2013: 1875}
    assert "empty cell among its rows of 2012" in empty.warnings[0]
    without = PARTS.replace("2012,S,450.0\n", "")
    assert "lacks rows in 2012 ('S')" in bags(without, combine="sum").warnings[0]
    counts = {"autumn": {"column": "bag", "combine": "sum"}}
    assert 2012 not in values(load({"c.csv": without}, counts=counts, harvest={}), "autumn")
    assert "more rows than usual" in bags(PARTS + "2012,S,450\n", combine="sum").warnings[0]
    assert not bags(PARTS, combine="sum").warnings
    nested = PARTS + table("", "{y},Norway,{b}")
    listed = {"area": ["N", "S", "Norway"]}
    assert "twice" in bags(nested, combine="sum", where=listed).warnings[0]


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        ("year,Bro,bag\n2011,a,1\n2012,a,2\n2013,b,3\n", {}, "read as one series"),
        (
            "year,area,bag\n2011,Møre,1\n2012,More,2\n",
            {"where": {"area": "Møre"}},
            "'More' are not",
        ),
        (table("year,area,bag", "{y},46 V,9", "{y},4601 B,1"), {"combine": "sum"}, "start with 46"),
    ],
)
def test_warnings(bags, content, keys, warning):
    assert warning in bags(content, **keys).warnings[0]


def test_a_series_over_several_files(load):
    files = {"a.csv": "date,area,bag\n2011-10-01,N,5\n", "b.csv": "date,area,bag\n2012-01-05,N,2\n"}
    assert values(load(files, counts={}, harvest={"bag": {"combine": "sum"}})) == {2011: 7}
    with pytest.raises(InputError, match="differ in area"):
        load(files | {"b.csv": files["b.csv"].replace("N", "S")}, counts={})


def test_a_bag_that_stands_on_each_counts_row_is_one_bag(load):
    content = table("year,month,autumn,bag", "{y},9,,{b}", "{y},10,{n},{b}")
    assert values(load({"d.csv": content})) == dict(zip(YEARS, BAGS, strict=True))


def test_a_mean_leaves_out_a_code_for_a_gap_and_the_error_of_an_empty_cell(load):
    files = {
        "c.csv": "date,autumn,se\n2011-10-01,30000,300\n2011-10-09,,300\n",
        "w.csv": "year,snow\n2011,-4\n2012,-999\n",
    }
    counts = {"autumn": {"combine": "mean", "months": [10], "se": "se", "covariate": "snow"}}
    found = load(files, counts=counts, harvest={}).values
    assert found.dropna(how="all").to_dict("index") == {
        2011: {"autumn": 3e4, "se": 300, "snow": -4}
    }


def test_sheets_and_files_with_the_same_labels(load):
    sheets = {"Counts": COUNTS, "Bags": BAGS}
    book = xlsx(**{n: [["year", "East"], *zip(YEARS, x, strict=True)] for n, x in sheets.items()})
    counts = {"autumn": {"column": "East"}}

    def read(files, table=None, **keys):
        harvest = {"bag": {"column": "East", **keys}}
        return load(files, counts=counts, harvest=harvest, table=table or {})

    with pytest.raises(InputError, match=r'Under \[harvest.bag\], write sheet = "Bags"$'):
        read({"h.xlsx": book}, {"sheet": "Counts"})
    found = read({"h.xlsx": book}, {"sheet": "Counts"}, sheet="Bags")
    assert found.origins["bag"].endswith("h.xlsx, sheet 'Bags', 'East' in column B, rows 2 to 4")
    files = {"c.csv": table("year,East", "{y},{n}"), "b.csv": table("year,East", "{y},{b}")}
    with pytest.raises(InputError, match=r'file = "b\.csv"'):
        read(files)
    for each in (found, read(files, file="b.csv")):
        assert each.values.to_dict("list") == {"autumn": list(COUNTS), "bag": list(BAGS)}


def test_other_data_leave_a_series_its_own_file(load, tmp_path):
    (tmp_path / "b.csv").write_text(table("year,bag", "{y},{b}"))
    frame = pd.DataFrame({"year": [2011], "autumn": [30_000]})
    found = load({}, frame, harvest={"bag": {"file": "b.csv"}})
    assert (values(found, "autumn"), values(found)[2013]) == ({2011: 30_000}, 1875)
    assert "own files of bag" in found.notes[0]
    with pytest.raises(InputError, match="no series would read"):
        load({}, frame, counts={}, harvest={"bag": {"file": "b.csv"}})


def test_companions_follow_their_series_and_a_stored_copy_reads_alike(load, tmp_path):
    files = {
        "b.csv": table("year,area,shot,SE", "{y},N,{b},30", "{y},S,{h},40", "{y},W,5,1"),
        "w.csv": table("date,snow", "{y}-01-15,2", "{y}-02-15,4", "{y}-07-15,90"),
    }
    (tmp_path / "c.csv").write_text(COUNTED)
    shot = {"column": "shot", "se": "SE"}
    keys = {
        "counts": {"autumn": {"file": "c.csv", "covariate": "snow"}},
        "harvest": {
            "main": {**shot, "where": {"area": ["N", "S"]}, "combine": "sum"},
            "west": {**shot, "where": {"area": "W"}},
        },
        "covariates": {
            "snow": {"month": "march", "mean": 3, "sd": 1, "months": [1, 2], "combine": "mean"}
        },
    }
    found = load(files, **keys).values
    expected = {"autumn": 31200, "main": 3225, "west": 5, "snow": 3, "main SE": 50, "west SE": 1}
    assert found.loc[2011].to_dict() == expected
    (tmp_path / "data.csv").write_text(to_csv(found))
    again = read_table(standalone(model(**keys)), tmp_path).values
    pd.testing.assert_frame_equal(again, found, check_like=True)


def test_a_series_takes_no_error_from_another_series_table(load):
    files = {"c.csv": "year,autumn,SE\n2011,31200,900\n", "b.csv": "year,bag,SE\n2012,1875,70\n"}
    assert values(load(files, counts={"autumn": {"se": "SE"}}), "SE") == {2011: 900}


def test_a_counts_covariate_may_be_in_another_table(load):
    files = {"c.csv": table("year,area,n", "{y},N,{n}"), "w.csv": table("year,snow", "{y},-4")}
    counts = {"autumn": {"where": {"area": "N"}, "column": "n", "covariate": "snow"}}
    assert load(files, counts=counts, harvest={}).values.loc[2011].tolist() == [31200, -4]


@pytest.mark.parametrize(
    ("section", "keys", "year"),
    [
        ("counts", {"month": "january", "months": [12, 1]}, 2012),
        ("counts", {"month": "december", "months": [12, 1]}, 2011),
        ("covariates", {"month": "march", "mean": 0, "sd": 1, "months": [12, 1]}, 2012),
    ],
)
def test_a_winter_is_one_year(load, section, keys, year):
    content = "date,x\n2011-12-20,30000\n2012-01-10,32000\n"
    series = {"counts": {}, "harvest": {}, section: {"x": {**keys, "combine": "mean"}}}
    assert values(load({"d.csv": content}, **series), "x") == {year: 31000}


def test_zeros_before_the_animals_arrived(load):
    content = "year,autumn,bag\n2009,0,0\n2010,0,0\n2011,24,0\n2012,31,2\n"
    found = load({"d.csv": content})
    assert values(found, "autumn") == {2011: 24, 2012: 31}
    assert "is 0 in 2009 to 2010" in found.notes[0]
    for other in (content + "2013,0,0\n", content.replace("2009,0,0", "2009,0,3")):
        with pytest.raises(InputError, match="negative_binomial"):
            load({"d.csv": other})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"a": {"b": 1}}}, "needs quotes too"),
        ({"where": "North"}, "where: 'North' is not a set"),
        ({"months": ["mai"]}, "not a month"),
        ({"combine": "add"}, "'sum' or 'mean'"),
        ({"combine": "sum", "cv": "cv"}, "standard errors as se"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=message):
        validate(document(PINK, **{f"harvest__bag__{key}": x for key, x in keys.items()}))
