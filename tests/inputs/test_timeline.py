import re

import numpy as np
import pytest

from ipm import InputError
from tests.support import PINK, TAIGA, example_data, make_case


def edited(model, year, column, value):
    data = example_data(model).set_index("year").astype(float)
    data.loc[year, column] = value
    return data.reset_index()


def test_a_september_bag_belongs_to_the_year_that_began_the_november_before():
    timeline = make_case(PINK).timeline()
    assert (timeline.year, timeline.counts.index[0], timeline.counts.index[-1]) == (
        2012,
        1990,
        2011,
    )
    assert timeline.harvest["bag"][[1990, 2010]].tolist() == [3000, 11429]


def test_only_what_came_before_the_opening_is_used():
    timeline = make_case(TAIGA).timeline(2018)
    assert timeline.counts["october"].dropna().to_dict() == {2017: 70100}
    assert timeline.harvest.index[-1] == 2017


@pytest.mark.parametrize(("month", "year"), [("july", 2019), ("august", 2019), ("september", 2020)])
def test_a_count_in_the_opening_month_is_before_it(month, year):
    assert make_case(TAIGA, counts__march__month=month).timeline().year == year


def test_a_bag_alone_moves_the_year_on():
    timeline = make_case(PINK, edited(PINK, 2012, "bag", 9000)).timeline()
    assert (timeline.year, timeline.harvest["bag"][2011]) == (2013, 9000)


def test_unreported_priors_go_by_calendar_year_and_zero_is_data():
    unreported = make_case(TAIGA).timeline().unreported
    assert unreported[2013, "finland"].stated == (2500, 9000)
    assert unreported[2017, "finland"].stated == (10, 300)
    assert (2014, "finland") not in unreported
    case = make_case(
        PINK,
        edited(PINK, 2000, "bag", np.nan),
        harvest__bag__unreported=[{"from": 2000, "until": 2000, "value": 7}],
    )
    assert list(case.timeline().unreported) == [(1999, "bag")]


def test_a_missing_harvest_names_its_cell():
    with pytest.raises(InputError, match=r"row 12, year 2000, column bag.*harvest is missing"):
        make_case(PINK, edited(PINK, 2000, "bag", np.nan)).timeline()


def test_no_counts_and_impossible_years_are_refused():
    with pytest.raises(InputError, match="no counts"):
        make_case(PINK, example_data().assign(november=np.nan)).timeline()
    with pytest.raises(InputError, match="Ask for 1991 or later"):
        make_case(PINK).timeline(1990)
    with pytest.raises(InputError, match="Check the year"):
        make_case(PINK).timeline(20120)


def warnings(case, year=None):
    return case.doubts(case.timeline(year))


def test_the_examples_and_one_count_raise_no_doubt():
    assert warnings(make_case(PINK)) == warnings(make_case(TAIGA)) == []
    assert warnings(make_case(PINK, example_data()[:1])) == []


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (
            (2000, "november", 431000),
            r"row 12, year 2000, column november.*11.2 times that of 1999",
        ),
        ((2011, "november", 8000), r"year 2011, column november.*1/8.75 of"),
        ((2000, "bag", 256700), r"row 12, year 2000, column bag.*larger than the population"),
        ((2012, "bag", np.nan), r"no values for 2012, so the advice is for 2012"),
    ],
)
def test_a_doubtful_cell_is_named(cell, expected):
    assert any(re.search(expected, line) for line in warnings(make_case(PINK, edited(PINK, *cell))))


def test_birds_against_thousands():
    data = example_data()
    found = " ".join(
        warnings(make_case(PINK, data.assign(november=data.november / 1000, bag=data.bag / 1000)))
    )
    assert all(
        key in found for key in ("initial_size", "carrying_capacity", "objective.goal", "quota.max")
    )
    assert "tiny" in warnings(make_case(PINK, data.assign(bag=data.bag / 1000)))[0]
    assert "objective.edge" in " ".join(warnings(make_case(PINK, objective__goal=60)))


def test_a_later_slip_does_not_trouble_an_earlier_year():
    assert warnings(make_case(PINK, edited(PINK, 2011, "november", 8000)), 2011) == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_leap_is_too_large_for_a_huge_error():
    leap = edited(PINK, 2000, "november", 431000)
    of_the_error, warning = warnings(make_case(PINK, leap, counts__november__error_sd=1e99))
    assert of_the_error.startswith("counts.november.error_sd: ")
    assert "a leap" not in warning  # the test that needs no model still names the count


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_goal_next_to_zero_is_doubted_in_a_staged_model():
    model = PINK.with_stem("pink_footed_goose_nine_models")
    case = make_case(model, example_data(), objective__goal=1e-320)
    assert any("objective.goal" in line for line in case.doubts(case.timeline()))
