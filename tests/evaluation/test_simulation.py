import numpy as np
import pytest

import ipm
from ipm.decision import threads
from ipm.errors import InputError
from ipm.evaluation import beliefs, simulation
from ipm.evaluation.operating_models import OperatingModel
from ipm.evaluation.tally import Histogram
from ipm.parts.rule import Knowledge
from tests.evaluation.support import known, paper, simulate

AGES = "age-structured"


def test_a_rate_on_a_known_population_follows_the_recursion_by_hand():
    size = 50_000.0
    sizes = []
    bags = []
    for _ in range(6):
        bags.append(0.05 * size)
        size += 0.2 * size * (1 - size / 100_000) - bags[-1]
        sizes.append(size)
    satisfaction = 1 / (1 + np.exp(np.abs(np.array(sizes) - 70_000) / 1000 - 15))
    result = simulate(known(), "rate:0.05", years=6, population_weight=0.25, threshold=56_000)
    assert result.summary.loc["rate:0.05"].to_dict() == pytest.approx(
        {
            "mean_reward": 0.25 * satisfaction.mean() + 0.75 * np.mean(bags) / 30_000,
            "reward_over_first": 0,
            "within_share": 4 / 6,
            "closed_share": 0,
            "share_below_threshold": 2 / 6,  # 52,500 and 54,863, but not the start
            "mean_harvest": np.mean(bags),
            "mean_quota_change": np.abs(np.diff(bags)).mean(),
            "median_population": np.median(sizes),
            "median_harvest": np.median(bags),
        }
    )


