"""Fits that many tests share."""

import pytest

import ipm
from tests.support import FISH, PINK, TAIGA, make_case, simulated_fish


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
    ipm.replay(PINK, 2011, out=folder, min_ess=500)
    return folder
