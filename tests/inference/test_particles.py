"""The sampler that integrates the states out. All data but the examples' are simulated."""

import logging
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ipm
from ipm.inference import budget, fitting
from ipm.inference.evidence import weigh
from ipm.inference.importance import Round, Weighted
from ipm.inference.particles import rounds
from ipm.inference.particles.filtering import estimate, resampled
from ipm.inference.particles.state_space import StateSpace
from ipm.inference.particles.tuning import NoProgressError, Tuning
from ipm.inference.proposals import Proposal, effective_size
from ipm.inference.settings import Sampling
from tests.support import (
    FISH,
    PINK,
    ROOT,
    assert_posterior_matches,
    document,
    example_data,
    make_case,
    simulated_fish,
)

COUNTS = np.array([9.0, 4.0, 11.0, 10.5, 3.0, 8.0])
FIRST = {"low": 4, "high": 16}


def fixed(month="january", growth_rate=1e-9, theta=1.0, initial_size=FIRST):
    """Only survival is uncertain, and it acts on no count in January."""
    species = {"survival": {"low": 0.6, "high": 0.8}, "growth_rate": growth_rate, "theta": theta}
    return make_case(
        FISH,
        {"year": range(2000, 2006), "survey": COUNTS, "catch": 0.0},
        species=species,
        population__carrying_capacity=12,
        population__initial_size=initial_size,
        population__process_sd=0.4,
        counts__survey={"month": month, "error_sd": 0.1},
    )


def estimates(case, draws=2000):
    """At the median survival, with the guide that knows only the counts."""
    tuning = Tuning.first(StateSpace(case.timeline(2005)))
    centres, rng = tuning.trend[:, :1].repeat(draws, axis=1), np.random.default_rng(0)
    found = estimate(tuning.model, np.zeros((1, draws)), centres, tuning.spreads, 1, 400, rng)
    return found.log_likelihoods + np.log(COUNTS).sum(), found


def test_a_random_walk_has_its_closed_form_with_one_particle():
    steps = np.minimum.outer(range(6), range(6))
    states = (np.log(4) / 3.28971) ** 2 + 0.4**2 * steps
    counts, misses = states + 0.1**2 * np.eye(6), np.log(COUNTS / 8)
    likelihoods, found = estimates(fixed())
    assert likelihoods == pytest.approx(
        stats.multivariate_normal(cov=counts).logpdf(misses), abs=1e-3
    )
    assert found.wanted.max() == 1
    gain = states @ np.linalg.inv(counts)
    assert found.path.mean(axis=1) == pytest.approx(np.log(8) + gain @ misses, abs=0.01)
    assert np.cov(found.path) == pytest.approx(states - gain @ states, abs=0.0015)


def summed_on_a_grid(first_density):
    """Strong crowding, counted in May: most counts fit a small population and a crowded one."""
    logs = np.linspace(-1, 4.5, 3000)
    damping = 1 - (np.exp(logs) / 12) ** 4
    survival = special.expit(special.logit([0.6, 0.8]).mean())
    seen = logs + np.log(np.maximum(1 + (survival ** (1 / 3) * 1.5 / survival - 1) * damping, 1e-9))
    following = logs + np.log(np.maximum(1 + 0.5 * damping, 1e-9))
    moves = stats.norm.pdf(logs[:, None], following, 0.4) * (width := logs[1] - logs[0])
    chances = first_density(np.exp(logs)) * np.exp(logs) * width
    for year, count in enumerate(COUNTS):
        chances = (moves @ chances if year else chances) * stats.norm.pdf(np.log(count), seen, 0.1)
    return np.log(chances.sum()), chances[logs > np.log(12)].sum() / chances.sum()


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (FIRST, stats.lognorm(np.log(4) / 3.28971, scale=8).pdf),
        ({"mean": 8, "sd": 4}, stats.gamma(4, scale=2).pdf),
    ],
)
@pytest.mark.slow
def test_both_sizes_that_fit_a_count_are_found(prior, density):
    exact, crowded = summed_on_a_grid(density)
    likelihoods, found = estimates(fixed("may", 0.5, 4.0, prior), 48_000)
    weights = np.exp(likelihoods - exact)
    assert weights.mean() == pytest.approx(1, abs=4 * stats.sem(weights))
    assert stats.sem(weights) < 0.03
    assert crowded > 0.05
    assert np.average(found.path[-1] > np.log(12), weights=weights) == pytest.approx(
        crowded, abs=0.03
    )


def test_particles_stay_with_their_draw_and_go_on_by_their_weights():
    counts, shares = np.array([1, 4, 3]), np.array([1, 0.5, 0.25, 0.25, 1e-300, 0.1, 0.2, 0.7])
    logs, rng = np.log(shares) + np.repeat([5, -900, 0], counts), np.random.default_rng(0)
    tries = [resampled(logs, counts, np.array([0, 1, 5]), rng.random(3)) for _ in range(2000)]
    assert tries[0][0] == pytest.approx([5, -900 - np.log(4), -np.log(3)])
    kept = np.array([each for _, each in tries])
    assert (np.repeat([0, 1, 2], counts)[kept] == np.repeat([0, 1, 2], counts)).all()
    offspring = np.bincount(kept.ravel()) / len(tries)
    assert offspring == pytest.approx(shares * counts.repeat(counts), abs=0.04)


