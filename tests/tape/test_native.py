"""A tape's machine code, run by itself, against the kernel that plays the tape."""

import ctypes
import gc

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipm
from ipm.inference.nuts.engines import Target, prepare
from ipm.inference.nuts.retries import sample
from ipm.inference.nuts.target import build
from ipm.inference.settings import Sampling
from ipm.tape import Density, native, play
from ipm.tape.play import Op
from ipm.tape.steps import Recorder, Slots
from tests.support import PINK, TAIGA

pytestmark = pytest.mark.skipif(not native.SUPPORTED, reason="every tape is played here")
SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)


def translated(tape, point):
    gradient = np.full(tape.size, np.nan)
    value = SIGNATURE(tape.machine_code)(point.ctypes.data, gradient.ctypes.data)
    return np.array([value, *gradient])


def played(tape, point):
    gradient = np.full(tape.size, np.nan)
    value = play.value_and_gradient(point, gradient, *tape.arrays)
    return np.array([value, *gradient])


@pytest.mark.parametrize("op", list(Op)[1:])
def test_each_operation(op):
    recorder = Recorder(2)
    slot = recorder.step(Op.MUL, recorder.step(op, 0, 1), 1)
    tape, finite = recorder.finish([Slots(np.array(slot))]), 0
    for point in np.array([[0.3, 1.7], [1.7, 0.3], [-0.6, 2], [2, 2], [0.5, 0]]):
        np.testing.assert_allclose(tape.value_and_gradient(point)[1], played(tape, point)[1:])
        if np.isfinite(played(tape, point)).all() and point[1]:
            np.testing.assert_allclose(translated(tape, point), played(tape, point), rtol=1e-13)
            finite += 1
    assert finite


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    steps=st.lists(
        st.tuples(st.sampled_from(Op), st.integers(0, 99), st.integers(0, 99)), min_size=1
    ),
    point=st.lists(st.sampled_from([-1.5, 0.0, 0.25, 1.0, 2.0]), min_size=3, max_size=3),
)
def test_any_tape_gives_what_playing_it_gives(steps, point):
    recorder, point = Recorder(3), np.array(point)
    slots = [0, 1, 2, *recorder.slots([0, 1, -2.5]).tolist()]
    with np.errstate(all="ignore"):
        for op, *places in steps:
            a, b = (slots[-1 - place % len(slots)] for place in places)
            if op == Op.LINEAR:
                slots.append(recorder.combine(np.array([a, b]), np.array([1, -0.5])).at.item())
            else:
                slots.append(recorder.step(op, a, b))
    tape = recorder.finish([recorder.combine(np.array(slots[-3:]))])
    value, gradient = tape.value_and_gradient(point)
    np.testing.assert_allclose([value, *gradient], played(tape, point), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("model", [TAIGA, PINK, PINK.with_stem("pink_footed_goose_stages")])
def test_the_examples_need_no_playing(model):
    case = ipm.load(model)
    compiled = prepare(build(case.timeline())).compiled
    tape = compiled.shared_data["density"].logp
    gc.collect()  # which must leave the code where it is
    for point in map(compiled.initial_point_func, range(50)):
        found = translated(tape, point)
        assert np.isfinite(found).all()
        np.testing.assert_allclose(found, played(tape, point), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(("terms", "has_code"), [(19_500, True), (20_500, False)])
@pytest.mark.slow
def test_the_sampler_takes_a_tape_on_either_side_of_the_limit(terms, has_code):
    """The code of the first is nearly the longest allowed, and must fit the sampler's stack."""
    centres = np.linspace(0, 2, terms)
    with pm.Model() as model:
        pm.Potential("density", -pt.sqr(pm.Flat("x") - centres).sum() / terms / 2)
    target = Target(model, {"x": np.array(0.0)}, ["x"])
    assert bool(Density.of(model, target.start).logp.machine_code) == has_code
    draws = sample(target, ["x"], Sampling(min_ess=400))[0]["x"]
    assert (draws.mean(), draws.std()) == pytest.approx((1, 1), abs=0.2)
