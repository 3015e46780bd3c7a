"""The solver under limits, against a dense one; and the limits themselves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ipm
from ipm.decision import active, constrained, outlook, scalar
from ipm.inputs.model_file import as_document, validate
from ipm.parts import ByStatedRule, Constraints, Knowledge, ModelSet, Objective, Quota, StatedRule
from tests.committee import dense
from tests.committee.dense import SCORES, SIZES
from tests.support import PINK, ROOT, document

AT = slice(100, 200, 8)
QUOTAS = np.arange(0.0, 25, 3)
NINE, STAGES = (ROOT / "models" / f"pink_footed_goose_{x}.toml" for x in ("nine_models", "stages"))


def models(seed, **changes):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "weight": [0.6, 0.4],
            "growth_rate": rng.uniform(0.15, 0.35, 2),
            "theta": rng.uniform(1, 2.5, 2),
            "carrying_capacity": rng.uniform(95, 125, 2),
            "process_sd": rng.uniform(0.05, 0.1, 2),
            "unretrieved": rng.uniform(0, 0.2, 2),
        }
    )
    aims = {
        "objective": {"goal": 70, "tolerance": 12, "edge": 1, "population_weight": 0.7},
        "quota": {"max": 24, "step": 3},
    }
    return ModelSet(validate(document(PINK, **aims, **changes)), table)


RISK = {"objective__max_risk": 0.2, "objective__risk_below": 58.25}
CASES = [
    {"objective__change_penalty": 0.5},
    {"quota__max_change": 0.4},
    {"quota__close_below": 63.25, **RISK},
    {
        "quota__max_change": 0.3,
        "objective__change_penalty": 0.2,
        "quota__close_below": 55.25,
        **RISK,
    },
    {"quota__max_change": 0.5, "objective__change_penalty": 0.6, "quota__years": 3, **RISK},
    {"objective__change_penalty": 0.3, "quota__error_sd": 0.2},
    {
        "objective__change_penalty": 0.3,
        "quota__other_take": {"low": 1, "high": 4},
        "population__catastrophe": {"chance": 0.1, "loss": 0.3},
    },
]


@pytest.mark.parametrize(("seed", "keys"), list(enumerate(CASES)))
@pytest.mark.slow
def test_agrees_with_a_dense_solver(seed, keys):
    believed = models(seed, quota__last=10, **keys)
    sd, years = keys.get("quota__error_sd"), keys.get("quota__years", 1)
    chances = dict(keys.get("population__catastrophe", {}))
    if "quota__other_take" in keys:
        chances["others"] = 2 * np.exp(np.log(2) / 1.645 * SCORES)
    bags = [q * np.exp(sd * SCORES) if sd else [q] for q in QUOTAS]
    reward, transition, risk = dense.problem(believed.table, bags, 0.7, 24, years, **chances)
    most = keys.get("objective__max_risk", 1.1)
    safe = (risk <= most) & (SIZES[:, None] >= keys.get("quota__close_below", 0))
    change = keys.get("objective__change_penalty", 0), keys.get("quota__max_change"), years
    expected = dense.net_values(QUOTAS, reward, transition, safe, 10, *change)[AT]

    strategy = scalar.solve(believed)
    found = believed.spec.constraints.net(strategy.safe_values(SIZES[AT]), 10.0)
    clear = (np.abs(risk[AT] - most) > 0.005).all(axis=1)  # else rounding decides what is on offer
    assert clear.sum() > 8
    np.testing.assert_allclose(found[clear], expected[clear], rtol=0.01)
    chosen = np.searchsorted(QUOTAS, strategy.quota_at(SIZES[AT]))
    assert (expected.max(axis=1) - expected[range(len(chosen)), chosen])[clear].max() < 0.003


PACKAGES = {
    "liberal": {"rate": {"low": 0.12, "high": 0.2}},
    "closed": {"bag": 0},
    "moderate": {"bag": {"low": 3, "high": 8}},
}


def test_packages_agree_with_a_dense_solver():
    believed = models(0, packages=PACKAGES)
    rates = stats.logistic.cdf(
        np.log(0.12 / 0.88 / 4) / 2 + np.log(0.25 * 0.88 / 0.12) / 3.29 * SCORES
    )
    bags = [[0.0], 24**0.5 * np.exp(np.log(8 / 3) / 3.29 * SCORES), np.outer(rates, SIZES)]
    reward, transition, _ = dense.problem(believed.table, bags, 0.7, 24)
    expected = dense.net_values(np.arange(3.0), reward, transition, np.ones(reward.shape, bool), 0)
    strategy = scalar.solve(believed)
    np.testing.assert_allclose(strategy.action_values(SIZES[AT]), expected[AT], rtol=0.005)
    table = strategy.table().set_index("population")
    assert table.loc[[40, 90], "package"].tolist() == ["closed", "liberal"]
    assert table.loc[90, "quota"] == pytest.approx(90 * rates.mean(), abs=0.1)
    runs = outlook.Runs(ModelSet(believed.spec, believed.table.assign(population=90.0)), 0)
    paths = runs.project(strategy, 2, 1, 1)
    np.testing.assert_allclose(np.quantile(paths.harvest, [0.05, 0.95]), [10.8, 18], rtol=0.02)


def test_with_one_model_the_active_strategy_has_the_same_limits():
    one = models(1, quota__last=10, **CASES[3]).rows([0])
    advice = active.advise(one, [66.0, 70, 74], SIZES[AT])
    np.testing.assert_array_equal(advice.strategy, advice.passive_strategy)
    assert advice.quota == advice.passive_quota
    assert advice.strategy.min() == 0 < advice.strategy.max() <= 13


def test_a_quota_off_the_steps_has_the_value_between_its_neighbours():
    strategy = scalar.solve(models(2, quota__last=10, **CASES[0]))
    on_offer = strategy.prospects([75.0]).values
    asked = strategy.prospects([75.0], np.array([6, 9, 7.5])).values
    np.testing.assert_allclose(asked[:2], on_offer[2:4], rtol=1e-7)
    cubic = np.polyval(np.polyfit(QUOTAS[1:5], on_offer[1:5], 3), 7.5)
    assert asked[2] == pytest.approx(cubic, abs=0.005)


@given(
    seed=st.integers(0, 10_000),
    max_change=st.none() | st.sampled_from([0, 0.25, 0.5, 1, 1.5]),
    most=st.sampled_from([6, 16, 17.5]),
    last=st.sampled_from([0, 1.5, 4, 9.25, 16, 40]),
)
@settings(max_examples=60, derandomize=True, deadline=None)
def test_what_is_on_offer_follows_the_stated_precedence(seed, max_change, most, last):
    rng, quota = np.random.default_rng(seed), Quota(max=most, step=2, max_change=max_change)
    aims = Objective(goal=1, tolerance=0, edge=1, population_weight=1, change_penalty=rng.random())
    constraints, quotas = Constraints(aims, quota), quota.options
    safe = quotas <= rng.uniform(-2, 2 * most)
    values = np.where(safe | (quotas == 0), rng.normal(size=len(quotas)), -np.inf)

    def expected(last):
        net = values - aims.change_penalty * np.abs(quotas - last) / most
        return np.where(dense.on_offer(quotas, last, safe, max_change, 2), net, -np.inf)

    np.testing.assert_allclose(constraints.net(values, last), expected(last))
    best = constrained.best_by_last(values[:, None], constraints)[:, 0]
    np.testing.assert_allclose(best, [expected(each).max() for each in quotas])


def test_in_projections_other_take_goes_first_and_a_catastrophe_follows_the_harvest():
    blow = {"chance": 0.25, "loss": 0.4}
    believed = models(0, quota__other_take=4, population__catastrophe=blow)
    one = believed.table[:1].assign(
        growth_rate=1e-12, process_sd=1e-9, unretrieved=0.2, population=60.0
    )
    runs, strategy = outlook.Runs(ModelSet(believed.spec, one), 0), scalar.solve(believed)
    paths = runs.project(strategy, 8, 1, 1)
    sizes, counts = np.unique(paths.population.round(4), return_counts=True)
    assert sizes.tolist() == [27, 45]
    assert counts[0] / counts.sum() == pytest.approx(0.25, abs=0.02)
    np.testing.assert_allclose(paths.harvest, 8)
    np.testing.assert_allclose(runs.project(strategy, 99, 1, 1).harvest, 44)


@pytest.mark.parametrize(
    ("rule", "last", "expected"),
    [
        ({"points": [[50, 2], [80, 8]]}, None, [2, 2, 5, 8]),
        ({"steps": [[50, 2], [80, 8]]}, None, [0, 2, 2, 8]),
        ({"steps": [[50, 0.1]], "rates": True}, None, [0, 5, 6.5, 10]),
        ({"points": [[50, 0], [80, 12]], "max_change": 0.25}, 6.0, [4.5, 4.5, 6, 7.5]),
        ({"points": [[50, 0], [80, 12]], "max_change": 0.25}, 0.0, [0, 0, 1, 1]),
    ],
)
def test_stated_rules(rule, last, expected):
    known = Knowledge(0, np.array([[40.0, 50, 65, 100]]), last_quota=last)
    np.testing.assert_allclose(ByStatedRule(StatedRule(**rule), 1).action(known), expected)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (PINK, {"quota__max_change": 20}, r"quota\.max_change: 20 .* write 0\.2"),
        (PINK, {"objective__max_risk": 10}, r"objective\.max_risk: 10 is too large"),
        (PINK, {"population__catastrophe": {"chance": 0.1}}, r"catastrophe\.loss is missing"),
        (PINK, {"rules__a": {"points": [[8, 1], [5, 0]]}}, r"rules\.a: the sizes must rise"),
        (PINK, {"rules__a": {"points": [50_000, 0]}}, r"rules\.a\.points: write pairs"),
        (PINK, {"rules__a": {"steps": [[50_000, 0.05]]}}, "add rates = true"),
        (PINK, {"rules__a": {"step": [[5, 1]]}}, "Did you mean steps"),
        (PINK, {"packages": {"a": {}, "b": {"bag": 0}}}, r"packages\.a: give either rate"),
        (PINK, {"packages": PACKAGES, "quota__max_change": 0.2}, r"with quota\.max_change"),
        (STAGES, {"packages": PACKAGES}, "only the theta-logistic"),
        (NINE, {"harvest_rate__max_change": 0.2}, "has no quota in force"),
        (NINE, {"rules__a": {"points": [[5, 9]], "max_change": 0.2}}, r"rules\.a\.max_change"),
    ],
)
def test_bad_keys(model, keys, message):
    with pytest.raises(ipm.InputError, match=message):
        validate(document(model, **keys))


def test_the_keys_are_written_as_they_were_read():
    rules = {"a": {"steps": [[50, 0.1]], "rates": True, "max_change": 0.2}}
    for keys in (CASES[3] | CASES[6] | {"rules": rules}, {"packages": PACKAGES}):
        spec = models(0, **keys).spec
        assert validate(as_document(spec)) == spec
