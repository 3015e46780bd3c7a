"""Apple's Accelerate reads its limit on threads from the environment, when NumPy loads."""

import os
import subprocess
import sys

from ipm.jobs.workers import LocalPool

LIMIT = "VECLIB_MAXIMUM_THREADS"


def test_a_worker_has_the_limit(monkeypatch):
    monkeypatch.delenv(LIMIT, raising=False)
    pool = LocalPool(1, 1)
    try:
        assert pool.submit(os.getenv, LIMIT).result() == "1"
    finally:
        pool.close()


def test_the_command_sets_the_limit_before_numpy_loads(monkeypatch):
    monkeypatch.delenv(LIMIT, raising=False)
    script = (
        "import os, sys, ipm.cli\n"
        f"ipm.cli.app = lambda **_: print(os.getenv('{LIMIT}'), 'numpy' in sys.modules)\n"
        "ipm.cli.main()"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["1", "False"]
