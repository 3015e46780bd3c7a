"""Several files, DataFrames, and the table that comes out."""

import pandas as pd
import pytest

from ipm.errors import InputError
from ipm.tables import read_table
from tests.tables.support import PLAIN, ROWS, VALUES, model, values_by_year

FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])


def test_the_shape_of_a_table(read):
    content = "bag,year,autumn\n5,2013,36400\n,2011,\n"
    table = read(content)
    expected = pd.DataFrame(
        {"autumn": [None, 36400.0], "bag": [None, 5.0]}, pd.Index([2011, 2013], name="year")
    )
    pd.testing.assert_frame_equal(table.values, expected)
    assert table.cells[2011, "bag"].row == 3
    assert [source.content for source in table.sources] == [content.encode()]
    assert table.notes == ()


def test_files_join_on_year_each_with_its_settings(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/simulated_counts.csv").write_text("year;autumn\n2011;31,200\n2013;36,400\n")
    (tmp_path / "data/simulated_bags.csv").write_text("year;bag\n2012;1,500\n2011;2,150\n")
    files = ["data\\simulated_counts.csv", {"file": "data/simulated_bags.csv", "decimal": ","}]
    table = read_table(model(data=files, table={"decimal": "."}), tmp_path)
    assert values_by_year(table) == {2011: (31200, 2.15), 2012: (None, 1.5), 2013: (36400, None)}
    assert len(table.sources) == 2


def test_a_year_may_be_repeated_if_its_values_agree(read, refusal):
    table = read(PLAIN + "2011,31200,\n")
    assert values_by_year(table) == VALUES
    assert "2011: listed more than once" in table.notes[0]
    assert "row 2 has '31200'" in refusal(PLAIN + "2011,31300,2150\n")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("year"),
        FRAME.set_index("year", drop=False),
        FRAME.drop(columns="year").set_axis(pd.RangeIndex(2011, 2014)),
        FRAME.drop(columns="year").set_axis(pd.period_range("2011", periods=3, freq="Y")),
        FRAME.assign(year=pd.to_datetime(["2011-10-01", "2012-10-01", "2013-10-01"], utc=True)),
        FRAME.convert_dtypes().iloc[::-1],
        FRAME.astype(str),
        FRAME.set_index("year").T,
        FRAME.melt("year"),
        FRAME.melt("year").pivot(index="year", columns="variable"),
        [FRAME[["year", "bag"]], FRAME[["year", "autumn"]]],
    ],
)
def test_frames_replace_the_models_data(tmp_path, frame):
    assert values_by_year(read_table(model(data="absent.csv"), tmp_path, frame)) == VALUES


def test_a_frames_source_is_its_csv(tmp_path):
    (source,) = read_table(model(), tmp_path, FRAME).sources
    assert (str(source.path), source.content.decode()) == ("dataframe.csv", PLAIN)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "no data were given"),
        ([], "no data were given"),
        ({"year": [2011]}, "Give a path or a DataFrame"),
        ("absent.csv", "absent.csv: cannot be read"),
        ("x" * 5000, "cannot be read"),
        (pd.DataFrame(), "is empty"),
        (FRAME.assign(bag=float("inf")), "too large"),
        (FRAME.assign(bag=True), "is not a number"),
        ([FRAME, FRAME.assign(bag=7)], "dataframe.csv, row 2 has '2150'"),
        ([FRAME, pd.DataFrame({"year": [2014], "bags": [7]})], "none of the model's series"),
    ],
    ids=range(10),
)
def test_refusals(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read_table(model(), tmp_path, data)


def test_messages_cannot_steer_a_terminal(refusal):
    content = "year,\x1b[2Jx,bag\n2011,\x1b[31m,1\n"
    assert "\x1b" not in refusal(content, counts={"autumn": {"column": "\x1b[2Jx"}})
