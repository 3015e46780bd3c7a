"""Totals among their parts, and units that `where` leaves out. All values are invented."""

import tomllib

import numpy as np
import pytest

from ipm.tables import totals
from tests.tables.support import xlsx

YEARS = range(2014, 2022)
UNITS = {
    "1": [120, 131, 118, 140, 152, 139, 160, 171],
    "2": [183, 170, 199, 205, 190, 221, 230, 214],
    "3": [92, 104, 88, 99, 113, 101, 95, 120],
    "4": [213, 240, 228, 251, 236, 270, 262, 281],
}
SUMS = [608, 645, 633, 695, 691, 731, 747, 786]
WOBBLE = [1.03, 0.97, 1.05, 1.02, 0.96, 1.04, 1.06, 1.03]


def rows(heading, units):
    each = [(y, x, own[n]) for n, y in enumerate(YEARS) for x, own in units.items()]
    return [["year", heading, "bag"], *(list(row) for row in each if row[2] is not None)]


def long(heading, units, mark=","):
    return "\n".join(mark.join(map(str, row)) for row in rows(heading, units))


def wide(heading, units):
    lines = [[heading, *YEARS], *([x, *(n or 0 for n in own)] for x, own in units.items())]
    return "\n".join(",".join(map(str, row)) for row in lines)


FORMS = {
    "long": long,
    "semicolons in cp1252": lambda *x: long(*x, ";").encode("cp1252"),
    "workbook": lambda *x: xlsx(data=rows(*x)),
    "wide": wide,
}


def bag(**keys):
    return {"counts": {}, "harvest": {"bag": {"combine": "sum", **keys}}}


def lines_in(message):
    found = (part.partition("}")[0] for part in message.split("where = ")[1:])
    return [tomllib.loads(f"where = {each}}}") for each in found]


@pytest.mark.parametrize("form", ["long", "semicolons in cp1252", "workbook"])
@pytest.mark.parametrize(("heading", "label"), [("DMU", "State"), ("Våld", "99"), ("Egység", "")])
def test_a_total_is_refused_under_any_heading_and_label(read, refusal, form, heading, label):
    content = FORMS[form](heading, UNITS | {label: SUMS})
    choices = lines_in(refusal(content, **bag()))
    assert len(choices) == (2 if label else 1)
    for keys in choices:
        table = read(content, **bag(**keys))
        assert table.values["bag"].tolist() == SUMS
        assert not table.warnings


def test_a_total_that_is_a_few_per_cent_off(read, refusal):
    units = {"Fylke": [round(a * b) for a, b in zip(SUMS, WOBBLE, strict=True)]} | UNITS
    assert '"Fylke" are about the sum' in refusal(long("Vald", units), **bag())
    listed = read(long("Vald", units), **bag(where={"Vald": [*units]}))
    assert "'Fylke' are about the sum of the others" in listed.warnings[0]


def test_the_user_is_not_told_to_add_up_a_total(refusal):
    message = refusal(long("DMU", UNITS | {"State": SUMS}), counts={})
    assert lines_in(message)[0] == {"where": {"DMU": "State"}}


@pytest.mark.parametrize("grand", [{}, {"Staat": SUMS}])
def test_subtotals(read, refusal, grand):
    one, two, three, four = map(np.array, UNITS.values())
    units = {"1": one, "2": two, "Nord": one + two, "3": three, "4": four, "Süd": three + four}
    content = long("Revier-Teil", units | grand)
    (keys,) = lines_in(refusal(content, **bag()))
    assert read(content, **bag(**keys)).values["bag"].tolist() == SUMS


def test_one_of_two_even_sexes_is_no_total(read):
    sexes = {
        "male": [512, 540, 498, 575, 601, 566, 620, 644],
        "female": [498, 551, 470, 560, 612, 541, 600, 650],
        "unknown": [6, 11, 4, 9, 7, 12, 5, 8],
    }
    table = read(long("sex", sexes), **bag())
    assert table.values["bag"].tolist() == np.sum([*sexes.values()], axis=0).tolist()
    assert not table.warnings


