import subprocess
import sys

from tests.support import TAIGA

FIT = f"import sys, ipm; fit = ipm.fit({str(TAIGA)!r}, min_ess=100); print(fit.population.sum())"
THEN_BY_HAND = """
assert ("arviz" in sys.modules) == sys.modules["pymc"].__version__.startswith("5.")
import numpy, nutpie, pymc
from ipm.inference.recording import prepare
with pymc.Model() as model:
    pymc.Normal("x", 3)
compiled = prepare(model, {"x": numpy.array(0.0)}, ["x"]).compiled
trace = nutpie.sample(compiled, progress_bar=False, seed=1)
import arviz
assert arviz.__file__ and arviz.ess(trace)["x"] > 100
assert abs(trace.posterior["x"].mean() - 3) < 0.2
"""


def printed_by(script):
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout


def test_a_fit_loads_only_what_it_needs_and_leaves_nutpie_whole(tmp_path, monkeypatch):
    monkeypatch.setenv("IPM_CACHE_DIR", str(tmp_path))
    first = printed_by(FIT + THEN_BY_HAND)
    assert printed_by(FIT + "; assert 'pymc' not in sys.modules") == first
