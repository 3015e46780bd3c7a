"""A user's script, after the manual and the notebooks of release 2. Its data are simulated."""

import subprocess
import sys
import tomllib

import arviz as az
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib.figure import Figure

import ipm
from tests.release_1.test_script import INTERVAL, assert_has
from tests.release_1.user import QUICK, assert_is_a_dict
from tests.release_2.user import HERE, recorded


@pytest.mark.parametrize("kind", ["theta_logistic", "hypotheses", "stages"])
def test_every_key_of_a_model_file(project, kind):
    model = project.folder / f"every_key_{kind}.toml"
    case, written = ipm.load(model), tomllib.loads(model.read_text())
    assert case.spec.kind == kind
    assert case.data["spring"].loc[2015:2017].tolist() == [8814, 11_475, 10_466]
    for section in {"objective", "quota", "harvest_rate"} & written.keys():
        plain = {key: x for key, x in written[section].items() if not isinstance(x, dict)}
        assert {key: getattr(getattr(case.spec, section), key) for key in plain} == plain
    for section in {"counts", "age_ratios", "recoveries", "rules"} & written.keys():
        assert_is_a_dict(getattr(case.spec, section), written[section], plain=False)
    population = case.spec.population
    assert (population.first_year, population.catastrophe.loss) == (2015, 0.15)


def test_series_from_their_own_tables(project):
    data = ipm.load(project.folder / "every_key_theta_logistic.toml").data
    assert data["winter"].dropna().to_dict() == {2015: 7001, 2016: 9000, 2017: 10_000}
    assert data["spring"][2018] == 9697


def test_the_diagnostics_of_each_sampler(project):
    nuts = ipm.fit(project.model, year=2018, sampler="tape", **QUICK)
    for sampler, fit in {"particles": project.fit, "tape": nuts}.items():
        found, posterior = fit.diagnostics, fit.idata.posterior
        assert found.sampler == sampler
        assert 0.99 < found.max_rhat <= 1.01
        assert found.min_ess >= QUICK["min_ess"]
        assert found.draws == posterior.sizes["chain"] * posterior.sizes["draw"]
        assert found.divergent_share == found.divergences / found.draws < 0.005
        assert set(recorded("sample_stats")[sampler]) <= set(fit.idata.sample_stats.data_vars)
    assert project.fit.diagnostics.target_accept == 0
    assert nuts.diagnostics.target_accept >= 0.95
    assert nuts.idata.sample_stats["diverging"].sum() == nuts.diagnostics.divergences
    assert np.median(nuts.population) == pytest.approx(np.median(project.fit.population), rel=0.02)


def test_the_tables_of_a_fit(project):
    fit = project.fit
    assert isinstance(fit, ipm.Fit)
    assert fit.abundance.columns.tolist() == [2015, 2016, 2017, 2018]
    assert fit.abundance[2018].tolist() == fit.population.tolist()
    assert fit.parameters["survival"].median() == fit.summary().loc["survival", "median"]
    assert_has(fit.residuals, ["series", "year", "residual"])
    assert fit.weighted_models().equals(ipm.weighted_models(fit))


def test_the_pymc_model(project):
    model = project.fit.model
    assert isinstance(model, pm.Model)
    assert list(model.coords["year"]) == [2015, 2016, 2017, 2018]
    assert model.named_vars_to_dims["abundance"] == ("year",)
    assert model["abundance"][model.coords["year"].index(2017)].ndim == 0
    assert {"survival", "growth_rate", "carrying_capacity"} <= model.named_vars.keys()
    assert [each.name for each in model.observed_RVs] == ["count_spring"]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_scores_a_fit(project):
    idata = project.fit.idata
    figures = idata.log_likelihood["figures"]
    assert figures["series"].values.tolist() == ["spring"] * 4
    assert figures["year"].values.tolist() == [2015, 2016, 2017, 2018]
    loo = az.loo(idata)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(4 * float(figures.mean()), abs=3)


def test_arviz_plots_and_summarises_the_sampled_parameters(project):
    sampled = project.fit.sampled_parameters()
    names = {"survival", "growth_rate", "carrying_capacity", "process_sd", "spring_error_sd"}
    assert set(az.summary(sampled).index) >= names
    assert {"theta", "abundance"}.isdisjoint(sampled.posterior.data_vars)
    mpl.use("agg")
    az.plot_trace(sampled)
    panels = len(plt.gcf().axes)
    plt.close("all")
    assert panels >= len(names)


