"""The same advice, however it is reached: from sorted models, in a check, or in a rerun."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import ipm
from tests.inference.test_staged_fits import EVERYTHING, SMALL
from tests.staged import NINE, STAGES, case
from tests.support import FISH, make_case, simulated_fish

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def nine():
    fit = ipm.fit(NINE, year=2011)
    return fit, ipm.weighted_models(fit)


def values(models, fit):
    return ipm.solve(models, NINE).action_values(fit.state.sizes, fit.state.known)


def test_a_row_of_hypotheses_means_the_same_in_any_order(nine):
    fit, models = nine
    expected, by_weight = values(models, fit), models.sort_values("weight")
    for table in (
        by_weight.reset_index(drop=True),
        by_weight[["name", "weight"]].reset_index(drop=True),
        by_weight[["weight"]],
    ):
        assert values(table, fit) == pytest.approx(expected, rel=1e-9)


def test_rows_can_be_left_out(nine):
    fit, models = nine
    alone = case(
        NINE,
        survival={"s": {"intercept": 2.738, "slopes": {"thaw_days": 0.049}}},
        young_share={"p": {"intercept": -1.989, "slopes": {"thaw_days": 0.027}}},
    )
    expected = ipm.solve(ipm.weighted_models(ipm.fit(alone)), alone).advise(fit.state)
    assert ipm.solve(models.query("name == 'M4'"), NINE).advise(fit.state) == expected


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (
            NINE,
            {"weight": [1], "survival": ["thaw"], "young_share": ["snow"]},
            "no model with.*snow",
        ),
        (NINE, {"weight": [-1, 2]}, "0 or more"),
        (NINE, {"name": ["M0"]}, "a weight for each"),
        (STAGES, {"weight": [1], "survival": [0.9]}, "have no reproduction"),
    ],
)
def test_a_table_that_is_no_set_of_models_is_refused(model, table, message):
    with pytest.raises(ipm.InputError, match=message):
        ipm.solve(pd.DataFrame(table), model)


def sensitivity(checks):
    return next(check for check in checks if check.name == "prior_sensitivity")


def test_prior_sensitivity_states_the_active_quota(tmp_path, monkeypatch):
    from ipm.decision import active

    def bolder(*arguments, advise=active.advise):
        """The two strategies agree on these data, so this sets them apart."""
        found = advise(*arguments)
        return replace(found, quota=found.quota + 10)

    monkeypatch.setattr(active, "advise", bolder)
    made = make_case(FISH, simulated_fish(3), objective__strategy="active", quota__step=0.5)
    check = sensitivity(ipm.check(ipm.fit(made, min_ess=100)))
    assert check.table["quota"].min() >= 10


def test_prior_sensitivity_states_the_standing_quota(tmp_path):
    made = make_case(FISH, simulated_fish(6), quota__years=3, quota__cycle_starts=1993)
    advice = ipm.update(made, out=tmp_path, min_ess=200, all_checks=True).advice
    assert abs(advice.cycle.if_decided_now - advice.quota) > 0.25
    for checks in (advice.checks, ipm.check(ipm.fit(made, min_ess=200))):
        assert sensitivity(checks).message.startswith(f"The quota is {advice.quota:g};")
        assert sensitivity(checks).table["quota"].tolist() == pytest.approx(
            [advice.quota] * 3, abs=0.25
        )


def test_a_rerun_does_not_depend_on_the_wording_of_a_check(tmp_path, monkeypatch):
    made = make_case(FISH, simulated_fish(3))
    with monkeypatch.context() as patch:
        patch.setattr("ipm.inference.checks.NEEDS_REFITS", "In other words.")
        stored = ipm.update(made, out=tmp_path / "a", min_ess=100)
    assert sensitivity(ipm.rerun(stored.folder, tmp_path / "b").advice.checks).verdict == "skipped"
    assert json.loads(stored.advice.to_json())["provenance"]["all_checks"] is False


def test_survival_estimates_have_a_predictive_check():
    def row(rings):
        fit = ipm.fit(case(STAGES, SMALL.assign(rings=rings), **EVERYTHING), min_ess=200)
        check = next(c for c in ipm.check(fit, refit=False) if c.name == "posterior_predictive")
        return check.table.query("series == 'rings'")["p"].min(), check.message

    assert row([None, 0.82, 0.78, 0.86, 0.83])[0] > 0.05
    p, message = row([None, 0.99, 0.3, 0.99, 0.3])
    assert p < 0.001
    assert "rings survival estimates" in message
