"""Any layout of the same simulated values gives the same series, or a question; never others."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm.errors import InputError
from ipm.tables import read_table
from tests.tables.support import model

AREAS, KINDS, YEARS = ("Nörth", "South"), ("Deer", "Boar"), (2011, 2012, 2013, 2014)
ROWS = pd.MultiIndex.from_product([AREAS, KINDS, YEARS], names=["area", "kind", "year"])
OURS = {"area": AREAS[0], "kind": KINDS[0]}


def long(frame):
    return frame, {"where": OURS, "column": "Shot"}


def long_with_money(frame):
    return frame.assign(Value=3 * frame["Shot"] + 1), {"where": OURS, "column": "Shot"}


def named_in_rows(frame):
    return frame.rename(columns={"Shot": "value"}), {"where": {"area": AREAS[0]}, "column": "Deer"}


def named_in_columns(frame):
    wide = frame.pivot(index=["area", "year"], columns="kind", values="Shot").reset_index()
    return wide, {"where": {"area": AREAS[0]}, "column": "Deer"}


def years_across(frame):
    wide = frame.pivot(index=["area", "kind"], columns="year", values="Shot")
    return wide.reset_index(), {"where": OURS}


def seasons_in_headings(frame):
    both = frame.assign(Quota=9000).pivot(index=["area", "kind"], columns="year")
    both.columns = [f"{measure} {year}-{year + 1}" for measure, year in both.columns]
    return both.reset_index(), {"where": OURS, "column": "Shot"}


def by_date(frame):
    year, third = frame["year"], frame["Shot"] // 3
    autumn = frame.assign(date="15.10." + year.astype(str), Shot=frame["Shot"] - third)
    winter = frame.assign(date="20.01." + (year + 1).astype(str), Shot=third)
    dated = pd.concat([autumn, winter]).drop(columns="year")
    return dated, {"where": OURS, "column": "Shot", "combine": "sum"}


LAYOUTS = [long, long_with_money, named_in_rows, named_in_columns]
LAYOUTS += [years_across, seasons_in_headings, by_date]


@settings(derandomize=True, max_examples=250, deadline=None, database=None)
@given(
    shot=st.lists(st.integers(0, 6000), min_size=len(ROWS), max_size=len(ROWS)),
    layout=st.sampled_from(LAYOUTS),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Table 12: game shot, by area and year\n\n"]),
    order=st.integers(0, 99),
    data=st.data(),
)
@pytest.mark.slow
def test_any_layout(tmp_path_factory, shot, layout, separator, encoding, title, order, data):
    frame, keys = layout(pd.DataFrame({"Shot": shot}, ROWS).reset_index())
    text = title + frame.sample(frac=1, random_state=order).to_csv(index=False, sep=separator)
    path = tmp_path_factory.getbasetemp() / "simulated.csv"
    path.write_bytes(text.encode(encoding))

    def read(keys):
        found = read_table(model(counts={}, harvest={"bag": keys}), path.parent, path)
        return found.values["bag"].to_dict()

    expected = dict(zip(YEARS, shot, strict=False))
    assert read(keys) == expected
    # Without some of the keys, the name of the kind is all that is said of the series.
    fewer = {key: keys[key] for key in data.draw(st.sets(st.sampled_from(sorted(keys))))}
    if "where" not in fewer:
        fewer = {"column": data.draw(st.sampled_from(["Deer", "Shot", AREAS[0]]))}
    try:
        found = read(fewer)
    except InputError:
        return
    assert found == expected
