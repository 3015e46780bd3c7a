"""A user's script, after the README, the manual and the notebooks of release 1."""

import logging
import subprocess
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ipm
from ipm.decision.mdp import Problem, solve_average, solve_discounted, solve_finite
from tests.release_1.user import QUICK, advice_in, assert_are_rows, assert_is_a_dict

pytestmark = pytest.mark.slow

INTERVAL = ["q05", "median", "q95"]
PARAMETERS = ["survival", "growth_rate", "theta", "carrying_capacity", "process_sd"]
MEASURES = ["mean_reward", "within_share", "mean_harvest"]


def assert_has(table, columns, rows=()):
    assert isinstance(table, pd.DataFrame)
    assert len(table)
    assert set(columns) <= set(table.columns)
    assert set(rows) <= set(table.index)


def test_loading(project):
    case = ipm.load(str(project.model))
    assert case.data["november"][1991] == 32_500
    assert case.spec.objective.goal == 28_000
    assert_is_a_dict(case.spec.counts, ["november"], plain=False)
    assert_is_a_dict(case.spec.harvest, ["bag"], plain=False)
    assert_is_a_dict(case.spec.quota.allocation)
    assert case.spec.quota.allocation == {"norway": 0.3, "denmark": 0.7}
    parts = [project.data[["year", series]] for series in ("november", "bag")]
    for data in (project.folder / "geese.csv", project.data, parts):
        assert ipm.load(model=project.model, data=data).data.equals(case.data)
    assert ipm.load(project.model, project.data[:2]).data.index.tolist() == [1990, 1991]


@pytest.mark.parametrize("kind", ["theta_logistic", "hypotheses", "stages"])
def test_every_key_of_a_model_file(project, kind):
    model = project.folder / f"every_key_{kind}.toml"
    case, written = ipm.load(model), tomllib.loads(model.read_text())
    assert (case.spec.kind, case.data["winter"].tolist()) == (kind, [30_000, 32_000, 33_000])
    for section in {"objective", "quota", "harvest_rate"} & written.keys():
        found = getattr(case.spec, section)
        assert {key: getattr(found, key) for key in written[section]} == written[section]
    for section in {"counts", "harvest", "covariates", "survival_estimates"} & written.keys():
        assert_is_a_dict(getattr(case.spec, section), written[section], plain=False)


def test_priors(project):
    priors = ipm.priors(model=project.model, draws=500, seed=3)
    assert isinstance(priors, xr.Dataset)
    assert priors["survival"].size == 500
    quantiles = priors[["survival", "growth_rate"]].quantile([0.05, 0.5, 0.95]).to_pandas()
    assert 0.8 < quantiles.loc[0.5, "survival"] < 0.95


def test_the_steps_of_an_assessment(project):
    fit, case = project.fit, ipm.load(project.model)
    assert_has(fit.summary(), INTERVAL, [*PARAMETERS, "population"])
    assert fit.summary()["median"]["population"] == pytest.approx(np.median(fit.population))
    assert fit.idata.posterior["abundance"].dims == ("chain", "draw", "year")
    for group in ("prior_predictive", "posterior_predictive", "observed_data"):
        assert "count_november" in fit.idata[group]
    assert_is_a_dict(fit.groups, ["posterior", "prior"], plain=False)
    assert "mass_kg" in [variable.name for variable in fit.model.free_RVs]

    models = ipm.weighted_models(fit)
    assert_has(models.nlargest(5, "weight"), ["weight", *PARAMETERS[1:]])
    assert len(ipm.weighted_models(fit=fit, levels=2)) < len(models)
    strategy = ipm.solve(models=models, model=case)
    assert strategy.table().set_index("population").loc[40_000:50_000, "quota"].min() > 0
    quota = strategy.advise(fit.population)
    assert quota == ipm.solve(models, project.model).advise(fit.state)
    assert quota == project.stored.advice.quota > 0


def test_the_same_steps_serve_other_kinds(archives):
    case = archives["nine_models"].stored.case
    fit = ipm.fit(case, year=2009, min_ess=300)
    models = ipm.weighted_models(fit)
    assert_has(models, ["name", "survival", "young_share", "weight"])
    assert models["name"].tolist() == [f"M{n}" for n in range(9)]
    assert fit.summary().loc["population", "median"] == 63_000
    assert_is_a_dict(fit.state.known)
    assert fit.state.known == {"thaw_days": 16}
    verdicts = {check.name: check.verdict for check in ipm.check(model=case, refit=True)}
    assert verdicts["hindcast"] != "skipped"
    stages = archives["three_stages"].stored.fit
    assert_has(stages.summary(), INTERVAL, ["reproduction", "reproduction_per_thaw_days"])
    assert {"reproduction", "abundance"} <= stages.model.named_vars.keys()


