"""The density that is sampled, against SciPy and against PyMC's own evaluation."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

from ipm.tape import Density
from tests.support import FISH, TAIGA, built, make_case, simulated_fish

PLAIN = Mode(linker="py", optimizer=None)


def evaluate(model, outputs, point):
    function = pytensor.function(model.value_vars, outputs, mode=PLAIN, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*(point[variable.name] for variable in model.value_vars))


def values_at(model, point):
    variables = model.free_RVs + model.deterministics
    found = evaluate(model, model.replace_rvs_by_values(variables), point)
    return {
        variable.name.removeprefix("internal_"): value
        for variable, value in zip(variables, found, strict=True)
    }


def near(start, seed):
    rng = np.random.default_rng(seed)
    return {
        name: np.asarray(value + rng.uniform(-0.3, 0.3, value.shape))
        for name, value in start.items()
    }


def ranged(low, high):
    return stats.lognorm(np.log(high / low) / (2 * stats.norm.ppf(0.95)), scale=np.sqrt(low * high))


def log_jacobian(model, point):
    """Of the map from the free states to ln N, which is linear."""
    base = np.log(values_at(model, point)["abundance"])
    moved = [
        np.log(values_at(model, point | {"state": point["state"] + step})["abundance"])
        for step in np.eye(len(base))
    ]
    return np.linalg.slogdet(np.array(moved) - base)[1]


@pytest.mark.parametrize("seed", [0, 1])
def test_log_density_equals_a_plain_calculation(seed):
    case = make_case(TAIGA)
    model, start = built(case)
    point = near(start, seed)
    v = values_at(model, point)
    m, p, e, u, capacity, process_sd, n = (
        v[k] for k in ("mass_kg", "p", "e", "u", "carrying_capacity", "process_sd", "abundance")
    )
    finland, others = v["harvest"].T

    psi = p ** (1 / (np.exp(3.22 + 0.24 * np.log(m) + e) - 3))
    a = psi * 3 - psi + 3 + 1
    r = np.log((a + np.sqrt(a**2 - 36 * psi)) / 6)
    d = 1 - (n / capacity) ** np.exp(1.129 - 1.824 * r + u)
    # Finland's season opens in August; the others' opens in the month of the count, so after it.
    october = n[10:12] * (1 + (psi ** (7 / 12) * (1 + r) / psi - 1) * d[10:12]) - finland[10:12]
    march = {0: 53000, 1: 51500, 2: 45300, 4: 42900, 5: 43400, 7: 49900, 8: 56200, 12: 59400}
    terms = [
        stats.gamma(2.843**2 / 0.274**2, scale=0.274**2 / 2.843).logpdf(m),
        stats.beta(3.34, 101.24).logpdf(p),
        stats.norm(0, np.sqrt(0.087)).logpdf(e),
        stats.truncnorm(-1.5 / 0.942**0.5, 1.5 / 0.942**0.5, scale=0.942**0.5).logpdf(u),
        ranged(81930, 94070).logpdf(capacity),
        ranged(0.02, 0.15).logpdf(process_sd),
        ranged(0.03, 0.2).logpdf(v["error_sd"]),
        ranged(2500, 9000).logpdf(finland[:7]),
        ranged(10, 300).logpdf(finland[10:]),
        ranged(1000, 4000).logpdf(others),
        ranged(35000, 80000).logpdf(n[0]) + np.log(n[0]),
        stats.norm(np.log((n * (1 + r * d))[:-1] - finland - others), process_sd).logpdf(
            np.log(n[1:])
        ),
        stats.lognorm(v["error_sd"][0], scale=n[list(march)]).logpdf(list(march.values())),
        stats.lognorm(v["error_sd"][1], scale=october).logpdf([70100, 64800]),
        log_jacobian(model, point),
    ]
    assert finland[7:10].tolist() == [0, 0, 0]
    found = evaluate(model, model.logp(jacobian=False), point)
    assert found == pytest.approx(sum(np.sum(term) for term in terms), abs=1e-5)


def assert_tape_matches_pymc(case):
    model, start = built(case)
    point, logp = near(start, 0), model.logp()
    flat = np.concatenate([point[v.name].ravel() for v in model.value_vars])
    value, gradient = Density.of(model, start).value_and_gradient(flat)
    expected, *slopes = evaluate(model, [logp, *pt.grad(logp, model.value_vars)], point)
    assert value == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(
        gradient, np.concatenate([s.ravel() for s in slopes]), rtol=1e-5, atol=1e-6
    )


@pytest.mark.usefixtures("either_way")
def test_the_tape_gives_pymcs_value_and_gradient():
    assert_tape_matches_pymc(make_case(TAIGA))


def test_the_tape_holds_a_species_that_breeds_at_one():
    assert_tape_matches_pymc(make_case(TAIGA, species__age_at_first_breeding=1))


def test_the_tape_holds_every_family_of_prior():
    data = simulated_fish(6).assign(
        index=[np.nan, 3, 2, np.nan, 4, 3], catch=[1, np.nan, 1, np.nan, 1, 1]
    )
    assert_tape_matches_pymc(
        make_case(
            FISH,
            data,
            species={
                "survival": {"low": 0.5, "high": 0.9},
                "age_at_first_breeding": 2,
                "theta": {"mean": 1, "sd": 0.3},
            },
            population__initial_size={"mean": 9, "sd": 2},
            counts__index={"month": "july", "error_sd": 0.2, "coverage": {"mean": 0.4, "sd": 0.1}},
            harvest__catch__unreported=[
                {"until": 1991, "mean": 1, "sd": 0.2},
                {"from": 1992, "low": 1, "high": 2},
            ],
        )
    )
