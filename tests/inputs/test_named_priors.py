"""Priors with a named family, in a model file and from Python."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import ipm
from ipm.inference.arviz_compat import load_quietly
from ipm.inputs.model_file import as_document, validate
from ipm.parts import Hypothesis
from ipm.parts.prior import at_scores
from ipm.parts.prior_forms import parse_prior
from tests.inference.every_key import CASES, named
from tests.staged import NINE, STAGES
from tests.support import PINK, TAIGA, document, make_case

pm = load_quietly("pymc")
# What a model file writes, the same in PyMC, and its median from a table of distributions.
FAMILIES = [
    (named("half_normal", sd=0.02), lambda: pm.HalfNormal.dist(0.02), 0.02 * 0.6744898),
    (named("uniform", min=1, max=4), lambda: pm.Uniform.dist(1, 4), 2.5),
    (named("normal", mean=-1, sd=1), lambda: pm.Normal.dist(-1, 1), 0.4096087),
    (named("normal", mean=0, sd=2), lambda: pm.Normal.dist(0, 2), 2 * 0.6744898),
    (
        named("normal", mean=3, sd=1, min=2, max=4),
        lambda: pm.TruncatedNormal.dist(3, 1, lower=2, upper=4),
        3,
    ),
    (named("lognormal", median=3, log_sd=0.5), lambda: pm.LogNormal.dist(math.log(3), 0.5), 3),
    (
        named("logit_normal", median=0.2, logit_sd=1),
        lambda: pm.LogitNormal.dist(-math.log(4), 1),
        0.2,
    ),
    (named("gamma", shape=1, rate=100), lambda: pm.Gamma.dist(1, 100), math.log(2) / 100),
    (named("beta", a=3, b=1), lambda: pm.Beta.dist(3, 1), 0.5 ** (1 / 3)),
    (named("exponential", mean=0.25), lambda: pm.Exponential.dist(4), math.log(2) / 4),
    (
        named("exponential", mean=0.25, min=1),
        lambda: pm.Truncated.dist(pm.Exponential.dist(4), lower=1),
        1 + math.log(2) / 4,
    ),
    (
        named("student_t", degrees=1, centre=0, scale=2),
        lambda: pm.StudentT.dist(1, mu=0, sigma=2),
        2,
    ),
    (
        named("half_student_t", degrees=2, scale=3),
        lambda: pm.HalfStudentT.dist(2, 3),
        3 * 0.8164966,
    ),
    (named("half_cauchy", scale=0.5), lambda: pm.HalfCauchy.dist(0.5), 0.5),
    (named("inverse_gamma", shape=1, scale=2), lambda: pm.InverseGamma.dist(1, 2), 2 / math.log(2)),
    (named("weibull", shape=2, scale=3), lambda: pm.Weibull.dist(2, 3), 3 * math.log(2) ** 0.5),
    (named("triangular", min=1, mode=2, max=5), lambda: pm.Triangular.dist(1, 5, 2), 5 - 6**0.5),
]
EACH = pytest.mark.parametrize(
    ("written", "in_pymc", "median"), FAMILIES, ids=[x[0]["distribution"] for x in FAMILIES]
)


@EACH
def test_a_family_means_the_same_in_a_file_and_in_pymc(written, in_pymc, median):
    prior = parse_prior(written)
    assert prior.median == pytest.approx(median, rel=1e-6)
    assert prior.as_written() == written
    assert at_scores(prior, [-1.234]) == pytest.approx(prior.quantile(stats.norm.cdf(-1.234)))
    assert load_quietly("ipm.inference.pymc_model.priors").as_written(in_pymc()) == pytest.approx(
        written
    )


@EACH
def test_a_widened_prior_has_the_density_that_goes_with_its_quantiles(written, in_pymc, median):
    prior = parse_prior(written)
    wider = prior.widened(1.5)
    low, high = np.log(wider.quantile([0.1, 0.8]))
    chance = integrate.quad(lambda x: np.exp(wider.log_density_of_log(x)), low, high)[0]
    assert chance == pytest.approx(0.7, abs=1e-6)
    assert np.ptp(wider.quantile([0.1, 0.9])) > np.ptp(prior.quantile([0.1, 0.9]))


@EACH
def test_pymc_draws_from_the_same_prior(written, in_pymc, median):
    model = ipm.pymc_model(PINK, year=1991, priors={"theta": written})
    draws = pm.draw(model["theta"], 400, random_seed=1, mode="FAST_COMPILE")
    assert np.mean(draws < median) == pytest.approx(0.5, abs=0.1)  # four standard errors


def test_a_share_is_cut_at_one():
    prior = parse_prior(named("normal", mean=0.9, sd=0.2), "share")
    expected = stats.truncnorm(-4.5, 0.5, 0.9, 0.2).ppf([0.05, 0.95])
    assert prior.quantile([0.05, 0.95]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (named("halfnormal", sd=1), "'halfnormal' is not known.*half_normal"),
        (named("half_normal", sigma=1), 'needs sd, and this has sigma.*"half_normal", sd = '),
        (named("gamma", mean=1, sd=1), "needs shape and rate"),
        (named("half_normal", sd=0), "sd is 0. Give a number above 0"),
        (named("half_normal", sd="0.1"), "not a number"),
        (named("uniform", min=0.5, max=0.2), r"min \(0.5\) is not below max"),
        (named("uniform", min=10, max=30), "min is 10. Give a share"),
        (named("triangular", min=0.1, mode=0.6, max=0.5), "mode is 0.6"),
        (named("gamma", shape=400, rate=20), "almost none of this gamma"),
    ],
)
def test_a_slip_is_named_with_its_key(written, message):
    with pytest.raises(ipm.InputError, match=f"population.unretrieved: .*{message}"):
        validate(document(population__unretrieved=written))


@pytest.mark.parametrize("name", ["named families", "three stages, counted exactly"])
def test_named_priors_are_stored_as_they_were_written(name):
    spec = CASES[name]().spec
    assert validate(as_document(spec)) == spec


def test_a_named_beta_is_the_same_hypothesis_as_its_moments():
    rates = ({"mean": 0.75, "sd": (3 / 80) ** 0.5}, named("beta", a=3, b=1))
    typical = [Hypothesis(rate=rate).value({}, None) for rate in rates]
    assert typical == pytest.approx([0.75, 0.75])


def test_a_first_stage_can_be_fixed():
    fit = ipm.fit(STAGES, year=1992, priors={"initial_young": 3000}, min_ess=100)
    assert (fit.stages[0, 0] == 3000).all()
    assert validate(as_document(fit.spec)) == fit.spec


def prior_of(model, name, at):
    return float(pm.logp(model[name], at).eval(mode="FAST_COMPILE").ravel()[0])


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (TAIGA, "theta"),
        (TAIGA, "initial_size"),
        (TAIGA, "october_coverage"),
        (TAIGA, "finland_unreported_2"),
        (TAIGA, "sweden_denmark_unreported"),
        (TAIGA.with_stem("taiga_bean_goose_january"), "january_share_before_sweden_denmark"),
        (PINK.with_stem("pink_footed_goose_integrated"), "reproduction_yearly_sd"),
        (STAGES, "survival"),
        (STAGES, "initial_young"),
    ],
)
def test_a_prior_is_replaced_by_its_variables_name(model, name):
    built = ipm.pymc_model(model, priors={name: pm.Beta.dist(2, 5)})
    assert prior_of(built, name, 0.3) == pytest.approx(stats.beta(2, 5).logpdf(0.3))


def test_slopes_all_count_series_and_fixed_numbers():
    given = {"reproduction_per_thaw_days": pm.Normal.dist(-0.05, 0.02), "error_sd": 0.1}
    built = ipm.pymc_model(PINK.with_stem("pink_footed_goose_integrated"), priors=given)
    expected = stats.norm(-0.05, 0.02).logpdf(-0.01)
    assert prior_of(built, "reproduction_per_thaw_days", -0.01) == pytest.approx(expected)
    assert built["error_sd"].eval(mode="FAST_COMPILE").tolist() == [0.1, 0.1]


@pytest.mark.parametrize(
    ("model", "priors", "message"),
    [
        (PINK, lambda: {"proces_sd": 0.1}, "Did you mean process_sd"),
        (PINK, lambda: {"process_sd": pm.HalfNormal}, r"not a distribution.*HalfNormal\.dist"),
        (PINK, lambda: {"process_sd": stats.halfnorm()}, "not a distribution"),
        (PINK, lambda: {"process_sd": pm.Wald.dist(1, 1)}, "cannot store.*Weibull"),
        (PINK, lambda: {"process_sd": 2 * pm.HalfNormal.dist(1)}, "cannot store"),
        (PINK, lambda: {"process_sd": pm.HalfNormal.dist([1, 2])}, "has a shape"),
        (PINK, lambda: {"process_sd": pm.HalfNormal.dist(pm.Beta.dist(1, 1))}, "plain numbers"),
        (PINK, lambda: {"process_sd": -1}, "process_sd.*above 0"),
        (PINK, lambda: {"u": 0.1}, "Give theta a prior of its own"),
        (PINK, lambda: {"initial_size": pm.LogNormal.dist(55000, 0.2)}, "on the log scale"),
        (pm.Model(), lambda: {}, "the model is a Model.*from_posterior"),
        (PINK, lambda: {"survival": 0.9, "mass_kg": 3}, "mass_kg acts only through survival"),
        (PINK, lambda: [0.1], "not a dict"),
        (NINE, lambda: {"survival": 0.9}, "no priors to replace"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(model, priors, message):
    with pytest.raises(ipm.InputError, match=message):
        ipm.fit(model, priors=priors())


@pytest.mark.parametrize("sampler", ["auto", "tape"])
def test_one_count_gives_the_posterior_of_a_uniform_prior(sampler):
    one = {"year": [2000], "november": [40_000], "bag": [None]}
    case = make_case(PINK, one, counts__november__error_sd=0.2)
    given = {"initial_size": pm.Uniform.dist(30_000, 45_000)}
    fit = ipm.fit(case, priors=given, sampler=sampler, min_ess=4000)
    # Flat in N, so ln N is normal around ln(count) + sd^2, and cut at the prior's ends.
    mean = np.log(40_000) + 0.2**2
    exact = stats.truncnorm(*(np.log([30_000, 45_000]) - mean) / 0.2, mean, 0.2)
    assert stats.kstest(np.log(fit.population), exact.cdf).statistic < 0.03


@pytest.mark.slow
def test_a_prior_from_python_reaches_the_fit_the_checks_and_the_stored_year(tmp_path):
    given = {"process_sd": pm.Uniform.dist(0.2, 0.21)}
    stored = ipm.update(PINK, year=1996, out=tmp_path, min_ess=400, priors=given, all_checks=True)
    for group in ("posterior", "prior"):
        draws = stored.fit.groups[group]["process_sd"]
        assert 0.2 <= draws.min() < draws.max() <= 0.21
    checks = {check.name: check for check in stored.advice.checks}
    conflict = checks["prior_conflict"].table.set_index("parameter")
    assert conflict.loc["process_sd", "p"] > 0.5  # under the file's own prior it would be 0.03
    assert len(checks["prior_sensitivity"].details) == 3
    assert "uniform" in stored.report.read_text(encoding="utf-8")
    again = ipm.rerun(stored, tmp_path / "again")
    assert again.advice.parameters == stored.advice.parameters
