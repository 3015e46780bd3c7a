"""One quota from rival model files."""

import json

import numpy as np
import pytest

import ipm
from tests.departures.cases import BIRD_FLU, CRASH, MENDED, METHOD_CHANGE, case, data_of
from tests.support import reference, run, write_case


def test_files_with_other_aims_are_refused():
    with pytest.raises(ipm.InputError, match=r"objective\.goal and quota\.step"):
        ipm.compare([case(CRASH), case(CRASH, objective__goal=70000, quota__step=500)], advise=True)


def test_split_series_with_other_counts_are_refused():
    split = MENDED["invented_method_change"]()
    other = split.with_data(data_of(METHOD_CHANGE).assign(count=lambda x: x["count"] + 500))
    with pytest.raises(ipm.InputError, match="different counts"):
        ipm.compare([split, other])


def test_a_split_series_and_a_year_left_out_can_be_compared():
    found = ipm.compare([case(METHOD_CHANGE), MENDED["invented_method_change"]()])
    assert found.joint_quota is None
    assert set(found.forecasts["year"]) == set(range(2005, 2024))
    assert found.summary["log_score"].idxmax() == "model (2)"
    found = ipm.compare([case(CRASH), MENDED["invented_miscount"]()])
    assert "2021 are left out" in found.notes[-1]


@pytest.mark.slow
def test_the_joint_quota_follows_the_weights(tmp_path):
    files = []
    for name, changes in {"plain": {}, "flu": {"events__flu": BIRD_FLU}}.items():
        (tmp_path / name).mkdir()
        written = write_case(tmp_path / name, CRASH, data_of(CRASH), quota__last=5000, **changes)
        files.append(written.rename(written.with_stem(name)))
    found = json.loads(run("compare", *files, "--advise", "--json").stdout)
    plain, flu = found["models"]
    odds = np.exp(found["forecasts"] * (flu["log_score"] - plain["log_score"]))
    assert flu["weight"] == pytest.approx(odds / (1 + odds))
    assert flu["weight"] > 0.99
    assert flu["quota"] == found["joint_quota"] == reference("invented_mass_death")["quota"]
    assert plain["quota"] > 0
    losses = found["losses"]
    assert losses["plain"]["flu"] > 0 == losses["flu"]["flu"] == losses["plain"]["plain"]


@pytest.mark.slow
def test_the_joint_quota_loses_less_on_average_than_either():
    found = ipm.compare(
        [MENDED["invented_mass_death"](), MENDED["invented_miscount"]()], advise=True
    )
    low, high = found.summary["quota"]
    on_average = found.losses @ found.summary["weight"]
    assert low < found.joint_quota < high
    assert on_average.idxmin() == "joint"
