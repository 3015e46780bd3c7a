import os
import subprocess
import sys

import pytest

from tests.staged import STAGES
from tests.support import TAIGA


@pytest.mark.parametrize("model", [TAIGA, STAGES])
@pytest.mark.slow
def test_a_fit_prints_only_its_own_warnings(model, tmp_path):
    script = f"import ipm; fit = ipm.fit({str(model)!r}, year={2009 if model == TAIGA else 1993})"
    # ArviZ 0 gives its notice once a day, and keeps the date in the cache folder.
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", f"{script}; fit.idata"], capture_output=True, env=environment
    )
    assert run.returncode == 0
    assert [b"too sure" in line for line in run.stderr.splitlines()] == [True] * (model == STAGES)


def test_the_api_loads_no_pymc():
    script = "import sys, ipm.api; assert 'pymc' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
