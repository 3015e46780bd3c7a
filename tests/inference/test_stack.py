import subprocess
import sys

from tests.support import TAIGA

SCRIPT = f"""
import sys, ipm
fit = ipm.fit({str(TAIGA)!r}, min_ess=100)
import nutpie, pymc
assert ("arviz" in sys.modules) == pymc.__version__.startswith("5.")

from ipm.inference.target import prepare
with pymc.Model() as model:
    pymc.Normal("x", 3)
compiled = prepare(model, {{"x": fit.population[0] * 0}}, ["x"]).compiled
trace = nutpie.sample(compiled, progress_bar=False, seed=1)
import arviz
assert arviz.__file__ and arviz.ess(trace)["x"] > 100
assert abs(trace.posterior["x"].mean() - 3) < 0.2
"""


def test_a_fit_loads_no_arviz_and_leaves_nutpie_whole_for_the_user():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
