"""The keys for departures, against JAGS and a separate solver."""

import numpy as np
import pandas as pd
import pytest

import ipm
from tests.departures.cases import EARLY_BAGS, MENDED
from tests.support import ROOT, assert_posterior_matches, reference

pytestmark = pytest.mark.slow


def quota_of(fit):
    return ipm.solve(fit.weighted_models(), fit).advise(fit.state)


@pytest.mark.parametrize("name", MENDED)
def test_a_mended_file_meets_its_reference(name):
    expected = reference(name)
    fit = ipm.fit(MENDED[name](), year=expected["year"], min_ess=4000)
    assert_posterior_matches(fit, name)
    assert abs(quota_of(fit) - expected["quota"]) <= fit.spec.quota.step


@pytest.fixture(scope="module")
def flexible():
    return ipm.fit(ROOT / "models" / "pink_footed_goose_flexible.toml")


def test_the_flexible_goose_meets_its_reference(flexible):
    expected, found = reference("pink_footed_goose_flexible"), flexible.summary()
    for key, interval in {"population": expected["population"], **expected["parameters"]}.items():
        width = interval["q95"] - interval["q05"]
        for point, tolerance in (("q05", 0.2), ("median", 0.1), ("q95", 0.2)):
            assert abs(found.loc[key, point] - interval[point]) <= tolerance * width, (key, point)
    assert abs(quota_of(flexible) - expected["quota"]) <= 2 * flexible.spec.quota.step


def test_the_flexible_goose_holds_the_official_estimates(flexible):
    official = pd.read_csv(ROOT / "data" / "pink_footed_goose_official_may.csv", index_col="year")
    medians = official["median"][official.index.isin(flexible.timeline.years)]
    low, high = np.quantile(flexible.abundance[medians.index], [0.05, 0.95], axis=0)
    assert len(medians) == 28
    assert medians.between(low, high).sum() >= 24


def test_bags_before_the_first_count_raise_no_false_alarm():
    checks = ipm.check(ipm.fit(EARLY_BAGS), refit=False)
    assert [check.name for check in checks if check.verdict in ("warn", "fail")] == []
