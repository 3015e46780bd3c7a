import json
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from ipm.cli import app
from ipm.errors import InputError
from tests.evaluation.support import PAPER, ROOT, TAIGA

FILES = {"PAPER": PAPER, "TAIGA": TAIGA, "PINK": ROOT / "models" / "pink_footed_goose.toml"}


def run(line, *more):
    arguments = [str(FILES.get(word, word)) for word in (*line.split(), *more)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_simulate_prints_one_document_and_saves_its_plot(tmp_path):
    line = "simulate PAPER --prior --strategy passive --strategy quota:500 --years 3 --json"
    result = run(line, "--plot", tmp_path / "runs.png")
    document = json.loads(result.stdout)
    fixed = document["strategies"]["quota:500"]
    assert list(document["strategies"]) == ["passive", "quota:500"]
    assert (fixed["mean_harvest"], fixed["closed_share"], fixed["mean_quota_change"]) == (500, 0, 0)
    assert {"mean_reward", "share_below_threshold", "median_population"} < fixed.keys()
    assert fixed["standard_errors"]["mean_reward"] > 0
    assert document["threshold"] == 55_000
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")


def test_one_run_of_one_year_has_no_errors_and_no_change_of_quota(tmp_path):
    line = "simulate PAPER --prior --strategy quota:500 --runs 1 --years 1"
    fixed = json.loads(run(line, "--json").stdout)["strategies"]["quota:500"]
    assert fixed["mean_quota_change"] is None
    assert set(fixed["standard_errors"].values()) == {None}
    assert re.search(r"Mean harvest +500\.0 *\n", run(line, "--plot", tmp_path / "one.svg").stdout)


def test_quota_takes_the_model_files_rate(tmp_path):
    document = json.loads(run("quota TAIGA --count 41927 --json").stdout)
    assert document["total"] == pytest.approx(
        {"q025": 1591, "median": 1740, "q975": 1972}, rel=0.015
    )
    assert document["allocation"]["russia"]["median"] == pytest.approx(261, rel=0.01)
    assert document["curve"][0] == {"count": 0, "q025": 0, "median": 0, "q975": 0}
    result = run("quota PINK --count 70 --rate 0.03 --plot", tmp_path / "curve.svg")
    assert "Check their units" in result.stderr
    assert "<svg" in (tmp_path / "curve.svg").read_text(encoding="utf-8")


def test_priors_judge_a_harvest_from_a_mass_an_age_and_a_size():
    line = "priors --mass 2.843 --mass-sd 0.274 --age 3 --population 10000 --harvest 1830"
    document = json.loads(run(line, "--json").stdout)
    assert document["msy_rate"]["at_medians"] == pytest.approx(0.105, rel=0.01)
    assert "msy_harvest" not in document
    # The published 95% quantile of the growth rate is 0.183.
    assert document["risk"]["above_growth"] == pytest.approx(0.95, abs=0.005)
    assert "greatest growth rate" in run(line).stdout


def test_reference_points_say_which_harvests_were_assumed(tmp_path):
    result = run("reference-points TAIGA --prior --json --plot", tmp_path / "rates.pdf")
    first = json.loads(result.stdout)["past"][0]
    assert (first["year"], first["population"], first["assumed"]) == (2007, 53_000, True)
    assert "rest on assumed harvests" in result.stderr
    assert (tmp_path / "rates.pdf").read_bytes().startswith(b"%PDF")
    assert "Above MSY rate" in run("reference-points TAIGA --prior").stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate PAPER", "no count series to fit.*--prior"),
        ("simulate TAIGA --truth real", "truth 'real' is not known"),
        ("simulate TAIGA --population-weight 2", "Give 0 to 1"),
        ("simulate TAIGA --prior --data other.csv", "priors use no data"),
        ("simulate TAIGA --plot runs.doc", "End it in .png"),
        ("simulate TAIGA --plot nowhere/runs.png", "no folder nowhere"),
        ("quota PINK --count 70000", "Give a rate"),
        ("quota PINK --count -1 --rate 0.03", "a number above 0"),
        ("quota PINK --count 70000 --rate 3", "0.03 for 3%"),
        ("priors --mass 1 --age 1 --harvest 10", "--population"),
        ("priors --mass 1 --age 1 --population 0", "a size above 0"),
        ("priors --mass 1 --age 1 --population-sd 5", "Add --population"),
        ("priors --mass 1 --age 1 --age-structured", "Give a model file"),
        ("reference-points TAIGA --harvest -5", "0 or more"),
        ("reference-points PAPER --prior --plot rates.png", "no past harvest rates"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(line, words):
    with pytest.raises(InputError, match=words):
        run(line)


def test_a_species_past_the_solvers_size_exits_with_status_2(tmp_path):
    text = PAPER.read_text(encoding="utf-8").replace("first_breeding = 3", "first_breeding = 8")
    (tmp_path / "late.toml").write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "ipm", "simulate", tmp_path / "late.toml", "--prior"]
    done = subprocess.run(
        [*command, "--strategy", "age-structured"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "8 age classes" in done.stderr
