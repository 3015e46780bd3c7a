"""PyMC's and ArviZ's own functions, on a fit's `model` and `idata`."""

import copy

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ipm
from ipm.inference.arviz_compat import inference_data, load_quietly
from tests.inference.every_key import CASES
from tests.staged import NINE
from tests.support import PINK, TAIGA, example_data, make_case

pytestmark = pytest.mark.slow

pm = load_quietly("pymc")
az = load_quietly("arviz")
IS_OLDER = az.__version__.startswith("0.")
# It spares the compiler's time. The notebooks, and the test of `pm.sample`, use PyMC's default.
UNCOMPILED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}


def quiet():
    """A new copy each time, since PyMC 5 adds to the `compile_kwargs` that it is given."""
    return {"progressbar": False, **copy.deepcopy(UNCOMPILED)}


DRAWS = 500


@pytest.fixture(
    scope="module", params=["real harvests", "departures", "every part", "three stages"]
)
def fit(request):
    return ipm.fit(CASES[request.param](), min_ess=DRAWS)


def thinned(idata):
    return idata.isel(draw=slice(None, None, idata.posterior.sizes["draw"] * 4 // DRAWS))


def assert_alike(one, other):
    """Each column, by the Kolmogorov-Smirnov test. The limit allows for their number."""
    columns = [x.values.reshape(x.sizes["chain"] * x.sizes["draw"], -1).T for x in (one, other)]
    for ours, theirs in zip(*columns, strict=True):
        assert stats.ks_2samp(ours.round(9), theirs.round(9)).pvalue > 1e-5, one.name


def test_prior_draws_agree_with_ours(fit):
    drawn = pm.sample_prior_predictive(
        DRAWS, model=fit.model, random_seed=1, **copy.deepcopy(UNCOMPILED)
    )
    for name, ours in fit.groups["prior"].items():
        assert_alike(ours, drawn.prior[name])
    for name, ours in fit.groups["prior_predictive"].items():
        assert_alike(
            ours, (drawn.prior_predictive if name in drawn.observed_data else drawn.prior)[name]
        )


def test_replicates_around_the_fitted_sizes_agree_with_pointwise(fit):
    series = next(iter(fit.spec.counts))
    drawn = pm.sample_posterior_predictive(thinned(fit.idata), fit.model, random_seed=1, **quiet())
    ours = fit.pointwise().posterior_predictive["observations"]
    assert_alike(ours[..., ours.series == series], drawn.posterior_predictive[f"count_{series}"])


def test_replicates_with_new_years_agree_with_ours(fit):
    """As the manual has it: what is missing from the posterior is drawn anew."""
    model = fit.model
    yearly = ("later_abundance", "before_season", "_scores", "_steps", "_missing", "_share_before")
    kept = [x.name for x in model.free_RVs if not any(part in x.name for part in yearly)]
    posterior = thinned(fit.idata).posterior
    draws = xr.Dataset({name: posterior[name] for name in kept})
    drawn = pm.sample_posterior_predictive(draws, model, random_seed=1, **quiet())
    for name, ours in fit.groups["posterior_predictive"].items():
        assert_alike(ours, drawn.posterior_predictive[name])


def test_the_log_likelihood_is_ours(fit):
    idata = thinned(fit.idata)
    ours = idata.log_likelihood["figures"]
    pm.compute_log_likelihood(idata, model=fit.model, **quiet())
    for series in fit.spec.scored:
        (name,) = (x for x in idata.log_likelihood.data_vars if x.startswith(series.variable))
        np.testing.assert_allclose(
            idata.log_likelihood[name], ours[..., ours.series == series.name], atol=1e-6
        )
    assert list(fit.idata.log_likelihood.data_vars) == ["figures"]


def test_the_graph_leads_from_the_sizes_to_the_counts(fit):
    edges = pm.model_graph.ModelGraph(fit.model).make_compute_graph()
    sizes = "abundance" if "later_abundance" in edges else "stages"
    assert sizes in edges[f"count_{next(iter(fit.spec.counts))}"]
    assert "harvest" in edges["later_abundance" if sizes == "abundance" else "stages"]


def test_the_prior_and_its_sensitivity(pink_fit):
    idata = thinned(pink_fit.idata)
    pm.stats.compute_log_prior(idata, model=pink_fit.model, **quiet())
    expected = stats.lognorm(np.log(7.5) / 3.28971, scale=0.003**0.5)
    found = idata.log_prior["process_sd"]
    np.testing.assert_allclose(found, expected.logpdf(idata.posterior["process_sd"]), atol=1e-4)
    if IS_OLDER:
        moved = az.psens(idata, component="prior", component_var_names=["u"])
    else:
        moved = az.psense(idata, group="prior", group_var_names=["u"])
    # The prior of u is that of theta, and hardly bears on the counts' error.
    assert float(moved["theta"]) > 3 * float(moved["november_error_sd"])


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_and_its_pit(pink_fit):
    pointwise = pink_fit.pointwise()
    assert az.loo(pink_fit.idata).n_data_points == 22
    pit = (
        az.loo_pit(pointwise, y="observations")
        if IS_OLDER
        else az.loo_pit(pointwise)["observations"]
    )
    # A count that lies above its neighbours lies above its replicates.
    counts = np.log(example_data()["november"])
    above = (counts - (counts.shift() + counts.shift(-1)) / 2)[1:-1]
    assert stats.spearmanr(np.asarray(pit)[1:-1], above).statistic > 0.8


def test_an_intervention_reaches_all_that_follows():
    """With no noise and no harvest, the sizes follow the logistic equation."""
    model = ipm.pymc_model(PINK, year=1994)
    known = {"growth_rate": 0.5, "theta": 1.0, "carrying_capacity": 1e5, "initial_size": 2e4}
    exact = {"process_sd": 1e-9, "error_sd": np.array([1e-9])}
    exact["harvest_bag"] = np.zeros(len(model.coords["harvest_bag_year"]))
    drawn = pm.sample_prior_predictive(
        2, model=pm.do(model, known | exact), **copy.deepcopy(UNCOMPILED)
    )
    counts = drawn.prior_predictive["count_november"][0, 0]
    np.testing.assert_allclose(counts[:3], [20_000, 28_000, 38_080], rtol=1e-6)


def test_the_model_has_what_was_added_by_hand():
    def study(model):
        pm.Normal("banded", model["survival"] + pm.Normal("stage", 0, 0.01), 0.02, observed=0.95)

    fit = ipm.fit(PINK, year=1992, min_ess=100, extend=study)
    drawn = pm.sample_posterior_predictive(thinned(fit.idata), fit.model, random_seed=1, **quiet())
    assert fit.diagnostics.sampler == "tape"
    assert {variable.name for variable in fit.model.free_RVs} <= set(fit.idata.posterior.data_vars)
    assert float(drawn.posterior_predictive["banded"].mean()) == pytest.approx(0.94, abs=0.02)
    again = ipm.from_posterior(PINK, fit.idata, year=1992, extend=study)
    assert again.parameters["stage"].equals(fit.parameters["stage"])


def test_a_function_may_read_or_take_the_names_of_free_variables():
    def by_hand(model):
        pm.Deterministic("doubled", 2 * model["november_error_sd"])
        pm.Deterministic("november_error_sd", 100 * model["error_sd"][0])
        pm.Deterministic("later_abundance", model["abundance"][-1])

    fit = ipm.fit(PINK, year=1992, min_ess=100, extend=by_hand)
    error_sd = fit.posterior["error_sd"].values[..., 0]
    np.testing.assert_allclose(fit.posterior["doubled"], 2 * error_sd)
    np.testing.assert_allclose(fit.idata.posterior["november_error_sd"], 100 * error_sd)
    np.testing.assert_allclose(fit.parameters["later_abundance"], fit.population)


def test_a_users_own_distribution_is_in_the_model():
    class Rounded(ipm.Distribution):
        def __init__(self, mean):
            self.mean = mean

        def draw(self, rng, shape):
            return np.round(rng.normal(self.mean, 100, shape), -2)

        def as_normal(self, value):
            return ipm.Normal(self.mean, 100.0).as_normal(np.where(value > 0, value, 1))

    class Young(ipm.Observation):
        month: ipm.Month

        def distribution(self, year, own, data):
            return Rounded(0.1 * year.present(self.month))

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(load_quietly("ipm.observations").REGISTERED, "broods", Young)
        case = make_case(PINK, example_data()[:3], broods={"young": {"month": "november"}})
    fit = ipm.fit(case, min_ess=100)
    idata = thinned(fit.idata)
    drawn = pm.sample_posterior_predictive(idata, fit.model, **quiet()).posterior_predictive
    assert not (drawn["broods_young"] % 100).any()
    pm.compute_log_likelihood(idata, model=fit.model, **quiet())
    expected = stats.norm(0.1 * idata.posterior["abundance"], 100).logpdf(case.data["young"])
    np.testing.assert_allclose(idata.log_likelihood["broods_young"], expected)


def test_pymcs_own_sampler_leads_to_the_same_quota():
    case = ipm.load(TAIGA)
    with ipm.pymc_model(case):
        idata = pm.sample(cores=1, chains=4, target_accept=0.95, random_seed=1, progressbar=False)
    theirs, ours = ipm.from_posterior(case, idata), ipm.fit(case)
    assert ipm.check(theirs, refit=False)[0].verdict != "fail"
    width = ours.summary()["q95"] - ours.summary()["q05"]
    assert ((theirs.summary() - ours.summary())["median"].abs() < 0.06 * width).all()
    quotas = [ipm.solve(ipm.weighted_models(x), case).quota_at([65_000]) for x in (theirs, ours)]
    assert abs(quotas[0] - quotas[1]) <= case.spec.quota.step


def test_a_fits_own_draws_give_it_back(taiga_fit):
    again = ipm.from_posterior(TAIGA, taiga_fit.idata)
    for group in ("posterior", "auxiliary", "log_likelihood"):
        xr.testing.assert_allclose(again.groups[group], taiga_fit.groups[group])
    assert (again.diagnostics.sampler, again.diagnostics.pareto_k) == ("user", None)


def test_draws_that_did_not_converge_say_so(pink_fit, caplog):
    idata = pink_fit.idata
    order = np.argsort(pink_fit.posterior["process_sd"][0].values)
    fit = ipm.from_posterior(PINK, idata.isel(chain=[0], draw=order))
    assert "Do not rely on a quota" in caplog.text
    assert ipm.check(fit, refit=False)[0].verdict == "fail"


def spoilt(fit, **groups):
    posterior = fit.posterior.assign(fit.groups["auxiliary"])
    return inference_data({"posterior": posterior} | {k: x(posterior) for k, x in groups.items()})


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"posterior": lambda x: x.drop_vars("u")}, "the posterior has no u"),
        ({"posterior": lambda x: x.isel(later_year=slice(1, None))}, "for other years"),
        ({"posterior": lambda x: x.assign(theta=2 * x["theta"])}, "theta in these draws is not"),
        ({"posterior": lambda x: x.assign(unretrieved=x["p"])}, "have unretrieved, and this"),
        ({"posterior": lambda x: x.assign(process_sd=-x["p"])}, "process_sd are impossible"),
        ({"posterior": lambda x: x.isel(draw=slice(5))}, "under 100 draws"),
        ({"constant_data": lambda _: xr.Dataset({"theta": 1.0})}, "theta was set by hand"),
        ({"constant_data": lambda _: xr.Dataset({"harvest_bag": ("x", [0.0])})}, "harvest_bag in"),
        ({"observed_data": lambda _: xr.Dataset({"count_november": 1})}, "count_november in"),
    ],
)
def test_draws_of_another_model_are_refused(pink_fit, groups, message):
    with pytest.raises(ipm.InputError, match=message):
        ipm.from_posterior(PINK, spoilt(pink_fit, **groups))


def test_no_refit_leaves_out_what_was_added_by_hand(pink_fit):
    idata = spoilt(pink_fit, observed_data=lambda _: xr.Dataset({"banded": 0.95}))
    with pytest.raises(ipm.InputError, match="also had banded"):
        ipm.check(ipm.from_posterior(PINK, idata))


def test_rival_hypotheses_have_no_model():
    with pytest.raises(ipm.InputError, match="no PyMC model"):
        ipm.pymc_model(NINE)
