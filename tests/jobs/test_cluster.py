"""A real Dask scheduler and worker processes, on loopback. Each has a folder of its own."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest

import ipm
from ipm import versions
from ipm.jobs import Workers, run_jobs
from ipm.jobs import workers as pools
from tests.jobs.work import gated, signed_in, square, wait_for
from tests.support import PINK, ROOT, example_data, make_case, run, write_case

pytestmark = pytest.mark.slow

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster(ExitStack):
    def __init__(self, folders, workers):
        super().__init__()
        self.folders, self.workers, self.count = folders, {}, workers

    def __enter__(self):
        file = self.folders.mktemp("address") / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        for _ in range(self.count):
            self.add_worker()
        return self

    def add_worker(self):
        worker = self._start("worker", self.address, "--nthreads", "1", "--no-nanny")
        self.workers[worker.pid] = worker

    def _start(self, *arguments):
        folder = self.folders.mktemp("machine")
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT), "IPM_CACHE_DIR": str(folder)},
            stderr=subprocess.DEVNULL,
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory, workers=3) as started:
        yield started


def test_a_worker_killed_midway_loses_nothing(cluster, tmp_path):
    jobs = {n: (tmp_path, f"job{n}") for n in range(8)}
    with ThreadPoolExecutor() as threads:
        running = threads.submit(run_jobs, gated, jobs, Workers(None, cluster.address), "waits")
        cluster.workers[victim := signed_in(tmp_path, 1)[0]].kill()
        (tmp_path / "go").touch()
        found = running.result()
    assert list(found) == list(jobs)
    assert set(found.values()) <= set(cluster.workers) - {victim}


def test_a_job_that_kills_its_worker_runs_only_as_often_as_dask_tries(tmp_path_factory):
    with Cluster(tmp_path_factory, workers=5) as own:
        found = run_jobs(square, {0: "fatal", 1: 3}, Workers(None, own.address), "sums")
        assert sum(worker.poll() is None for worker in own.workers.values()) == 1
    assert "died each time" in str(found.pop(0))
    assert found == {1: 9}


def test_a_calibration_is_the_same_on_a_cluster_and_in_this_process(cluster):
    case, settings = make_case(PINK, example_data()[:3]), {"runs": 3, "min_ess": 100}
    there = ipm.calibrate(case, scheduler=cluster.address, **settings)
    here = ipm.calibrate(case, workers=1, **settings)
    assert len(here.ranks.drop_duplicates()) == 3
    pd.testing.assert_frame_equal(there.ranks, here.ranks, check_exact=True)
    pd.testing.assert_frame_equal(there.verdicts, here.verdicts)


def test_many_model_files_with_bad_ones_among_them(cluster, tmp_path):
    sound = write_case(tmp_path, PINK, example_data()[:3]).rename(tmp_path / "sound.toml")
    (tmp_path / "misspelt.toml").write_text(sound.read_text().replace("goal", "gaol"))
    # These paths are relative, and so lead nowhere on a worker.
    models = "misspelt.toml", "sound.toml", "missing.toml"
    options = "--scheduler", cluster.address, "--min-ess", 100, "--json"
    result = run("update", *models, *options, cwd=tmp_path)
    rows = json.loads(result.stdout)
    assert (result.returncode, tuple(row["model"] for row in rows)) == (2, models)
    assert ("gaol" in rows[0]["error"], "cannot be read" in rows[2]["error"]) == (True, True)
    assert result.stderr.endswith("Updated 1 of 3 model files.\n")
    stored = ipm.open_year(tmp_path / "assessments" / "sound" / str(rows[1]["advice"]["year"]))
    assert stored.advice == ipm.update(sound, out=tmp_path / "alone", min_ess=100).advice


def test_a_worker_with_other_software_is_refused(cluster, monkeypatch):
    monkeypatch.setitem(versions._LOADED, "pymc", "4.0")
    with pytest.raises(ipm.IpmError, match=r"a worker has pymc .* against 4\.0 here"):
        run_jobs(square, {0: 1}, Workers(None, cluster.address), "sums")


def test_a_lost_scheduler_is_an_error_that_says_how_to_go_on(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 3)
    folder = tmp_path_factory.mktemp("gate")
    jobs = {n: (folder, f"job{n}") for n in range(3)}
    with Cluster(tmp_path_factory, workers=1) as own, ThreadPoolExecutor() as threads:
        running = threads.submit(run_jobs, gated, jobs, Workers(None, own.address), "waits")
        signed_in(folder, 1)
        own.scheduler.kill()
        with pytest.raises(ipm.WorkerError, match=r"connection was lost.*resume"):
            running.result()


def test_an_address_with_no_scheduler(monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for scheme in ("tcp", "nonsense"):
            workers = Workers(None, f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}")
            with pytest.raises(ipm.InputError, match="cannot connect"):
                run_jobs(square, {0: 1}, workers, "sums")


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ipm.InputError, match=r"\[dask\]"):
        run_jobs(square, {0: 1}, Workers(None, "tcp://127.0.0.1:1"), "sums")
