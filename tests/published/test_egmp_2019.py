"""EGMP Technical Report 13 (2019). Every expected figure is printed there."""

import numpy as np
import pytest

import ipm
from ipm.evaluation import beliefs
from ipm.evaluation.reference_points import reference_points
from tests.evaluation.support import PAPER, paper

TABLE_1 = {
    "survival": (0.775, 0.885, 0.941),
    "reproductive_rate": (0.285, 0.511, 1.040),
    "theta": (0.613, 2.354, 9.028),
    "young_capacity": (15_000, 21_700, 31_600),
    "juvenile_capacity": (12_100, 16_600, 22_700),
    "adult_capacity": (45_100, 55_000, 64_700),
}
TABLE_2 = {
    "russia": (239, 261, 296),
    "finland": (779, 852, 966),
    "sweden": (414, 452, 513),
    "denmark": (159, 174, 197),
}


@pytest.fixture(scope="module")
def draws():
    return reference_points(beliefs.from_priors(paper()), None, 1, classes_of=paper()).draws


@pytest.fixture(scope="module")
def quota():
    return ipm.quota(PAPER, 41_927, 0.03)


@pytest.mark.parametrize("name", TABLE_1)
def test_table_1(draws, name):
    low, median, high = TABLE_1[name]
    assert draws[name].median() == pytest.approx(median, rel=0.01 if "capacity" in name else 0.015)
    assert draws[name].quantile([0.025, 0.975]).tolist() == pytest.approx([low, high], rel=0.05)


def test_the_quota_for_2019(quota):
    assert quota.total["median"] == pytest.approx(1_740, rel=0.005)
    assert quota.total[["q025", "q975"]].tolist() == pytest.approx([1_591, 1_972], rel=0.015)


@pytest.mark.parametrize("country", TABLE_2)
def test_table_2(quota, country):
    assert quota.allocation.loc[country].tolist() == pytest.approx(TABLE_2[country], rel=0.01)


def test_the_quota_rises_with_the_count_and_ever_more_slowly(quota):
    rises = np.diff(quota.curve["median"])
    assert (rises > 0).all()
    assert (np.diff(rises) < 0).all()
