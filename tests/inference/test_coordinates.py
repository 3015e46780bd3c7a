"""A wrong Jacobian would change a prior, and every fit would still look sound."""

import numpy as np
import pytensor.tensor as pt
import pytest

from ipm.inference.nuts.variables import Capacity, Probit
from ipm.parts.prior import Prior
from ipm.tape.graph import record
from tests.support import TAIGA, built, make_case

PRIORS = [
    Prior("lognormal", (8e4, 3e5)),
    Prior("lognormal", (81930, 94070)),
    Prior("gamma", (10.0, 3.0)),
    Prior("gamma", (1e5, 1e7)),
]
TRANSFORMS = [Probit(1.5), *(Capacity(prior, np.log(5e4)) for prior in PRIORS)]


def value_at(function, at):
    x = pt.dscalar()
    return record([[function(x)]], {x: ()})[0].value_and_gradient(np.array([at]))[0]


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("at", [-3.5, 0.0, 0.4, 2.5])
def test_the_jacobian_is_the_slope(transform, at):
    low, high = (value_at(transform.backward, at + step) for step in (-1e-5, 1e-5))
    slope = (high - low) / 2e-5
    assert value_at(transform.log_jac_det, at) == pytest.approx(np.log(slope), abs=1e-6)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_forward_undoes_backward(transform):
    at = np.array([-3.5, 0.0, 0.4, 2.5])
    undone = transform.forward(transform.backward(pt.as_tensor(at))).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(undone, at, atol=1e-9)


def test_the_last_resort_has_neither_transform():
    case = make_case(TAIGA)
    usual, plain = (
        {type(each) for each in model.rvs_to_transforms.values()}
        for model, _ in (built(case, plain=p) for p in (0, 1))
    )
    assert usual - plain == {Capacity, Probit}