def test_options(project):
    found = ipm.options(model=project.fit, quotas=[0, 1500, 4000], max_risk=0.2, seed=3)
    assert isinstance(found, ipm.Options)
    assert (found.year, found.seasons, found.risk_below, found.max_risk) == (2018, 1, 7500, 0.2)
    columns = ["risk", "reward_lost", "breaks", "next_year_below", "next_year_above"]
    columns += [f"size_in_{when}_{q}" for when in ("one_year", "five_years") for q in INTERVAL]
    assert_has(found.table, columns, [0, 1500, 4000])
    none, some, most = found.options
    assert none.size_in_one_year.median - some.size_in_one_year.median == pytest.approx(
        1500, rel=0.2
    )
    assert none.risk < 0.2 < most.risk == most.next_year.below
    assert 0 < found.largest_within_risk < 4000
    assert most.reward_lost > 0


def test_a_decision(project):
    stored = ipm.open_year(project.folder / "assessments" / "simulated_integrated" / "2017")
    assert ipm.options(stored, 3000).options[0].breaks == ["max_change"]
    choice = ipm.decide(folder=stored, quota=750, note="Made up")
    assert isinstance(choice, ipm.Choice)
    assert (choice.year, choice.quota, choice.advised, choice.note) == (2017, 750, 1000, "Made up")
    assert pd.Timestamp(choice.recorded) <= pd.Timestamp.now("UTC")
    assert ipm.history(stored.folder.parent)["chosen"][2017] == 750


def test_comparing_model_files(project):
    data = pd.read_csv(project.data)[:4]
    skill = ipm.compare(models=[ipm.load(model, data) for model in project.rivals], seed=3)
    assert isinstance(skill, ipm.Skill)
    scores = ["log_score", "standard_error", "mase", "difference", "difference_error"]
    assert_has(skill.summary, ["name", *scores], ["simulated", "varying"])
    assert_has(skill.forecasts, ["model", "series", "year", "count", "median", "log_score"])
    means = skill.forecasts.groupby("model")["log_score"].mean()
    assert skill.summary["log_score"].to_dict() == pytest.approx(means.to_dict())
    assert {type(note) for note in skill.notes} == {str}


def test_a_function_as_a_harvest_rule(project):
    seen = []

    def steady(now):
        seen.append(now)
        return 300 if now.last_quota is None else now.last_quota + 100 * now.season

    result = ipm.simulate(project.fit, ["passive", steady], observe="counts", runs=5, years=3)
    assert result.summary.loc["steady", "mean_harvest"] == pytest.approx(np.mean([300, 400, 600]))
    assert isinstance(first := seen[0], ipm.Situation)
    assert (first.season, first.last_quota) == (0, None)
    assert dict(first.stages) == dict(first.covariates) == {}
    assert first.population == pytest.approx(np.median(project.fit.population), rel=0.3)
    plots = [
        ipm.plots.utility_curve(result.spec),
        ipm.plots.cumulative(result, measures=["harvest"]),
        ipm.plots.shortfalls({"As believed": result}),
    ]
    assert all(isinstance(each, Figure) and each.axes for each in plots)


def test_adding_to_the_pymc_model(project):
    def studies(model):
        pm.Normal("banded", model["survival"], 0.005, observed=0.82)
        size = model["abundance"][model.coords["year"].index(2017)]
        pm.Normal("census", pm.math.log(size), 0.02, observed=np.log(12_000))
        pm.Normal("spare", 5, 1)

    fit = ipm.fit(project.model, year=2018, extend=studies, **QUICK)
    medians = fit.summary()["median"]
    assert medians["survival"] == pytest.approx(0.82, abs=0.005)
    assert medians["spare"] == pytest.approx(5, abs=0.3)
    assert fit.abundance[2017].median() == pytest.approx(12_000, rel=0.04)
    assert "banded" in fit.model.named_vars
    assert ipm.solve(ipm.weighted_models(fit), project.model).advise(fit.state) > 0


@pytest.mark.slow
def test_a_users_own_observation_and_distribution(project):
    """In a process of its own, since what is registered stays so."""
    line = [sys.executable, HERE / "project" / "nests.py"]
    ran = subprocess.run(line, cwd=project.folder, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
