"""The runner on this machine's own processes."""

import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import loky
import psutil
import pytest

from ipm import ConvergenceError, InputError, WorkerError, versions
from ipm.jobs import Workers, journal, run_jobs, task
from tests.jobs.work import gated, signed_in, square, wait_for
from tests.support import ROOT

HERE = Workers(1)


@pytest.fixture(autouse=True)
def _own_journal(tmp_path, monkeypatch):
    monkeypatch.setenv("IPM_CACHE_DIR", str(tmp_path / "cache"))


@pytest.mark.parametrize("count", [1, 3])
def test_a_job_that_fails_is_reported_and_stops_no_other(count, caplog):
    caplog.set_level(logging.INFO, "ipm")
    jobs = dict(enumerate([2, "unconverged", "fault", "doubtful", 5]))
    found = run_jobs(square, jobs, Workers(count), "sums")
    assert [type(each) for each in found.values()] == [int, ConvergenceError, WorkerError, int, int]
    assert (found[0], found[4], "KeyError" in str(found[2])) == (4, 25, True)
    assert caplog.messages.count("100% doubtful") == 1
    assert caplog.messages[-1] == "Done 5 of 5 sums, of which 2 failed"


def test_a_job_that_kills_its_worker_is_blamed_alone():
    found = run_jobs(square, dict(enumerate(["slow", "fatal", 3, 4, 5, 6])), Workers(2), "sums")
    assert "died each time" in str(found.pop(1))
    assert found == {0: 1, 2: 9, 3: 16, 4: 25, 5: 36}


def test_a_killed_worker_loses_nothing(tmp_path):
    jobs = {n: (tmp_path, f"job{n}") for n in range(5)}
    with ThreadPoolExecutor() as threads:
        running = threads.submit(run_jobs, gated, jobs, Workers(2), "waits")
        os.kill(victim := signed_in(tmp_path, 2)[0], signal.SIGKILL)
        (tmp_path / "go").touch()
        found = running.result()
    assert list(found) == list(jobs)
    assert all(isinstance(worker, int) and worker != victim for worker in found.values())


def test_a_system_that_allows_no_workers(monkeypatch, caplog):
    def refuse(*_, **__):
        raise PermissionError("no semaphores")

    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    assert run_jobs(square, {0: 2, 1: 3}, Workers(2), "sums") == {0: 4, 1: 9}
    assert "run in turn" in caplog.text


def interrupted(jobs, after):
    def store(key, result):
        if key == after:
            raise KeyboardInterrupt
        return result

    with pytest.raises(KeyboardInterrupt):
        run_jobs(square, jobs, HERE, "sums", store=store)


def resumed(jobs, **options):
    """The results, and the keys of the jobs that had to run."""
    ran = []
    found = run_jobs(square, jobs, HERE, "sums", store=lambda k, r: ran.append(k) or r, **options)
    return found, ran


def test_an_interrupted_batch_resumes_and_a_finished_one_leaves_nothing(monkeypatch):
    jobs = dict(enumerate([1, "unconverged", 3, 4]))
    interrupted(jobs, after=3)
    tried, attempt = [], task.attempt
    monkeypatch.setattr(task, "attempt", lambda work, job: tried.append(job) or attempt(work, job))
    found = resumed(jobs)[0]
    assert (tried, str(found.pop(1)), found) == ([4], "the chains disagree", {0: 1, 2: 9, 3: 16})
    assert not list(journal.folder().iterdir())


def test_no_other_job_or_software_meets_an_old_result(monkeypatch):
    interrupted({0: 1, 1: 2, 2: 3}, after=2)
    assert resumed({0: 1, 1: 7}) == ({0: 1, 1: 49}, [1])
    monkeypatch.setitem(versions._LOADED, "ipm's code", "edited")
    assert resumed({1: 2}) == ({1: 4}, [1])


@pytest.mark.parametrize("damage", [lambda b: b[:-3], lambda b: b.replace(b": 4", b": 5")])
def test_a_damaged_entry_only_costs_time(damage):
    interrupted({0: 2, 1: 3}, after=1)
    (entry,) = journal.folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert resumed({0: 2, 1: 3}) == ({0: 4, 1: 9}, [0, 1])


def test_a_result_that_is_no_longer_stored_is_made_again():
    interrupted({0: 1, 1: 2, 2: 3}, after=2)
    assert resumed({0: 1, 1: 2}, is_stored=lambda key, receipt: receipt != 4)[1] == [1]


def test_a_journal_that_cannot_be_written_is_a_warning(tmp_path, caplog):
    (tmp_path / "cache").touch()
    assert resumed({0: 3})[0] == {0: 9}
    assert "could not resume" in caplog.text


def test_results_can_be_stored_in_the_order_of_the_jobs(tmp_path):
    (tmp_path / "quick").mkdir()
    (tmp_path / "quick" / "go").touch()
    jobs = {0: (tmp_path, "job0"), **{n: (tmp_path / "quick", f"job{n}") for n in (1, 2)}}
    stored = []
    with ThreadPoolExecutor() as threads:
        options = {"store": lambda key, _: stored.append(key), "in_order": True}
        threads.submit(run_jobs, gated, jobs, Workers(2), "waits", **options)
        wait_for(lambda: list((tmp_path / "quick").glob("job2.*")))
        (tmp_path / "go").touch()
    assert stored == [0, 1, 2]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_quietly_with_their_parent(tmp_path, how):
    (tmp_path / "script.py").write_text(  # with no `if __name__` guard, as users write them
        "from ipm.cli import terminal\n"
        "from ipm.jobs import Workers, run_jobs\n"
        "from tests.jobs.work import gated\n"
        "terminal.prepare()\n"
        "run_jobs(gated, {n: ('.', f'job{n}') for n in range(9)}, Workers(2), 'waits')\n"
    )
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as parent:
        workers = [psutil.Process(each) for each in signed_in(tmp_path, 2)]
        (os.killpg if how == signal.SIGINT else os.kill)(parent.pid, how)  # Ctrl-C reaches all
        said = parent.communicate(timeout=60)[1]
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in workers))
    assert said == ("Interrupted. No stored year is harmed.\n" if how == signal.SIGINT else "")


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [({"count": 0}, "1 to 256"), ({"count": 2, "scheduler": "tcp://127.0.0.1:1"}, "Leave out")],
)
def test_bad_settings(settings, remedy):
    with pytest.raises(InputError, match=remedy):
        Workers(**settings)
