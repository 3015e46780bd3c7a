"""Replays and many model files. `pink_archive` is a replay on two workers."""

import shutil
import subprocess

import pytest

import ipm
from ipm.assessment import loop
from ipm.assessment.assess import Assessment
from ipm.assessment.changes import compare
from tests.support import IPM, PINK, example_data, make_case, run, write_case

pytestmark = pytest.mark.slow


def test_a_killed_replay_resumes_to_the_same_records(pink_archive, tmp_path):
    arguments = ["replay", PINK, "--from", 2011, "--out", tmp_path, "--min-ess", 500]
    line = [*IPM, *map(str, arguments), "--workers", "1"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        next(said for said in process.stderr if "Done 1 of 2 years" in said)
        process.kill()
    said = run(*arguments).stderr
    assert "Resuming: 1 of 2 years" in said
    assert ("model for 2011" in said, "model for 2012" in said) == (False, True)
    for name in ("2011/advice.json", "2012/advice.json", "2012/report.html"):
        assert (tmp_path / name).read_bytes() == (pink_archive / name).read_bytes()


def test_a_strategy_at_hand_explains_a_change_as_a_fresh_solve_would(pink_archive):
    earlier, now = (ipm.open_year(pink_archive / year) for year in ("2011", "2012"))
    afresh = compare(earlier, Assessment(now.case, now.fit, now.advice))
    assert afresh.causes["population"] > 0
    assert now.advice.changes.causes == afresh.causes


def test_a_year_that_fails_is_named_and_the_others_are_stored(tmp_path, monkeypatch):
    carry_out = loop.carry_out

    def failing(planned):
        if planned.timeline.year == 1993:
            raise ipm.ConvergenceError("the chains disagree")
        return carry_out(planned)

    monkeypatch.setattr(loop, "carry_out", failing)
    with pytest.raises(ipm.ConvergenceError, match=r"1 of 2 years failed \(1993\).*disagree"):
        ipm.replay(make_case(PINK), 1993, 1994, out=tmp_path, min_ess=100, workers=1)
    assert ipm.history(tmp_path).index.tolist() == [1994]


def test_model_files_of_one_name_never_share_an_archive(tmp_path):
    model = write_case(tmp_path, PINK, example_data()[:3])
    twin = shutil.copy(model, tmp_path / "Model.txt")
    outcomes = ipm.update_each([model, twin], out=tmp_path / "out")
    assert ["Rename one" in str(each) for each in outcomes] == [True, True]
    assert not (tmp_path / "out").exists()


def test_one_data_file_is_refused_for_many_models():
    result = run("update", PINK, PINK, "--data", "table.csv")
    assert (result.returncode, "--data serves one" in result.stderr) == (2, True)