def test_checks(project):
    checks = ipm.check(project.fit, refit=False)
    assert isinstance(checks, list)
    table = pd.DataFrame(checks).query("verdict != 'skipped'")
    assert_has(table, ["name", "verdict", "value", "message", "details"])
    assert set(table["verdict"]) <= {"pass", "warn", "fail"}
    for check in checks:
        assert_are_rows(check.details)
        assert check.table.equals(pd.DataFrame(check.details))
    named = {check.name: check for check in checks}
    assert named["convergence"].value == project.fit.diagnostics.max_rhat
    assert_has(named["prior_predictive"].table, ["p"])
    assert named["prior_sensitivity"].verdict == "skipped"


def test_a_stored_year(project):
    stored = project.stored
    assert stored.folder == project.out / "1993"
    assert stored.advice == ipm.open_year(folder=str(stored.folder)).advice
    assert stored.advice.quota == advice_in(stored.folder)["quota"]
    assert f"{stored.advice.quota:,.0f} birds" in stored.report.read_text(encoding="utf-8")
    files = "advice.json report.html posterior.nc strategy.csv model.toml data.csv manifest.json"
    assert {*files.split(), "originals"} <= {path.name for path in stored.folder.iterdir()}
    assert_has(stored.data, ["november", "bag"], [1990, 1992])
    assert_has(stored.models, ["weight"])
    assert_has(stored.strategy, ["population", "quota"])
    assert_is_a_dict(stored.advice.allocation, ["norway", "denmark"])
    assert stored.advice.cautions == advice_in(stored.folder)["cautions"]


def test_a_revision(project):
    printed = project.printed["update, revised"]
    advice = ipm.open_year(project.folder / "revised" / "1993").advice
    assert advice.revision.summary == printed["revision"]["summary"]
    assert_is_a_dict(advice.revision.causes, ["population", "learning", "settings"])
    assert_are_rows(advice.active.passive_strategy)
    assert advice.active.passive_strategy == printed["active"]["passive_strategy"]
    earlier = ipm.open_year(project.folder / "revised" / "superseded" / "1993-v1")
    assert earlier.advice == project.stored.advice


def test_many_updates(project):
    models, quota = [project.model, project.folder / "absent.toml"], project.stored.advice.quota
    how = {"workers": 1, "scheduler": None, **QUICK}
    found = ipm.update_each(models, year=1993, out=project.out.parent, all_checks=False, **how)
    assert isinstance(found, list)
    assert (found[0].folder, found[0].advice.quota) == (project.stored.folder, quota)
    assert isinstance(found[1], ipm.InputError)
    table = ipm.replay(project.model, 1993, 1993, data=project.data, out=project.out, **how)
    assert table["quota"].to_dict() == {1993: quota}
    assert table.equals(ipm.history(project.out))


def test_calibration(project):
    case = ipm.load(project.model, project.data[:2])
    result = ipm.calibrate(case, runs=2, all_checks=False, workers=1, scheduler=None, **QUICK)
    assert_has(result.summary(), ["coverage", "standard_error", "p_uniform"], PARAMETERS)
    assert_has(result.false_alarms(), ["made", "warn", "fail"], ["convergence"])
    assert_is_a_dict(result.failures)
    assert len(result.ranks) == len(result.verdicts) == 2 - len(result.failures)
    assert result.redrawn == 0


def test_calibration_redraws_populations_that_collapse(project):
    """Few of the prior's populations outlive such a bag."""
    case = ipm.load(project.model, project.data[:2].assign(bag=[1800, 50_000]))
    assert ipm.calibrate(case, runs=2, workers=1, **QUICK).redrawn > 0


def test_simulating_the_priors(project):
    names = ["scalar", "age-structured", "rate:0.03", "quota:500"]
    settings = {"start": 30_000, "runs": 20, "years": 3, "threshold": 20_000, "seed": 3}
    result = ipm.simulate(
        project.model, names, truth="age-structured", prior=True, population_weight=1, **settings
    )
    fields = [*MEASURES, "reward_over_first", "closed_share", "share_below_threshold"]
    fields += ["median_population", "median_harvest", "mean_quota_change"]
    assert_has(result.summary, fields, names)
    assert_has(result.standard_errors, fields, names)
    assert result.summary.loc["quota:500", "mean_harvest"] == pytest.approx(500)
    assert (result.threshold, result.spec.objective.population_weight) == (20_000, 1)
    assert_is_a_dict(result.managers, names, plain=False)
    assert_is_a_dict(result.distributions, names, plain=False)
    assert_is_a_dict(result.distributions["scalar"], ["population", "harvest"], plain=False)


