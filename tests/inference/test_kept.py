"""A kept model may save time, and must never change a result."""

import os

import pytest
import xarray as xr

import ipm
from ipm import versions
from ipm.inference import state_space
from ipm.inference.tape import kept
from tests.support import FISH, make_case, simulated_fish

DATA = simulated_fish(8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("IPM_CACHE_DIR", str(tmp_path))
    return tmp_path / "tapes"


@pytest.fixture
def built(monkeypatch):
    """Gains an entry whenever a model is built in the usual coordinates."""
    calls, build = [], state_space.build

    def counting(spec, timeline, spread, plain):
        calls.extend([] if plain else [timeline.year])
        return build(spec, timeline, spread, plain)

    monkeypatch.setattr(state_space, "build", counting)
    return calls


def draws(data=DATA, **changes):
    return ipm.fit(make_case(FISH, data, **changes), min_ess=50).posterior


def test_other_aims_meet_the_kept_model_and_the_very_same_draws(built):
    xr.testing.assert_identical(draws(), draws(objective__population_weight=0.123))
    assert len(built) == 1


def test_a_changed_figure_prior_or_program_meets_none(built, monkeypatch):
    draws()
    revised = DATA.copy()
    revised.loc[revised.index[3], "catch"] *= 1 + 1e-6
    draws(revised)
    draws(population__process_sd={"low": 0.021, "high": 0.19})
    monkeypatch.setitem(versions._LOADED, "pymc", "0.1")
    draws()
    assert len(built) == 4


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[:-9], lambda x: x[:999] + bytes([x[999] ^ 1]) + x[1000:]]
)
def test_a_damaged_one_only_costs_time(built, folder, damage):
    first = draws()
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    xr.testing.assert_identical(draws(), first)
    draws()
    assert len(built) == 2


def test_a_folder_that_cannot_be_made_only_costs_time(built, folder):
    folder.write_text("in the way")
    xr.testing.assert_identical(draws(), draws())
    assert len(built) == 2


def test_nothing_is_kept_after_an_upgrade_under_the_process(folder, monkeypatch):
    monkeypatch.setattr(versions, "installed", lambda: versions.software() | {"ipm's code": "new"})
    draws()
    assert not folder.exists()


def test_the_oldest_make_way_and_other_files_stay(folder):
    folder.mkdir()
    old = [folder / f"{n:040x}" for n in range(kept.MOST_KEPT)]
    for age, path in enumerate([folder / "notes.txt", *old]):
        path.touch()
        os.utime(path, (age, age))
    draws()
    assert [path.exists() for path in (folder / "notes.txt", old[0], old[-1])] == [1, 0, 1]
    assert len(list(folder.iterdir())) == kept.MOST_KEPT + 1
