"""A fit is limited by what it computes. The clocks here are invented."""

from types import SimpleNamespace

import pytest

import ipm
from ipm.inference import budget
from tests.support import FISH, make_case, simulated_fish


@pytest.mark.parametrize(
    ("clock", "processor", "is_spent"),
    [
        pytest.param(301, 602, True, id="an idle computer"),
        pytest.param(3000, 590, False, id="a busy or sleeping one"),
        pytest.param(3000, 602, True, id="a busy one, later"),
        pytest.param(200, 1600, False, id="other threads at work"),
    ],
)
def test_only_computing_counts(monkeypatch, clock, processor, is_spent):
    clocks = SimpleNamespace(monotonic=lambda: 50 + clock, process_time=lambda: 7 + processor)
    monkeypatch.setattr(budget, "time", clocks)
    assert budget.Budget(300, cores=2, start=50, used_before=7).is_spent == is_spent


def test_the_limit_is_named_before_a_warning_about_the_input(monkeypatch, tmp_path):
    def give_up(*arguments):
        raise ipm.ConvergenceError("the fit reached its limit")

    monkeypatch.setattr("ipm.inference.fitting.fit", give_up)
    data = simulated_fish(6)
    data.loc[2, "survey"] *= 10
    with pytest.raises(ipm.ConvergenceError, match=r"^the fit reached its limit\..*survey"):
        ipm.update(make_case(FISH, data), out=tmp_path)