def assert_agree(one, other):
    """Means and sds, to four standard errors if each side has 1,000 effective draws."""
    for group in ("posterior", "log_likelihood"):
        assert list(one.groups[group]) == list(other.groups[group])
        for name, x in one.groups[group].items():
            y, over = other.groups[group][name], ["chain", "draw"]
            assert x.dims == y.dims
            assert all(x[dim].values.tolist() == y[dim].values.tolist() for dim in x.dims[2:])
            assert (abs(x.mean(over) - y.mean(over)) <= 0.18 * y.std(over) + 1e-6).all(), name
            if group == "posterior":
                assert (abs(x.std(over) - y.std(over)) <= 0.2 * y.std(over) + 1e-6).all(), name


def test_it_agrees_with_nuts_on_every_part_but_rings():
    folder = ROOT / "tests" / "integrated"
    written = document(folder / "every_part.toml", recoveries=None)
    case = make_case(written, pd.read_csv(folder / "simulated.csv"))
    ours, theirs = (ipm.fit(case, min_ess=1000, sampler=name) for name in ("auto", "tape"))
    assert (ours.diagnostics.sampler, theirs.diagnostics.sampler) == ("particles", "tape")
    assert_agree(ours, theirs)


def many_indices(count, years):
    """Simulated: each sees half of the years, at a coverage of its own."""
    rng, data = np.random.default_rng(3), simulated_fish(years=years, error_sd=0.01)
    sizes, written = data.pop("survey"), {}
    for i in range(count):
        seen = sizes * rng.lognormal(rng.normal(0, 0.4), 0.25, years)
        data[f"index{i}"] = seen.where((data.index + i) % 2 == 0)
        written[f"index{i}"] = FISH["counts"]["survey"] | {
            "error_sd": {"low": 0.1, "high": 0.6},
            "coverage": {"low": 0.3, "high": 3},
        }
    return make_case(FISH, data, counts=written)


@pytest.mark.slow
def test_it_agrees_with_nuts_on_many_indices():
    case = many_indices(4, 16)
    ours, theirs = (ipm.fit(case, min_ess=1000, sampler=name) for name in ("auto", "tape"))
    assert ours.diagnostics.sampler == "particles"
    assert_agree(ours, theirs)


def test_the_proposal_bends_with_all_coverages_together():
    """The differences between them are known whatever the population does."""
    tuning = ipm.fit(many_indices(8, 30), min_ess=400)._tuning
    bending = tuning.bending(Proposal(0, tuning.axes))
    # The scores are the process's, then the errors' and the coverages'.
    first = (tuning.axes @ bending)[-16:, tuning.model.score_counts[0]]
    together = np.repeat([0, 8**-0.5], 8)
    assert abs(first @ together) > 0.95 * np.linalg.norm(first)


@pytest.mark.slow
def test_the_evidence_can_be_weighed_among_many_indices():
    found = weigh(many_indices(16, 60).timeline(), seed=1)
    assert effective_size(found.weights[-1]) >= 100


def test_a_stretch_acts_along_its_axes_alone():
    proposal = Proposal(np.zeros(2), np.diag([1.0, 5.0]))
    root = proposal.stretched(np.sqrt([[0.5], [0.5]]), np.array([[3.0]])).root
    # The standard scores' variances are 9 along (1, 1), and 1 along (1, -1).
    assert root @ root.T == pytest.approx(np.array([[5, 20], [20, 125]]))


@pytest.mark.parametrize(("later_density", "kept"), [(100, 1000), (1, 1200)])
def test_a_heavy_weight_is_dropped_only_once_a_later_proposal_covers_it(later_density, kept):
    """The first round's draws are at 1, where the second's proposal has that density."""

    def round_at(score, weights, proposal):
        logs, scores = np.log(weights), np.full((1, len(weights)), score)
        return Round(proposal, Weighted(scores, logs, logs))

    later = SimpleNamespace(log_density=lambda scores: scores[0] * np.log(later_density))
    made = [round_at(1, [100, *[1] * 199], None), round_at(0, [1] * 1000, later)]
    assert rounds.best_pool(made).size == kept


def test_a_refit_forgets_where_it_started(pink_fit):
    earlier = ipm.fit(PINK, year=2004, min_ess=1000)
    assert_posterior_matches(fitting.refit(earlier, pink_fit.timeline), PINK.stem)


def test_wider_priors_are_the_same_to_both_samplers():
    timeline = make_case(PINK, example_data()[:4]).timeline()
    fit = fitting.fit(timeline, Sampling(min_ess=1000))
    by_nuts = replace(fit, sampling=replace(fit.sampling, sampler="tape"))
    ours, theirs = (np.log(fitting.refit(x, timeline, 1.5).parameters) for x in (fit, by_nuts))
    assert ours.std().values == pytest.approx(theirs.std().values, rel=0.15)
    assert ours["theta"].std() > 1.1 * np.log(fit.parameters["theta"]).std()