def test_sound_tables_are_seldom_taken_to_have_a_total():
    rng = np.random.default_rng(0)
    found = 0
    for parts in rng.integers(3, 9, 600):
        values = rng.lognormal(5, 0.8, (parts, 1)) * rng.lognormal(0, 0.15, (parts, 10))
        by_label = {str(n): dict(enumerate(own)) for n, own in enumerate(values)}
        found += bool(totals.total_among(by_label) or totals.subtotals_among(by_label))
    assert found <= 2


NORTH = [305, 320, 327, 350, 367, 395, 402, 415]
SOUTH = [305, 320, 328, 350, 368, 98, 100, 103]
NEW = [*[None] * 5, 297, 303, 312]
SPLIT = {"North": NORTH, "South": SOUTH, "Kaakko": NEW}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("others", [{}, {"West": UNITS["2"]}])
def test_a_unit_that_was_split_off_is_named(read, form, others):
    content = FORMS[form]("Yksikkö", SPLIT | others)
    (warning,) = read(content, **bag(where={"Yksikkö": ["North", "South"]})).warnings
    assert "'Kaakko'" in warning
    assert "start in 2019" in warning
    table = read(content, **bag(**lines_in(warning)[0]))
    assert table.values["bag"].tolist() == [610, 640, 655, 700, 735, 790, 805, 830]
    assert not table.warnings


@pytest.mark.parametrize(
    ("units", "chosen", "said"),
    [
        (UNITS | {"5": NEW}, [1, 2, 3, 4], "lists every label"),
        ({x: own[::-1] for x, own in SPLIT.items()}, ["North", "South"], "end in 2016"),
        ({"Old": [*NORTH[:6], None, None], "New": [*[None] * 6, 402, 415]}, "Old", "'New'"),
        (UNITS | {"": [None, 30, *[None] * 6]}, [1, 2], "rows of 2015 that have no label"),
    ],
)
def test_other_rows_that_are_left_out(read, units, chosen, said):
    (warning,) = read(long("unit", units), **bag(where={"unit": chosen})).warnings
    assert said in warning


@pytest.mark.parametrize(
    ("units", "chosen"),
    [
        (SPLIT, "North"),
        (UNITS | {"5": NEW}, [1, 2]),
        ({"Red deer": NORTH, "Boar": NEW}, "Red deer"),
        (UNITS | {"State": [*[None] * 5, *SUMS[5:]]}, [1, 2, 3, 4]),
        (SPLIT | {"State": [610, 640, 655, 700, 735, 790, 805, 830]}, "State"),
        ({x: [*own[:3], 0, *own[4:]] for x, own in UNITS.items()}, [1, 2, 3, 4]),
    ],
)
def test_a_sound_choice_of_rows_gets_no_caution(read, units, chosen):
    assert not read(long("unit", units), **bag(where={"unit": chosen})).warnings


def test_a_wide_table_that_goes_on_below_has_no_unlabelled_rows(read):
    content = "area,2011,2012\nN,2150,900\nS,1,2\n,2013,2014\nN,1875,7\nS,3,4\n"
    assert not read(content, **bag(where={"area": "N"})).warnings


def test_a_listed_unit_that_lacks_only_its_first_row(read):
    content = long("unit", UNITS | {"4": [None, *UNITS["4"][1:]]})
    assert "lacks rows in 2014" in read(content, **bag(where={"unit": [1, 2, 3, 4]})).warnings[0]


def test_a_unit_that_another_series_reads_is_not_left_out(read):
    labels = {"old": ["North", "South"], "new": "Kaakko"}
    harvest = {n: {"column": "bag", "combine": "sum", "where": {"u": x}} for n, x in labels.items()}
    assert not read(long("u", SPLIT), counts={}, harvest=harvest).warnings
