"""The commands, each in a process of its own."""

import json
import signal
import subprocess
import sys

import pytest

import ipm
from ipm.assessment import archive
from tests.support import IPM, PINK, TAIGA, example_data, run, write_case


def started(*arguments):
    return subprocess.Popen(
        [*IPM, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def test_a_new_user_starts_from_the_example(tmp_path):
    assert run("init", "geese", "--example", "taiga_bean_goose", cwd=tmp_path).returncode == 0
    result = run("update", "models/geese.toml", cwd=tmp_path)
    assert result.returncode == 0
    for expected in (
        "quota for 2019 is 0 birds",
        "\n  finland ",  # its share; a caution names it too
        "90% likely to be between",
        "assumed ranges",
        "Report: assessments/geese/2019/report.html",
    ):
        assert expected in result.stdout
    assert "Sampling" in result.stderr
    assert "arning" not in result.stderr
    assert "Skyllberg" in (tmp_path / "data" / "geese.sources.md").read_text()


def test_a_blank_project_says_what_it_lacks_and_is_never_overwritten(tmp_path):
    assert run("init", "mine", cwd=tmp_path).returncode == 0
    result = run("update", "models/mine.toml", cwd=tmp_path)
    assert (result.returncode, "mine.csv" in result.stderr) == (2, True)
    (tmp_path / "data" / "mine.csv").write_text("year,count,bag\n2020,50000,\n")
    assert run("init", "mine", cwd=tmp_path).returncode == 2
    assert run("data", "models/mine.toml", cwd=tmp_path).stdout == "year,count,bag\n2020,50000,\n"


@pytest.mark.parametrize("arguments", [["../outside"], ["x", "--example", "../pyproject"]])
def test_init_stays_in_its_folder(tmp_path, arguments):
    assert run("init", *arguments, cwd=tmp_path).returncode == 2
    assert not list(tmp_path.iterdir())


def test_bad_input_is_one_message_with_every_problem(tmp_path):
    result = run("update", write_case(tmp_path, quota__step=-1, objective={"\x1b[2J": 1}), "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert all(key in result.stderr for key in ("quota.step", "objective.goal", r"\x1b[2J"))
    assert "Traceback" not in result.stderr


def test_no_convergence_is_exit_3_and_no_advice(tmp_path):
    result = run(
        "update", PINK, "--out", tmp_path, "--min-ess", 10**9, "--max-draws", 400, "--json"
    )
    assert (result.returncode, result.stdout, list(tmp_path.iterdir())) == (3, "", [])
    assert "smallest ESS" in result.stderr


@pytest.mark.slow
def test_check_prints_a_failed_convergence():
    result = run("check", PINK, "--min-ess", 10**9, "--max-draws", 400, "--json")
    verdicts = {check["name"]: check["verdict"] for check in json.loads(result.stdout)["checks"]}
    assert (result.returncode, verdicts["convergence"], verdicts["hindcast"]) == (
        3,
        "fail",
        "skipped",
    )


@pytest.mark.slow
def test_a_failed_check_stands_before_the_quota(tmp_path):
    data = example_data()[:12]
    data.loc[8, "november"] *= 2
    model = write_case(
        tmp_path, PINK, data, counts__november__error_sd=0.05, population__process_sd=0.05
    )
    result = run("update", model, "--out", tmp_path / "out", "--min-ess", 100)
    assert result.stdout.index("FAILED CHECKS") < result.stdout.index("advised quota")
    assert result.stderr.index("year 1998, column november") < result.stderr.index("Sampling")
    page = (tmp_path / "out" / "2002" / "report.html").read_text(encoding="utf-8")
    assert page.index("FAILED CHECKS") < page.index("advised quota")


@pytest.mark.slow
def test_two_updates_at_once_both_count(tmp_path):
    both = [
        started(
            "update",
            PINK,
            "--year",
            1994,
            "--out",
            tmp_path,
            "--min-ess",
            100,
            "--seed",
            seed,
            "--json",
        )
        for seed in (1, 2)
    ]
    printed = [json.loads(process.communicate()[0]) for process in both]
    kept = [
        ipm.open_year(path) for path in (*archive.superseded(tmp_path, 1994), tmp_path / "1994")
    ]
    kept.sort(key=lambda stored: stored.advice.provenance.sampling.seed)
    assert [json.loads((stored.folder / "advice.json").read_text()) for stored in kept] == printed
    assert [stored.altered() for stored in kept] == [[], []]


@pytest.mark.parametrize("step", ["Building", "Sampling"])
def test_ctrl_c_stops_cleanly(tmp_path, step):
    with started("update", TAIGA, "--out", tmp_path, "--min-ess", 100_000) as process:
        next(line for line in process.stderr if step in line)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "Interrupted. No stored year is harmed.\n"
        assert (process.wait(), process.stdout.read(), list(tmp_path.iterdir())) == (130, "", [])


def test_history(pink_archive):
    rows = json.loads(run("history", pink_archive, "--json").stdout)
    advice = json.loads((pink_archive / "2012" / "advice.json").read_text())
    assert [row["year"] for row in rows] == [2011, 2012]
    assert rows[1].items() >= {k: advice[k] for k in ("year", "quota", "population")}.items()
    assert (rows[0]["chosen"], rows[0]["bag"]) == (None, 11_429)
    assert run("history", pink_archive / "nothing").returncode == 2


def test_priors_from_a_mass_and_an_age():
    found = json.loads(
        run("priors", "--mass", 2.843, "--mass-sd", 0.274, "--age", 3, "--json").stdout
    )
    assert found["growth_rate"] == pytest.approx(
        {"q05": 0.120, "median": 0.149, "q95": 0.183, "mean": 0.150}, abs=0.002
    )
    assert run("priors", "--mass", -1, "--age", 3).returncode == 2


def test_help_imports_nothing_slow():
    script = (
        "import sys, ipm.cli; print(*{'numpy', 'pandas', 'pymc', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
