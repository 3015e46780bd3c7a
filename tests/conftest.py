"""Fits that many tests share."""

import os

import pytest

import ipm
from tests.support import FISH, PINK, ROOT, TAIGA, make_case, simulated_fish


def pytest_configure():
    """Processes that import QuantEcon at once can corrupt its numba cache, so each has its own."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        os.environ["NUMBA_CACHE_DIR"] = str(ROOT / "tests" / "__pycache__" / f"numba-{worker}")


@pytest.fixture(autouse=True, scope="session")
def _the_users_cache_is_left_alone(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPM_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _no_model_leaves_the_tape(caplog, request):
    """Stock PyMC gives the right answer, minutes late, so only a check like this one notices."""
    yield
    if "falls_back" not in request.node.name:
        records = caplog.get_records("setup") + caplog.get_records("call")
        assert not [r for r in records if "The tape cannot" in r.message]


@pytest.fixture(params=["played", "translated"])
def either_way(request, monkeypatch):
    """Runs a test with a tape's machine code, and without."""
    if request.param == "played":
        monkeypatch.setattr("ipm.tape.native.SUPPORTED", False)


@pytest.fixture(scope="session")
def taiga_fit():
    return ipm.fit(TAIGA)


@pytest.fixture(scope="session")
def pink_fit():
    return ipm.fit(PINK)


@pytest.fixture(scope="session")
def fish_fit():
    return ipm.fit(make_case(FISH, simulated_fish()), min_ess=1000)


@pytest.fixture(scope="session")
def pink_archive(tmp_path_factory):
    """The seasons of 2011 and 2012, stored. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("pink")
    ipm.replay(PINK, 2011, out=folder, min_ess=500, workers=2)
    return folder
