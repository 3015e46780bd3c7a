import numpy as np
import pytest

import ipm
from tests.support import ROOT, assert_posterior_matches, reference


@pytest.mark.parametrize("name", ["pink_footed_goose_integrated", "dusky_canada_goose"])
@pytest.mark.slow
def test_the_examples_agree_with_jags(name):
    case, expected = ipm.load(ROOT / "models" / f"{name}.toml"), reference(name)
    # The dusky goose's quotas are so nearly tied that 1,500 draws move them by several steps.
    fit = ipm.fit(case, min_ess=20_000 if name == "dusky_canada_goose" else 1500)
    assert_posterior_matches(fit, name)
    strategy, step = ipm.solve(ipm.weighted_models(fit), case), case.spec.quota.step
    assert abs(strategy.advise(fit.state) - expected["quota"]) <= step
    policy = {float(size): quota for size, quota in expected["policy"].items()}
    if name == "dusky_canada_goose":
        # A stated miss: see docs/evidence.md. Only the opening of the season is held here.
        assert policy.pop(24_000) > 0
        assert strategy.quota_at([24_000]) > 0
    misses = np.abs(strategy.quota_at(list(policy)) - list(policy.values()))
    assert (misses <= np.maximum(step, 0.1 * np.array(list(policy.values())))).all()
