import tomllib

import numpy as np
import pandas as pd
import pytest

import ipm
from ipm.errors import InputError
from ipm.evaluation.constant_rate import rate_quota, rule_quota
from ipm.inputs.model_file import to_toml, validate
from tests.evaluation.support import TAIGA, known, paper

NO_VALUES = pd.DataFrame()


def with_series(month, **count):
    return paper(
        counts={"winter": {"month": month, "error_sd": 0.1, **count}},
        harvest={"bag": {"opens": "september"}},
        constant_rate={"series": "winter", "counts": None},
    )


def test_a_small_count_gives_the_rate_times_the_undamped_autumn_population():
    # With b = 1 and one survival, the age structure does not matter. The count is not converted.
    result = rate_quota(known(species={"age_at_first_breeding": 1}), 0.001, 0.05)
    young = 0.001 * (1.2 - 0.81)
    older = 0.001 * 0.81
    assert result.total.tolist() == pytest.approx([0.05 * (2 * young + older)] * 3, rel=1e-6)
    assert result.allocation.loc["finland"].tolist() == pytest.approx(0.49 * result.total.values)
    assert result.curve.iloc[0].tolist() == [0, 0, 0]


def test_the_quota_is_never_more_than_the_autumn_population():
    result = rate_quota(known(species={"age_at_first_breeding": 1}), 0.001, 1)
    assert result.total["q975"] == pytest.approx(0.0012)


@pytest.mark.parametrize(
    ("count", "rate", "words"),
    [(200_000, 0.03, "above carrying capacity"), (42, 0.03, "tiny"), (42_000, 0.1, "sustained")],
)
def test_doubtful_values_get_a_caution(count, rate, words):
    (caution,) = rate_quota(paper(), count, rate).cautions
    assert words in caution


def test_the_shipped_rule_uses_the_listed_count_and_adds_no_series():
    case = ipm.load(TAIGA)
    result = rule_quota(case.spec, case.data, 2019)
    assert result.total["median"] == pytest.approx(1740, rel=0.005)
    assert result.cautions == ()
    assert "no midwinter count for 2018" in rule_quota(case.spec, case.data, 2018)
    assert list(case.data) == ["march", "october", "finland", "sweden_denmark"]
    assert validate(tomllib.loads(to_toml(case.spec))) == case.spec


@pytest.mark.parametrize(("month", "count"), [("november", 40_000), ("january", 50_000)])
def test_a_series_gives_its_last_count_before_the_season(month, count):
    values = pd.DataFrame({"winter": [np.nan, 40_000, 50_000]}, index=[2009, 2010, 2011])
    assert rule_quota(with_series(month), values, 2011).count == count
    assert "winter has no count for" in rule_quota(with_series(month), values, 2009)


def test_an_incomplete_series_gets_a_caution():
    values = pd.DataFrame({"winter": [40_000]}, index=[2011])
    (caution,) = rule_quota(with_series("january", coverage=0.7), values, 2011).cautions
    assert "coverage is about 0.70" in caution


def test_no_rule_gives_nothing_and_no_age_gives_the_reason():
    assert rule_quota(paper().model_copy(update={"constant_rate": None}), NO_VALUES, 2019) is None
    ageless = known(species={"age_at_first_breeding": None})
    assert "age_at_first_breeding is missing" in rule_quota(ageless, NO_VALUES, 2019)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"counts": None}, "give one of series"),
        ({"series": "winter"}, "give one of series"),
        ({"series": "winter", "counts": None}, "not a count series"),
        ({"counts": {"19": 41927}}, "four digits"),
        ({"rate": 3}, "constant_rate.rate: 3 is too large"),
        ({"rates": 0.03}, "Did you mean rate"),
    ],
)
def test_a_bad_rule_is_refused(rule, words):
    with pytest.raises(InputError, match=words):
        paper(constant_rate=rule)


def test_a_spring_count_is_refused_for_the_rule():
    with pytest.raises(InputError, match="not a midwinter count"):
        with_series("march")
