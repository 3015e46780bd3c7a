"""Random tables, written in random dialects, are read back exactly."""

import csv
import io

import pandas as pd
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from ipm.tables.table import to_csv
from tests.tables.support import WORKBOOKS, values_by_year

SEEDED = settings(
    derandomize=True,
    phases=[Phase.generate],
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
TITLES = [
    [],
    ["Hanhet, syksyn määrät"],
    ["Bag"],
    ["Counts for 1990; revised"],
    ["Printed", "2024-01-31"],
]
FOOTERS = [[], ["Source: the agency, 2024"], ["* provisional"], ["Autumn counts are in October"]]


def one_of(*choices):
    return st.sampled_from(choices)


@st.composite
def tables(draw):
    """Counts of about `size` and bags, as whole birds or as thousands with three decimals."""
    size, unit = draw(one_of((30_000, 1), (2_000_000, 1), (30, 1000), (300, 1)))
    count = st.integers(size * unit // 3, size * unit * 3).map(lambda n: n / unit)
    bag = st.integers(size * unit // 30, size * unit // 3).map(lambda n: n / unit)
    row = st.tuples(st.none() | count, st.none() | st.just(0) | bag)
    rows = draw(st.dictionaries(st.integers(1990, 2015), row, min_size=1, max_size=8))
    return size, rows | {draw(st.integers(2016, 2019)): (draw(count), draw(bag))}


@st.composite
def cells(draw, rows, write, gaps=("", "NA", "..", "n/a")):
    label = draw(one_of("{y}", "{y}/{z:02}", "{y}-{n}", "{y}-10-15", "15.10.{y}"))
    gap, case = draw(one_of(*gaps)), draw(one_of(str.lower, str.upper, str.title))
    body = [
        [
            label.format(y=y, n=y + 1, z=(y + 1) % 100),
            *(gap if x is None else write(x) for x in rows[y]),
        ]
        for y in draw(st.permutations(list(rows)))
    ]
    header = [case(draw(one_of("year", "vuosi", "år", "season"))), case("autumn"), case("bag")]
    layout = draw(one_of("down", "down", "across", "long"))
    if layout == "across":
        return [list(line) for line in zip(header, *body, strict=True)]
    if layout == "long":
        body = [[row[0], header[n], row[n]] for row in body for n in (1, 2)]
        header = [header[0], "series", "value"]
    order = draw(st.permutations(range(3)))
    return [[row[n] for n in order] for row in [header, *body]]


@st.composite
def notations(draw):
    decimal, group = draw(
        one_of(".", ".,", ". ", ".'", ",", ",.", ", ", ",\xa0").map(lambda m: (m[0], m[1:]))
    )
    places = draw(one_of(0, 0, 1, 2))
    marks = str.maketrans({".": decimal, ",": group})
    return lambda x: f"{x:,.{3 if x % 1 else places}f}".translate(marks)


def surrounded(data, lines):
    above, below = (data.draw(st.lists(one_of(*extra), max_size=3)) for extra in (TITLES, FOOTERS))
    return [*above, *lines, *below]


@settings(SEEDED, max_examples=200)
@given(tables(), notations(), st.data())
def test_delimited_text(read, table, write, data):
    size, rows = table
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=data.draw(one_of(*",;\t|")),
        lineterminator=data.draw(one_of("\n", "\r\n", "\r")),
        quoting=data.draw(one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)),
    ).writerows(surrounded(data, data.draw(cells(rows, write))))
    encoding = data.draw(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    assert values_by_year(read(text.getvalue().encode(encoding), size=size)) == rows


@settings(SEEDED, max_examples=80)
@given(tables(), notations(), st.data())
def test_aligned_text(read, table, write, data):
    size, rows = table
    lines = data.draw(cells(rows, write))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pad, gap = data.draw(one_of(str.ljust, str.rjust)), " " * data.draw(st.integers(2, 4))
    aligned = [[gap.join(map(pad, line, widths))] for line in lines]
    text = "\n".join(" ".join(line) for line in surrounded(data, aligned))
    assert values_by_year(read(text, size=size)) == rows


@settings(SEEDED, max_examples=18)
@given(tables(), st.just(float) | notations(), one_of(*WORKBOOKS), st.data())
def test_workbooks(read, table, write, save, data):
    size, rows = table
    lines = surrounded(data, data.draw(cells(rows, write)))
    assert values_by_year(read(save(about=[["Read me"]], data=lines), size=size)) == rows


AWKWARD = ["=bag", "-bag", "bag", "bág", "b-ag", "b ag", "bag (1)", "Year!", "season", "2011", "%"]
NAMES = st.lists(
    one_of(*AWKWARD, "a,b", 'a"b', "a\nb", "a;b", "total", "NA", "#1", "?", "value", "1,5")
    | st.text(st.characters(categories="LMNPS"), min_size=1, max_size=6),
    min_size=1,
    max_size=5,
    unique_by=lambda name: name.casefold(),
)


@settings(SEEDED, max_examples=100)
@given(NAMES, st.data())
def test_what_ipm_writes(read, names, data):
    value = st.none() | st.floats(0, 1e99) | one_of(37.125, 2011, 1)
    row = st.tuples(*[value] * len(names))
    rows = data.draw(st.dictionaries(st.integers(1800, 2100), row, min_size=1, max_size=4))
    text = to_csv(pd.DataFrame(list(rows.values()), list(rows), names, dtype=float))
    left_over = {"decimal": ".", "year_column": "Vuosi", "sheet": "Data", "encoding": "cp1251"}
    table = read(text, counts={}, harvest={name: {} for name in names}, table=left_over)
    assert values_by_year(table) == rows
