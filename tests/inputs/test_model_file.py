import tomllib

import numpy as np
import pytest
from scipy import special, stats

from ipm import InputError
from ipm.inputs.model_file import read_model_file, to_toml, validate
from ipm.parts.prior_forms import parse_prior
from tests.support import PINK, TAIGA, document


def problems(model=PINK, **changes):
    with pytest.raises(InputError) as error:
        validate(document(model, **changes))
    return error.value.problems


@pytest.mark.parametrize(
    ("written", "domain", "expected"),
    [
        ({"low": 2, "high": 8}, "positive", stats.lognorm(np.log(2) / 1.6448536, scale=4)),
        ({"mean": 6, "sd": 2}, "positive", stats.gamma(9, scale=2 / 3)),
        ({"mean": 0.8, "sd": 0.1}, "share", stats.beta(12, 3)),
    ],
)
def test_priors_mean_what_the_manual_says(written, domain, expected):
    prior, at = parse_prior(written, domain), [0.05, 0.3, 0.95]
    np.testing.assert_allclose(prior.quantile(at), expected.ppf(at), rtol=1e-6)
    assert stats.kstest(prior.draw(np.random.default_rng(0), 5000), expected.cdf).pvalue > 0.001


def test_a_range_of_shares_is_logit_normal():
    low, middle, high = parse_prior({"low": 0.5, "high": 0.9}, "share").quantile([0.05, 0.5, 0.95])
    assert (low, middle, high) == pytest.approx((0.5, special.expit(np.log(9) / 2), 0.9))


@pytest.mark.parametrize("domain", ["positive", "share"])
@pytest.mark.parametrize("sd", [0, 1e-320, 1e-200])
def test_an_sd_lost_in_rounding_fixes_the_value(sd, domain):
    assert parse_prior({"mean": 0.5, "sd": sd}, domain).quantile([0.05, 0.95]).tolist() == [0.5] * 2


def test_widening_keeps_the_centre():
    assert parse_prior({"low": 2, "high": 8}).widened(2).stated == pytest.approx((1, 16))
    assert parse_prior({"mean": 6, "sd": 2}).widened(0.5).stated == (6, 1)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"population__process_sd": {"low": 0.2, "high": 0.1}},
            "process_sd: low (0.2) is above high",
        ),
        ({"population__process_sd": 0}, "process_sd: the value is 0"),
        (
            {"population__initial_size": "30,000"},
            "initial_size: the value is '30,000', not a number",
        ),
        (
            {"population__initial_size": {"lo": 1, "high": 2}},
            "initial_size: has the keys { lo, high }",
        ),
        ({"population__initial_size": float("nan")}, "not a number"),
        ({"population__breeds": "jnue"}, '"june"'),
        ({"species__survival": 88}, "survival: the value is 88. Give a share"),
        ({"species__survival": {"mean": 0.9, "sd": 0.4}}, "sd is too large"),
        ({"species__mass_kg": None}, "species: add mass_kg"),
        ({"species__mass_kg": {"mean": 2.8, "sd": 274}}, "mass_kg: sd (274) is over ten times"),
        ({"objective__population_weight": 1.5}, "population_weight: 1.5 is too large"),
        ({"objective__goal": True}, "goal: True is not a number"),
        ({"objective": None}, "objective is missing"),
        ({"quota__allocation": {"a": 0.5, "b": 0.4}}, "allocation: the shares sum to 0.9"),
        ({"quota__step": 1}, "Raise step to 50"),
        ({"quota__step": 60000}, "is above max"),
        (
            {"counts__november__eror_sd": 0.1, "counts__november__error_sd": None},
            "Did you mean error_sd?",
        ),
        ({"quota": None, "quotas": {}}, "Did you mean quota?"),
        ({"harvest__november__opens": "may"}, "two series are named november"),
        (
            {"harvest__bag__unreported": [{"until": 2001, "value": 5}, {"from": 2001, "value": 6}]},
            "share a year",
        ),
        ({"harvest": {f"h{i}": {"opens": "may"} for i in range(100)}}, "over the limit of 100"),
        ({"format": 2}, "has format 2"),
    ],
)
def test_a_fault_is_named_by_its_key(changes, expected):
    (problem,) = problems(**changes)
    assert expected in problem


def test_all_problems_come_at_once():
    assert len(problems(quota__max=-1, population__breeds="x", species__mas=3)) == 3


@pytest.mark.parametrize("month", ["March", "mar", "MAR.", " march ", 3])
def test_months_as_people_write_them(month):
    assert validate(document(population__breeds=month)).population.breeds == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "path", [r'"..\data\taiga.csv"', r'"..\\data\\taiga.csv"', r"'..\data\taiga.csv'"]
)
def test_a_file_saved_on_windows(tmp_path, encoding, path):
    text = (
        TAIGA.read_text().replace('"../data/taiga_bean_goose.csv"', path).replace("Taiga", "Metsä")
    )
    (tmp_path / "m.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    spec, _ = read_model_file(tmp_path / "m.toml")
    assert spec.name.startswith("Metsä")
    assert spec.data[0].file.replace("\\", "/") == "../data/taiga.csv"


def test_a_guessed_code_page_is_reported_and_pasted_spaces_are_spaces(tmp_path, caplog):
    text = (
        TAIGA.read_text()
        .replace("Taiga bean goose", "Таёжный гуменник")
        .replace(" = ", "\xa0=\xa0")
    )
    for encoding, warned in (("utf-8", False), ("utf-16", False), ("cp1251", True)):
        (tmp_path / "m.toml").write_bytes(text.encode(encoding))
        assert read_model_file(tmp_path / "m.toml")[0].name.startswith("Таёжный гуменник")
        assert ("is not UTF-8" in caplog.text) == warned


def test_broken_toml_shows_its_line(tmp_path):
    (tmp_path / "m.toml").write_text('name = "x"\ngoal = 60,000\n')
    with pytest.raises(InputError, match=r"line 2.*goal = 60,000"):
        read_model_file(tmp_path / "m.toml")


def test_a_spec_survives_being_written():
    spec = validate(document(TAIGA, harvest__sweden_denmark__unreported=0))
    assert validate(tomllib.loads(to_toml(spec))) == spec


def test_quotas_on_offer_end_at_max_and_shares_sum_to_the_quota():
    quota = validate(
        document(quota={"max": 0.35, "step": 0.1, "allocation": dict.fromkeys("abc", 0.333)})
    ).quota
    assert quota.options.tolist() == [0, 0.1, 0.2, 0.3, 0.35]
    assert quota.allocate(300) == dict.fromkeys("abc", 100)