def test_the_draws_do_not_depend_on_the_threads(monkeypatch):
    case = make_case(PINK, example_data()[:5])
    shared = ipm.fit(case, min_ess=1500)
    monkeypatch.setattr("ipm.decision.threads.THREADS", 1)
    assert ipm.fit(case, min_ess=1500).posterior.identical(shared.posterior)


def test_nuts_takes_over(monkeypatch):
    def give_up(tuning, *_, **__):
        raise NoProgressError(tuning)

    monkeypatch.setattr(rounds, "sample", give_up)
    fit = ipm.fit(PINK)
    assert fit.diagnostics.sampler == "tape"
    assert_posterior_matches(fit, PINK.stem)


def test_a_fit_stops_at_its_time_and_shows_progress_until_then(monkeypatch, caplog):
    """Each look at the clock moves it on by 20 s."""
    looks = iter(range(0, 10**6, 20))
    monkeypatch.setattr(budget.Budget, "spent", property(lambda _: next(looks)))
    caplog.set_level(logging.INFO, "ipm")
    data = simulated_fish(error_sd=0.6)
    keys = {"counts__survey__error_sd": 0.02, "population__process_sd": {"low": 0.01, "high": 0.02}}
    with pytest.raises(ipm.ConvergenceError, match="limit of 300 s") as stopped:
        ipm.fit(make_case(FISH, data, **keys))
    assert "s of at most 300)" in caplog.text
    assert "the data push process_sd far above its prior" in str(stopped.value)


@pytest.mark.slow
def test_a_long_smooth_index_meets_its_reference():
    """JAGS and NUTS both stick on it."""
    model = ROOT / "benchmarks" / "invented" / "invented_long_smooth_index.toml"
    assert_posterior_matches(ipm.fit(model), model.stem)


@pytest.mark.slow
def test_a_cyclic_grouse_meets_its_reference():
    """JAGS and NUTS both stick on it. See tests/reference/README.md for theta's upper end."""
    model = ROOT / "benchmarks" / "invented" / "invented_cyclic_grouse.toml"
    fit = ipm.fit(model)
    assert fit.diagnostics.sampler == "particles"
    assert_posterior_matches(fit, model.stem, corrected={("theta", "q95"): 3.2})


def test_a_prior_is_not_cut_off_however_far_the_data_push():
    """Errors of 50% against a prior of 3 to 5%: ten of its standard deviations away."""
    counts = 8 * np.exp(np.random.default_rng(0).normal(0, 0.5, 30))
    case = make_case(
        FISH,
        {"year": range(1990, 2020), "survey": counts, "catch": 0.0},
        species__growth_rate=1e-9,
        population__carrying_capacity=12,
        population__initial_size=8,
        population__process_sd=0.001,
        counts__survey__error_sd={"low": 0.03, "high": 0.05},
    )
    sds = np.geomspace(0.05, 1, 2000)
    prior = stats.norm.logpdf(np.log(sds), np.log(0.0015) / 2, np.log(5 / 3) / 3.28971)
    chances = special.softmax(prior + stats.norm.logpdf(np.log(counts / 8)[:, None], 0, sds).sum(0))
    found = ipm.fit(case, min_ess=400).posterior["error_sd"]
    assert found.mean() == pytest.approx(chances @ sds, rel=0.02)


def test_a_refit_to_an_impossible_count_is_no_fit(pink_fit):
    counts = pink_fit.timeline.counts["november"].mask(lambda x: x.index == 2000, 0)
    start = pink_fit._tuning.carried_to(
        StateSpace(pink_fit.timeline.with_values({"november": counts}))
    )
    with pytest.raises(NoProgressError):
        rounds.sample(start, Sampling(min_ess=400), budget.Budget(300), is_refit=True)


def test_very_many_draws_need_no_other_sampler():
    fit = ipm.fit(PINK, year=1992, min_ess=45_000)
    assert fit.diagnostics.sampler == "particles"
    assert fit.diagnostics.min_ess >= 45_000


def test_a_failed_fit_points_to_the_slip_in_its_data(monkeypatch):
    def fail(*_):
        raise ipm.ConvergenceError("the chains disagree")

    monkeypatch.setattr(fitting, "fit", fail)
    data = example_data()
    data.loc[data.year == 2005, "bag"] *= 1000
    with pytest.raises(ipm.ConvergenceError, match=r"the chains disagree.*year 2005, column bag"):
        ipm.fit(make_case(PINK, data))


def test_hopeless_weights_are_given_up_long_before_the_budget_ends(pink_fit, monkeypatch):
    rng = np.random.default_rng(0)

    def wild(*arguments):
        found = estimate(*arguments)
        return found._replace(log_likelihoods=rng.normal(0, 30, len(found.wanted)))

    monkeypatch.setattr("ipm.inference.particles.tuning.estimate", wild)
    monkeypatch.setattr(rounds, "LATE_ROUND", 5)
    left = budget.Budget(300, work=3e9)
    with pytest.raises(NoProgressError):
        rounds.sample(pink_fit._tuning, Sampling(min_ess=400), left, is_refit=True)
    assert left.work > 2.9e9
