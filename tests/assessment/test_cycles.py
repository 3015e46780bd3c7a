import pytest

import ipm
from tests.support import FISH, make_case, simulated_fish


@pytest.mark.slow
def test_a_quota_stands_through_its_cycle(tmp_path):
    data = simulated_fish(6)
    data.loc[5, "survey"] = 4.0  # a fall out of the goal band
    rules = {"max": 4, "step": 0.5, "years": 2, "cycle_starts": 1992}
    case = make_case(
        FISH,
        data,
        quota=rules,
        population__unretrieved=0.2,
        counts__survey__error_sd=0.05,
        species__growth_rate=0.5,
        population__carrying_capacity=12,
    )

    def advice(year, folder):
        return ipm.update(case, year=year, out=tmp_path / folder, min_ess=100).advice

    decided, standing, afresh = advice(1994, "kept"), advice(1995, "kept"), advice(1995, "alone")
    assert (decided.cycle.first, decided.cycle.last, decided.cycle.if_decided_now) == (
        1994,
        1995,
        None,
    )
    assert standing.quota == afresh.quota == decided.quota > standing.cycle.if_decided_now
    assert standing.kill.median == standing.quota / 0.8
    assert "outside the goal band" in standing.cautions[0]
    assert "No advice for 1994 is stored" in afresh.cautions[1]
    assert "The standing quota for 1995" in (tmp_path / "kept" / "1995" / "report.html").read_text(
        encoding="utf-8"
    )
