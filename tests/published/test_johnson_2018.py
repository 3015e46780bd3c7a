"""Johnson et al. 2018, Ecological Applications 28:427-441, which prints each expected figure."""

import numpy as np
import pandas as pd
import pytest

import ipm
from ipm.biology import allometry
from ipm.evaluation import beliefs
from ipm.evaluation.reference_points import reference_points
from ipm.inference.priors import draw_priors
from ipm.inputs.model_file import validate_species
from tests.evaluation.support import PAPER, ROOT, paper, simulate

AGES = "age-structured"
TABLE_1 = pd.read_csv(ROOT / "data" / "five_species_2018.csv")


@pytest.fixture(scope="module")
def points():
    return reference_points(beliefs.from_priors(paper()), None, 1, classes_of=paper()).summary()


def simulated(weight):
    settings = {"runs": 100_000, "years": 20, "population_weight": weight, "threshold": 60_000}
    return ipm.simulate(PAPER, ["scalar", AGES], truth=AGES, prior=True, **settings)


@pytest.fixture(scope="module")
def for_goal():
    return simulated(1)


@pytest.fixture(scope="module")
def for_harvest():
    return simulated(0)


def test_midwinter_carrying_capacity(points):
    found = points.loc["carrying_capacity", ["mean", "q05", "q95"]].tolist()
    assert found == pytest.approx([93_870, 86_743, 101_782], rel=0.003)


def test_reproductive_rate(points):
    found = points.loc["reproductive_rate"]
    assert found["mean"] == pytest.approx(0.550, rel=0.015)
    assert found[["q05", "q95"]].tolist() == pytest.approx([0.312, 0.919], rel=0.05)


def test_maximum_sustained_yield(points):
    found = points.loc[["msy_rate", "msy_harvest", "msy_size"], "at_medians"].tolist()
    assert found == pytest.approx([0.105, 5_856, 55_994], rel=0.01)


@pytest.mark.parametrize("row", list(TABLE_1.itertuples()), ids=list(TABLE_1["species"]))
def test_table_1(row):
    def summary(draws):
        return [draws.mean(), *np.quantile(draws, [0.05, 0.95])]

    mass = {"mean": row.mass_kg, "sd": row.mass_sd}
    species = validate_species(
        {"mass_kg": mass, "age_at_first_breeding": row.age_at_first_breeding}
    )
    growth = draw_priors(species)["growth_rate"].values
    published = [row.growth_rate_mean, row.growth_rate_q05, row.growth_rate_q95]
    assert summary(growth) == pytest.approx(published, abs=0.002)
    # This table, unlike the rest of the paper, does not truncate theta's error.
    error = np.random.default_rng(1).normal(0, allometry.THETA_ERROR_SD, len(growth))
    published = [row.theta_mean, row.theta_q05, row.theta_q95]
    assert summary(allometry.theta(growth, error)) == pytest.approx(published, rel=0.04)


@pytest.mark.parametrize("strategy", ["scalar", AGES])
@pytest.mark.slow
def test_managing_for_the_goal(for_goal, strategy):
    row = for_goal.summary.loc[strategy]
    assert row["closed_share"] == pytest.approx(0.30, abs=0.04)
    assert row["share_below_threshold"] == pytest.approx(0.20, abs=0.04)
    assert row["median_harvest"] <= 5_000


def test_the_scalar_strategy_keeps_a_slightly_higher_population(for_goal):
    scalar, by_age = for_goal.summary["median_population"]
    assert 1 < scalar / by_age < 1.05


@pytest.mark.slow
def test_the_strategies_of_figures_4_and_6(for_goal, for_harvest):
    by_age = for_goal.managers[AGES].strategy
    totals = np.array([40_000, 50_000, 59_000, 93_870])
    *small, at_capacity = by_age.quota_at(by_age.decision.model.stable_shares * totals)
    assert small == [0, 0, 0]
    assert 0 < at_capacity < 30_000
    sizes = np.arange(60_000, 90_001, 5_000)
    cautious, liberal = (
        r.managers["scalar"].strategy.quota_at(sizes) for r in (for_goal, for_harvest)
    )
    assert (liberal > cautious).all()


def test_managing_for_harvest(for_goal, for_harvest):
    scalar, by_age = for_harvest.summary.loc["scalar"], for_harvest.summary.loc[AGES]
    assert scalar["closed_share"] == pytest.approx(0.20, abs=0.04)
    assert by_age["closed_share"] > 0.60  # the paper gives only this bound
    assert by_age["mean_quota_change"] > 2 * scalar["mean_quota_change"]
    assert by_age["median_harvest"] <= 5_000
    assert (for_harvest.summary["median_population"] < for_goal.summary["median_population"]).all()


@pytest.mark.xfail(strict=True, reason="a miss, listed in docs/evidence.md")
def test_the_scalar_strategy_for_harvest_has_a_median_of_5000_at_most(for_harvest):
    assert for_harvest.summary.loc["scalar", "median_harvest"] <= 5_000


def test_with_the_truth_at_mean_parameters():
    spec = paper(
        species={"survival": 0.878, "growth_rate": 0.150, "theta": 3.049},
        population={"carrying_capacity": 93_870 * 0.878**0.5},
    )
    result = simulate(spec, AGES, truth=AGES, runs=20_000, years=20, threshold=60_000)
    assert result.summary["share_below_threshold"].item() == pytest.approx(0.13, abs=0.04)
