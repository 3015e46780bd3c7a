from dataclasses import replace

import pytest

import ipm
from ipm.decision import active
from tests.support import FISH, make_case, simulated_fish

pytestmark = pytest.mark.slow


def test_the_active_strategy_can_give_the_yearly_advice(tmp_path, monkeypatch):
    def bolder(*arguments, advise=active.advise):
        """The active and the passive strategy agree on these data, so this sets them apart."""
        found = advise(*arguments)
        return replace(found, quota=found.quota + 0.25, strategy=found.strategy + 0.25)

    monkeypatch.setattr(active, "advise", bolder)
    case = make_case(FISH, simulated_fish(4), objective__strategy="active", quota__step=0.25)
    stored = ipm.update(case, out=tmp_path, min_ess=100)
    advice, fit, sizes = stored.advice, stored.fit, stored.strategy["population"]
    direct = active.advise(fit.belief, fit.population, sizes)
    assert (advice.quota, stored.strategy["quota"].tolist()) == (
        direct.quota,
        direct.strategy.tolist(),
    )
    assert [
        row["quota"] for row in advice.active.passive_strategy
    ] == direct.passive_strategy.tolist()
    assert "On the same models, the passive strategy" in stored.report.read_text(encoding="utf-8")
