"""The keys for harvests as they are really counted, in the fit."""

import numpy as np
import pytest
from scipy import stats

import ipm
from ipm.inference import predictive
from ipm.inference.predictive import designs
from ipm.parts.variables import Draws
from tests.inference.test_density import assert_tape_matches_pymc, evaluate, near, values_at
from tests.support import (
    FISH,
    PINK,
    ROOT,
    assert_matches_reference,
    built,
    example_data,
    make_case,
    simulated_fish,
)

EVERYTHING = {
    "population__unretrieved": {"low": 0.1, "high": 0.3},
    "harvest__catch__error_sd": 0.2,
    "counts__survey__month": "august",
    "counts__survey__share_before": {"catch": {"low": 0.3, "high": 0.7}},
    "counts__survey__covariate": "frost",
}
FROST = [-3.0, 1.0, 0.0, 6.0]


def small_case():
    data = {
        "year": range(2000, 2004),
        "survey": [9, 8, 9, 10],
        "catch": [1, 0, 2, 1],
        "frost": FROST,
    }
    return make_case(FISH, data, **EVERYTHING)


@pytest.mark.parametrize("name", ["taiga_bean_goose_january", "pink_footed_goose_in_practice"])
@pytest.mark.slow
def test_the_examples_agree_with_jags(name):
    model = ROOT / "models" / f"{name}.toml"
    fit = ipm.fit(model)
    assert_matches_reference(fit, ipm.solve(fit.weighted_models(), model), name)


def test_every_key_at_once_against_a_plain_calculation():
    case = small_case()
    model, start = built(case)
    point = near(start, 0)
    v = values_at(model, point)
    bag = np.array([1, 0, 2, 1]) * np.exp(0.2 * np.insert(v["catch_error"], 1, 0))
    kill, n, r = bag / (1 - v["unretrieved"]), v["abundance"], v["growth_rate"]
    d = 1 - n[:4] / v["carrying_capacity"]
    present = (
        n[:4] * (1 + (0.7 ** (7 / 12) * (1 + r) / 0.7 - 1) * d)
        - v["survey_share_before_catch"] * kill
    )
    expected = [
        stats.lognorm(
            v["error_sd"][0], scale=present * np.exp(v["coverage_slope"] * stats.zscore(FROST))
        ).logpdf([9, 8, 9, 10]),
        stats.norm(np.log(n[:4] * (1 + r * d) - kill), v["process_sd"]).logpdf(np.log(n[1:])),
        stats.norm.logpdf(v["coverage_slope"] / 0.25),
    ]
    names = "count_survey", "process", "survey_coverage_slope_score"
    found = evaluate(model, [model.logp([model[name]]) for name in names], point)
    np.testing.assert_allclose(found, [terms.sum() for terms in expected], rtol=1e-6)
    assert_tape_matches_pymc(case)


def test_replicates_follow_the_same_equations():
    timeline, make = small_case().timeline(), Draws(np.random.default_rng(0), 20_000)
    years = predictive.prior_years(timeline, make)
    bags, given, n = years.bags["catch"], years.parameters, years.total[2]
    assert np.log(bags[2] / 2).std() == pytest.approx(0.2, rel=0.03)
    assert not bags[1].any()
    (design,) = designs(timeline, make)
    seen = design.expect(years).median[2] / np.exp(
        given["survey_coverage_slope"] * stats.zscore(FROST)[2]
    )
    grown = n * (
        1
        + (0.7 ** (-5 / 12) * (1 + given["growth_rate"]) - 1) * (1 - n / given["carrying_capacity"])
    )
    kill = bags[2] / (1 - given["unretrieved"])
    shares = ((grown - seen) / kill)[grown > kill]  # leaving out collapsed populations
    assert np.quantile(shares, [0.05, 0.95]) == pytest.approx([0.3, 0.7], abs=0.01)


def test_a_slope_is_recovered_from_simulated_counts():
    data = simulated_fish()
    data["frost"] = np.random.default_rng(1).normal(-2, 4, len(data))
    data["survey"] *= np.exp(-0.2 * stats.zscore(data["frost"]))
    slope = ipm.fit(
        make_case(FISH, data, counts__survey__covariate="frost"), min_ess=400
    ).posterior["coverage_slope"]
    assert slope.std() < 0.03  # the prior's is 0.25
    assert slope.mean() == pytest.approx(-0.2, abs=3 * float(slope.std()))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"population__unretrieved": 1}, "unretrieved: a share of 1"),
        ({"counts__november__share_before": {"bag": 0.5}}, "comes before that season opens"),
        ({"counts__november__share_before": {"bags": 0.5}}, "no such harvest series"),
        ({"counts__november__covariate": "bag"}, "not a column of its own"),
        ({"counts__november__covariate": "frost"}, "no column .frost."),
        (
            {"counts__november__covariate": "thaw_days"},
            r"year 1995, column thaw_days.*needs its covariate",
        ),
        ({"quota__years": 0}, "quota.years"),
        ({"objective__harvest": "least"}, "minimise"),
    ],
)
def test_nonsense_is_refused(changes, expected):
    data = example_data()
    data["thaw_days"] = data["thaw_days"].where(data.year != 1995)
    with pytest.raises(ipm.InputError, match=expected):
        make_case(PINK, data, **changes).timeline()
