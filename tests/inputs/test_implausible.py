"""Priors in the wrong units get a caution, and the model file still runs."""

import pytest

from ipm.inputs.implausible import implausible
from ipm.inputs.starter import examples
from tests.support import FISH, ROOT, document, make_case


@pytest.mark.parametrize(
    ("key", "value", "remedy"),
    [
        ("species.growth_rate", {"low": 20, "high": 35}, "For 26%, write 0.26"),
        ("counts.november.error_sd", {"low": 5, "high": 20}, "For 10%, write 0.1"),
        ("harvest.bag.error_sd", 15, "For 15%, write 0.15"),
        ("population.process_sd", {"low": 2, "high": 15}, "For 5.5%, write 0.055"),
        ("species.mass_kg", 3200, "write it in kg"),
        ("species.mass_kg", {"low": 300, "high": 400}, "give species.survival"),
    ],
)
def test_the_first_caution_names_the_key(key, value, remedy):
    case = make_case(**{key.replace(".", "__"): value})
    caution = case.warnings(case.timeline())[0]
    assert caution.startswith(f"{key}: ")
    assert remedy in caution


def test_sound_model_files_get_none():
    sound = [document(ROOT / "models" / f"{name}.toml") for name in examples()]
    heavy_with_its_own_survival = document(FISH, species__mass_kg=350)
    assert [x for each in (*sound, heavy_with_its_own_survival) for x in implausible(each)] == []