def test_simulating_a_fit_with_other_aims(project):
    fit = project.fit
    quota = fit.spec.quota.model_copy(update={"error_sd": 0.15})
    objective = fit.spec.objective.model_copy(update={"harvest": "minimise"})
    spec = fit.spec.model_copy(update={"quota": quota, "objective": objective})
    names = ["projection", "quota:500"]
    settings = {"growth_factor": 0.7, "unreported_kill": 0.25, "runs": 10, "years": 2}
    result = ipm.simulate(replace(fit, spec=spec), names, observe="counts", **settings)
    assert (result.spec.objective.harvest, fit.spec.objective.harvest) == ("minimise", "maximise")
    assert result.standard_errors.loc["quota:500", "mean_harvest"] > 1  # the bags miss the quota
    rewards = result.summary["mean_reward"]
    assert rewards.index.tolist() == names
    assert rewards.between(0, 1).all()
    assert rewards.idxmax() == "projection"


def test_simulating_the_real_learner(project):
    settings = {"runs": 1, "years": 2, "workers": 1, "scheduler": None}
    result = ipm.simulate(project.fit, "rate:0.03", observe="counts", learner="real", **settings)
    assert_is_a_dict(result.failed_fits)
    assert result.failed_fits == {"rate:0.03": 0}


def test_the_value_of_information(project):
    result = ipm.value(project.fit, prior=False, data=None, seed=3)
    assert result.evpi == result.information.gains.loc["all", "mean_reward"]
    assert_is_a_dict(result.partial, PARAMETERS[1:])
    for part, rows in (
        (result.information, ["all", *PARAMETERS[1:]]),
        (result.monitoring, ["half_error", "every_other_year"]),
    ):
        assert set(MEASURES) <= part.baseline.to_dict().keys()
        assert_has(part.gains, MEASURES, rows)
        assert_has(part.standard_errors, MEASURES, rows)


def test_the_constant_rate_quota(project):
    quota = ipm.quota(project.model, count=30_000, rate=0.04, seed=3)
    assert (quota.count, quota.rate, quota.cautions) == (30_000, 0.04, ())
    table = pd.concat([quota.allocation, quota.total.to_frame("total").T])
    assert_has(table, ["q025", "median", "q975"], ["norway", "denmark", "total"])
    assert_has(quota.curve, ["q025", "median", "q975"])
    assert quota.total["median"] == project.printed["quota"]["total"]["median"] > 0


def test_reference_points(project):
    points = ipm.reference_points(project.fit, prior=False, harvest=5000, seed=3)
    names = ["msy_rate", "msy_size", "msy_harvest", "harvest_at_msy_rate"]
    assert_has(points.summary(), [*INTERVAL, "mean", "at_medians"], names)
    assert_has(points.draws, [*names, *PARAMETERS])
    assert_is_a_dict(points.risk, ["above_msy_rate", "above_growth", "above_msy_harvest"])
    past = "population harvest rate rate_q05 rate_q95 above_msy_rate autumn_rate assumed"
    assert_has(points.past, past.split(), [1990])
    assert points.harvest == 5000


def test_errors(project, tmp_path):
    for error in (ipm.InputError, ipm.StorageError, ipm.ConvergenceError, ipm.WorkerError):
        assert issubclass(error, ipm.IpmError)
    with pytest.raises(ipm.InputError, match="absent") as caught:
        ipm.load(tmp_path / "absent.toml")
    assert caught.value.problems == (str(caught.value),)
    with pytest.raises(ipm.ConvergenceError):
        ipm.fit(project.model, year=1993, min_ess=10**9, max_draws=400)
    (tmp_path / "file").touch()
    with pytest.raises(ipm.StorageError):
        ipm.update(project.model, out=tmp_path / "file")


def test_warnings_go_to_the_logger(project, caplog):
    ipm.quota(project.model, 30)
    warned = [each.name for each in caplog.records if each.levelno == logging.WARNING]
    assert {name.partition(".")[0] for name in warned} == {"ipm"}


def test_the_command_in_a_shell(tmp_path):
    def run(*words):
        line = [sys.executable, "-m", "ipm", *words]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert run("--version").stdout.strip() == ipm.__version__
    assert run("init", "mine").returncode == 0
    assert run("init", "mine").returncode == 2


def test_the_solver():
    problem = Problem.from_matrices([[5, 10], [-1, -1]], [[[0.5, 0.5], [0, 1]], [[0, 1], [0, 1]]])
    solution = solve_discounted(problem, 0.95)
    assert solution.policy.tolist() == [0, 0]
    assert solution.value == pytest.approx([-60 / 7, -20])
    assert solution.error_bound <= 1e-8
    assert solve_average(problem).gain == pytest.approx(-1)
    two_years = solve_finite(Problem(reward=problem.reward, expect=problem.expect), horizon=2)
    assert (two_years.value.tolist(), two_years.continuation.tolist()) == ([9.5, -2], [10, -1])
    with pytest.raises(ipm.ConvergenceError):
        solve_discounted(problem, discount=0.95, tolerance=1e-12, max_iterations=2)
