"""Each operation's value and gradient on a tape, against PyTensor's own."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from ipm.tape.graph import UnknownOperationError, record

PLAIN = Mode(linker="py", optimizer=None)


@pytest.mark.parametrize(
    "function",
    [
        *(pt.exp, pt.log, pt.log1p, pt.sqrt, pt.tanh, pt.sigmoid, pt.softplus, pt.erf, pt.erfc),
        *(pt.erfcx, pt.gammaln, pt.reciprocal, pt.sqr, pt.expm1),
        lambda x: pt.set_subtensor(x[1:], x[:2] * x[0]) ** 2,
        lambda x: pt.inc_subtensor(x[[2, 0, 2]], x**2) ** 2,
        lambda x: pt.log1mexp(-x),
        lambda x: pt.abs(x - 1),
        lambda x: x ** x[::-1],
        lambda x: pt.log(pt.exp(x) / pt.exp(x[0] ** 2)) * pt.log(np.float64(3) * pt.exp(x)),
        lambda x: (np.float64(2) / pt.exp(x)) ** x[::-1] + np.float64(3) ** x / np.float64(-7),
        lambda x: (-2 * pt.exp(x)) ** np.float64(3),
        lambda x: pt.maximum(x, 1) / x[0],
        lambda x: pt.switch((x > 1) & (x <= 2) | pt.neq(x, x), x**3, pt.log(1 + x)),
        lambda x: np.arange(6.0).reshape(2, 3) @ x,
        lambda x: x @ np.arange(6.0).reshape(3, 2),
        lambda x: pt.linalg.cholesky(x[:, None] * x + np.eye(3)),
    ],
)
@pytest.mark.usefixtures("either_way")
def test_each_operation(function):
    x, at = pt.dvector(), np.array([0.3, 1.7, 2.9])
    output = function(x).sum()
    expected = pytensor.function([x], [output, pt.grad(output, x)], mode=PLAIN)(at)
    value, gradient = record([[output]], {x: (3,)})[0].value_and_gradient(at)
    np.testing.assert_allclose([value, *gradient], [expected[0], *expected[1]], rtol=1e-9)


def test_an_unknown_operation_is_never_guessed_at():
    x = pt.dvector()
    with pytest.raises(UnknownOperationError, match="SIN"):
        record([[pt.sin(x).sum()]], {x: (2,)})


def test_a_random_variable_is_never_frozen_at_one_draw():
    x = pt.dscalar()
    with pytest.raises(UnknownOperationError, match="random"):
        record([[x + pm.Normal.dist()]], {x: ()})


@pytest.mark.usefixtures("either_way")
def test_a_branch_not_taken_stays_out_of_the_gradient():
    x = pt.dvector()
    output = pt.switch(x > 0, pt.log(x) / pt.sqrt(x) * x, 3 * x).sum()
    value, gradient = record([[output]], {x: (3,)})[0].value_and_gradient(np.array([-1.0, 0, 1]))
    assert [value, *gradient] == [-3, 3, 3, 1]