def test_a_quota_cannot_take_more_than_there_is():
    row = simulate(known(), "quota:80000", years=5).summary.iloc[0]
    assert row["mean_harvest"] == pytest.approx(55_000 / 5)
    assert (row["median_population"], row["closed_share"], row["mean_quota_change"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("truth", "year_starts", "capacity"),
    [
        ("scalar", "march", 100_000),
        (AGES, "march", 100_000 / 0.9),
        (AGES, "june", 100_000 / 0.9),
        (AGES, "january", 100_000),
        (AGES, "november", 100_000),
    ],
)
def test_only_breeding_season_sizes_are_moved_to_midwinter(truth, year_starts, capacity):
    spec = known(population={"year_starts": year_starts})
    result = simulate(spec, "quota:0", "scalar", truth=truth, years=400, runs=20, start=40_000)
    assert result.summary["median_population"].iloc[0] == pytest.approx(capacity, rel=1e-3)
    solved_for = result.managers["scalar"].strategy.models["carrying_capacity"]
    assert solved_for.item() == pytest.approx(capacity)
    # So small a start grows by the full 20%.
    first = simulate(spec, "quota:0", truth=truth, years=1, runs=20_000, start=10).summary
    assert first["median_population"].item() == pytest.approx(12 * capacity / 1e5, rel=2e-3)


def test_a_rate_on_age_classes_counts_the_young_by_their_vulnerability():
    # With b = 1, survival 0.81 and growth 1.2, the young are 1 - 0.81 / 1.2 of the autumn birds.
    spec = known(
        species={"age_at_first_breeding": 1, "young_vulnerability": 3},
        population={"year_starts": "january"},
    )
    result = simulate(spec, "rate:0.1", truth=AGES, years=1, start=0.001)
    expected = 0.1 * 0.0012 * (1 + 2 * (1 - 0.81 / 1.2))
    assert result.summary["mean_harvest"].item() == pytest.approx(expected, rel=1e-6)


def test_each_class_has_its_own_survival_and_noise():
    spec = paper()
    rng = np.random.default_rng(0)
    truth = OperatingModel.draw(spec, beliefs.from_priors(spec), 20_000, 1, rng, by_class=True)
    noise = np.log(truth.chance.noise[0])
    model = truth.process.model
    assert np.cov(noise) == pytest.approx(0.01 * np.eye(3), abs=4e-4)
    assert np.corrcoef(model.survival) == pytest.approx(np.eye(3), abs=0.03)
    assert np.corrcoef(model.survival[-1], model.growth_rate)[0, 1] < -0.95


def test_unharvested_populations_do_not_run_away():
    result = simulate(paper(), "quota:0", truth=AGES, runs=20_000, years=20, threshold=300_000)
    assert result.summary["share_below_threshold"].item() > 0.9999


def test_strategies_meet_the_same_truths_whatever_they_are_compared_with(monkeypatch):
    settings = {"truth": AGES, "runs": 25_000, "years": 3}
    together = simulate(paper(), "quota:0", "rate:0", "rate:0.03", **settings).summary
    assert together.loc["quota:0"].equals(together.loc["rate:0"])
    monkeypatch.setattr(threads, "THREADS", 1)
    alone = simulate(paper(), "rate:0.03", **settings).summary.drop(columns="reward_over_first")
    assert alone.iloc[0].equals(together.loc["rate:0.03", alone.columns])


def test_standard_errors_match_the_spread_between_seeds(monkeypatch):
    monkeypatch.setattr(simulation, "SOLVER_DRAWS", 10)
    monkeypatch.setattr(simulation, "RUNS_IN_BLOCK", 200)
    results = [simulate(paper(), "quota:0", "rate:0.08", runs=400, seed=s) for s in range(100)]
    measures = results[0].summary.columns.drop("closed_share")
    spread = np.std([r.summary.loc["rate:0.08", measures] for r in results], axis=0, ddof=1)
    stated = np.mean([r.standard_errors.loc["rate:0.08", measures] for r in results], axis=0)
    assert stated == pytest.approx(spread, rel=0.25)  # the spread itself is good to 7%


@pytest.mark.parametrize("other", [[], [0, 0], [1e-200, 1e200], [5e4, 0]])
def test_histograms_of_any_span_add_up(other):
    values = np.array([*other, 7e4, 7e4, 9e4], float)
    total = Histogram.of(values[:-3], 1e5) + Histogram.of(values[-3:], 1e5)
    distinct, counts = np.unique(values, return_counts=True)
    assert total.cumulative().to_dict() == dict(
        zip(distinct, counts.cumsum() / len(values), strict=True)
    )


def test_histograms_add_up_to_the_quantiles_of_all_their_values():
    values = np.random.default_rng(0).lognormal(11, 0.5, 3001)
    values[:700] = 0
    total = Histogram.of(values[:1000], 1e5) + Histogram.of(values[1000:], 1e5)
    levels = [0, 0.1, 0.3337, 0.5, 0.99, 1]
    assert total.quantile(levels) == pytest.approx(np.quantile(values, levels), rel=2e-4)
    assert total.cumulative()[0] == 700 / 3001


@pytest.mark.parametrize(("age", "weight"), [(1, 1), (2, 0), (3, 1), (4, 0), (5, 1)])
@pytest.mark.slow
def test_the_age_structured_strategy_is_best_where_its_model_is_true(age, weight):
    spec = known(
        species={"age_at_first_breeding": age, "theta": 2},
        population={"process_sd": 0.1},
        quota={"max": 24_000, "step": 3_000},
    )
    rivals = ("scalar", "rate:0.04")
    result = simulate(
        spec, AGES, *rivals, truth=AGES, runs=1000, years=60, population_weight=weight
    )
    for rival in rivals:
        lead, error = (
            t.loc[rival, "reward_over_first"] for t in (result.summary, result.standard_errors)
        )
        assert lead < 2 * error


def test_a_scalar_strategy_is_read_at_the_total_of_the_classes():
    manager = simulate(paper(), "passive", runs=1).managers["passive"]
    sizes = np.random.default_rng(0).uniform(5_000, 35_000, (3, 500))
    read = manager.action(Knowledge(0, sizes, sizes[0]))
    exact = manager.strategy.quota_at(sizes.sum(axis=0))
    assert len(manager.strategy.models) > 9
    assert np.abs(read - exact).max() <= 1000
    assert (read == exact).mean() > 0.97


def test_on_a_truth_without_classes_the_two_strategies_agree():
    """At stable shares the two models grow alike."""
    summary = simulate(paper(species={"age_at_first_breeding": 2}), "scalar", AGES).summary
    assert summary.loc[AGES, "mean_harvest"] == pytest.approx(
        summary["mean_harvest"].iloc[0], rel=0.05
    )


def test_posterior_runs_start_from_the_fitted_population(pink_fit):
    r, theta, capacity, sd = (
        pink_fit.parameters[name]
        for name in ("growth_rate", "theta", "carrying_capacity", "process_sd")
    )
    size = pink_fit.population
    noise = np.exp(sd.to_numpy() * np.random.default_rng(0).standard_normal((50, len(size))))
    after = (size * (1 + r * (1 - (size / capacity) ** theta)) - 0.1 * size).to_numpy() * noise
    summary = ipm.simulate(pink_fit, "rate:0.1", runs=50_000, years=1).summary.iloc[0]
    assert summary["mean_harvest"] == pytest.approx(0.1 * size.mean(), rel=0.003)
    assert summary["median_population"] == pytest.approx(np.median(after), rel=0.003)


def test_all_bad_settings_are_listed_at_once():
    ageless = known(species={"age_at_first_breeding": None})
    with pytest.raises(InputError) as refusal:
        simulate(ageless, "best", "rate:3", "quota:-1", AGES, runs=0, start=float("nan"))
    expected = ["runs", "start", "'best'", "rate:0.03", "quota:5000", "age_at_first_breeding"]
    for words, problem in zip(expected, refusal.value.problems, strict=True):
        assert words in problem
