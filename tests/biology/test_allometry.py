import numpy as np
import pytest

import ipm
from ipm.biology import allometry, theta_logistic
from ipm.inference.priors import draw_priors
from ipm.inputs.model_file import validate_species
from tests.support import TAIGA

GOOSE = {"mass_kg": {"mean": 2.843, "sd": 0.274}, "age_at_first_breeding": 3}


@pytest.mark.parametrize(
    ("name", "published", "tolerance"),
    [
        ("survival", (0.878, 0.799, 0.934), {"abs": 0.002}),
        ("growth_rate", (0.150, 0.120, 0.183), {"abs": 0.002}),
        ("theta", (3.049, 0.697, 7.926), {"rel": 0.02}),
    ],
)
def test_priors_are_those_of_johnson_2018(name, published, tolerance):
    draws = ipm.priors(TAIGA)[name].values
    assert (draws.mean(), *np.quantile(draws, [0.05, 0.95])) == pytest.approx(
        published, **tolerance
    )


def test_the_printed_formula_gives_a_higher_growth_rate():
    draws = draw_priors(validate_species(GOOSE | {"growth_from_lambda": "minus_one"}))
    assert draws["growth_rate"].mean() == pytest.approx(0.162, abs=0.002)


def test_lambda_solves_the_demographic_invariant():
    # Niel and Lebreton 2005: (lambda - 1) (b + s / (lambda - s)) = 1.
    s = np.array([0.5, 0.8, 0.95])
    b = np.array([1, 2, 6])
    growth = allometry.finite_growth(s, b)
    np.testing.assert_allclose((growth - 1) * (b + s / (growth - s)), 1)


def test_a_small_late_breeder_has_finite_priors():
    draws = draw_priors(validate_species({"mass_kg": 0.01, "age_at_first_breeding": 9}), 50_000)
    assert all(np.isfinite(v).all() and (v > 0).all() for v in draws.values())
    assert draws["survival"].max() < 1


def test_a_stated_value_feeds_the_later_lines():
    draws = draw_priors(validate_species({"survival": 0.75, "age_at_first_breeding": 1}))
    r = np.log(1.5)  # with b = 1, lambda = 1 + sqrt(1 - s)
    np.testing.assert_allclose(draws["growth_rate"], r)
    assert draws["theta"].median() == pytest.approx(np.exp(1.129 - 1.824 * r), rel=0.01)


def test_a_whole_year_of_seasonal_growth_is_the_growth_rate():
    assert theta_logistic.seasonal_growth(0.15, 0.88, 12, 1) == pytest.approx(0.15)
    assert theta_logistic.seasonal_growth(0.15, 0.81, 6, 0) == pytest.approx(-0.1)
