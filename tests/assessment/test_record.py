"""Whose folder it is, which years are real, and what is withdrawn. All values are invented."""

import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import ipm
from ipm.api.annual import why_out_of_date
from ipm.assessment.stored import rows_as_csv
from ipm.cli import app
from tests.assessment.test_any_order import files
from tests.assessment.unfitted import BAGS, COUNTS, herd, without_fits
from tests.support import FISH, make_case, simulated_fish

OTHER_COUNTS = {year: 4000 + 37 * (year % 7) ** 2 for year in COUNTS}
OTHER_BAGS = {year: 200 + 13 * (year % 5) for year in BAGS}
ELSEWHERE = {"counts": OTHER_COUNTS, "bags": OTHER_BAGS}


@pytest.fixture
def root():
    with without_fits() as folder:
        yield folder


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.stdout


def test_a_replay_leaves_the_real_advice_alone(root, caplog):
    real = ipm.update(herd(), out=root)
    before = files(real.folder)
    table = ipm.replay(herd(), 2019, out=root, workers=1)
    assert files(real.folder) == before
    assert "the real advice for 2021 is stored here" in caplog.text
    assert table["replayed"].to_dict() == {2019: True, 2020: True, 2021: False}
    assert table["quota"][2020] == 1061 + (989 + 911 / 2) / 2  # a replay follows its own advice
    again = ipm.update(herd(), out=root).advice
    assert (again.quota, again.in_force.source) == (947 + 953 / 2, "bag")
    assert "2020 (replayed)" in command("history", root)


@pytest.mark.parametrize(
    "other",
    [
        {"name": "Another herd", "objective__goal": 4000},
        {"name": "Another herd"},
        {"objective__goal": 4000},
    ],
)
def test_another_population_is_refused(root, other):
    ipm.update(herd(), out=root)
    before = files(root)
    with pytest.raises(ipm.InputError, match=r'the years of "Invented herd".*--out'):
        ipm.update(herd(**ELSEWHERE, **other), out=root)
    with pytest.raises(ipm.InputError, match="--out"):
        ipm.replay(herd(**ELSEWHERE, **other), 2020, out=root, workers=1)
    assert files(root) == before


@pytest.mark.parametrize(
    "same",
    [
        {"name": "Renamed", "objective__goal": 8000},
        {"name": "Renamed", "counts": COUNTS | {2016: 9000, 2021: 9900}},
        {"name": "In tens", "counts": {year: count / 10 for year, count in COUNTS.items()}},
        {"counts": {year: count * 1.2 for year, count in COUNTS.items()}, "objective__goal": 8000},
    ],
)
def test_a_renamed_or_corrected_model_goes_on(root, same):
    ipm.decide(ipm.update(herd(), year=2020, out=root), 1500)
    assert ipm.update(herd(**same), out=root).advice.in_force.quota == 1500


def test_a_copied_model_file_with_other_values_is_warned_of(root, caplog):
    ipm.update(herd(), year=2020, out=root)
    ipm.update(herd(), out=root)
    assert "other counts and bags" not in caplog.text
    ipm.update(herd(**ELSEWHERE), out=root)
    assert "other counts and bags" in caplog.text


def test_the_other_take_is_no_part_of_our_quota(root):
    assert ipm.update(herd(quota__other_take=600), out=root).advice.in_force.quota == 953 - 600
    assert herd(quota__other_take=2000).timeline().spec.quota.last == 0


@pytest.mark.parametrize("limit", [{}, {"quota__max_change": None}])
def test_a_corrected_record_puts_the_next_advice_out_of_date(root, caplog, limit):
    first = ipm.update(herd(**limit), year=2020, out=root)
    ipm.decide(first, 1500)
    second = ipm.update(herd(**limit), out=root)
    assert why_out_of_date(second) == ""
    ipm.decide(first, 1100)
    reason = why_out_of_date(second)
    assert all(part in reason for part in ("2021 is out of date", "1,500", "now has 1,100"))
    assert reason in caplog.text
    rows = json.loads(command("history", root, "--json"))
    assert [row["out_of_date"] for row in rows] == [False, True]
    assert why_out_of_date(ipm.update(herd(**limit), out=root)) == ""


def test_a_revised_year_warns_of_the_advice_that_rests_on_it(root, caplog):
    for year in (2020, 2021):
        ipm.update(herd(), year=year, out=root)
    ipm.update(herd(COUNTS | {2020: 9000}), year=2020, out=root)
    assert "The advice for 2021 is out of date" in caplog.text


def test_a_year_that_is_copied_alone_is_not_out_of_date(root):
    for year in (2020, 2021):
        stored = ipm.update(herd(), year=year, out=root)
    copy = shutil.copytree(stored.folder, root.parent / "copy" / "2021")
    assert why_out_of_date(ipm.open_year(copy)) == ""


def test_a_recorded_quota_that_does_not_stand_is_named(root):
    ipm.decide(ipm.update(herd(quota__years=3), year=2020, out=root), 1200)
    (caution,) = ipm.update(herd(quota__years=3), out=root).advice.cautions
    assert "1,200 was recorded for 2020 to 2022. It does not stand" in caution
    assert "quota.cycle_starts = 2020" in caution
    mended = ipm.update(herd(quota__years=3, quota__cycle_starts=2020), out=root).advice
    assert (mended.quota, mended.cautions) == (1200, [])


def test_a_withdrawn_year_is_kept_and_no_longer_counts(root):
    mistake = ipm.update(herd(), year=2020, out=root)
    ipm.decide(mistake, 3000)
    later = ipm.update(herd(), out=root)
    before = files(mistake.folder)
    assert "is withdrawn" in command("withdraw", mistake.folder)
    assert files(root / "withdrawn" / "2020-v1") == before
    assert "2020, and that year has been withdrawn" in why_out_of_date(later)
    assert "withdrawn" in why_out_of_date(ipm.rerun(later, root))
    advice = ipm.update(herd(), out=root).advice
    assert (advice.in_force.quota, advice.changes) == (953, None)
    ipm.update(herd(), year=2020, out=root)
    assert ipm.history(root)["chosen"].isna().all()


def test_a_damaged_year_can_be_withdrawn(root):
    for year in (2019, 2020, 2021):
        ipm.update(herd(), year=year, out=root)
    for year in ("2020", "2021"):
        (root / year / "advice.json").write_text("{")
    for year in ("2020", "2021"):
        ipm.withdraw(root / year)
    assert ipm.history(root).index.tolist() == [2019]


def test_a_quota_for_a_withdrawn_year_is_refused_by_its_folder(root):
    place = ipm.withdraw(ipm.update(herd(), out=root))
    with pytest.raises(ipm.InputError) as caught:
        ipm.decide(place, 1200)
    assert str(caught.value).startswith(f"{place}: is not the current version")


def test_only_a_current_year_can_be_withdrawn(root):
    ipm.update(herd(), out=root)
    ipm.update(herd(COUNTS | {2021: 9000}), out=root)
    (root.parent / "photos" / "2021").mkdir(parents=True)
    before = sorted(root.parent.rglob("*"))
    for folder, message in {
        root: "Give one year's folder",
        root / "2031": "no such folder",
        root / "superseded" / "2021-v1": "is not the current version of 2021",
        root.parent / "photos" / "2021": "advice.json",
    }.items():
        with pytest.raises(ipm.InputError, match=message):
            ipm.withdraw(folder)
    assert sorted(root.parent.rglob("*")) == before


def test_a_withdrawal_that_fails_keeps_the_year_and_its_quota(root):
    stored = ipm.update(herd(), out=root)
    ipm.decide(stored, 1200)
    (root / "withdrawn").write_text("a file in the folder's place")
    with pytest.raises(ipm.StorageError):
        ipm.withdraw(stored)
    assert ipm.history(root)["chosen"].to_dict() == {2021: 1200}


def test_text_stays_text_in_a_table():
    rows = [{"quota": -1.5, "package": "=3+3", "@share": 1}]
    assert rows_as_csv(rows) == "quota,package,'@share\n-1.5,'=3+3,1\n"


def fish(data=None, **keys):
    quota = {"max": 4, "step": 0.25} | keys.pop("quota", {})
    return make_case(FISH, simulated_fish(6) if data is None else data, quota=quota, **keys)


@pytest.mark.slow
def test_a_guessed_quota_in_force_says_how_far_it_moves_the_advice(tmp_path):
    data = simulated_fish(6)
    data.loc[4, "catch"] = 0.75
    data.loc[5, "survey"] = 8
    quota = {"max": 0.625, "max_change": 0.1, "other_take": 0.5}
    case = fish(data, quota=quota, objective__population_weight=0)
    advice = ipm.update(case, out=tmp_path, min_ess=100).advice
    (caution,) = (each for each in advice.cautions if "No quota is on record" in each)
    assert advice.quota == 0.5  # one step up from the 0.25 that was ours
    assert "less the other take, 0.25," in caution
    # Only the bag is valued, and so the largest quota on offer is best.
    assert "lowers the advice by 0.125: with no quota in force, it would be 0.625." in caution
    assert "quota.last" in caution
    labels = {option.quota: option.label for option in advice.options}
    assert "Last year's bag less the other take" in labels[0.25]


@pytest.mark.slow
def test_a_rerun_has_the_same_cautions_and_stores_text_as_text(tmp_path):
    packages = {"=3+3": {"rate": 0.2}, "none": {"bag": 0}}
    data = simulated_fish(6)
    data.loc[2, "survey"] *= 10
    case = fish(data, quota={"years": 2, "cycle_starts": 1992}, packages=packages)
    first = ipm.update(case, out=tmp_path / "first", min_ess=100)
    assert "No advice for 1994 is stored" in " ".join(first.advice.cautions)
    assert ipm.rerun(first, tmp_path / "again").advice.cautions == first.advice.cautions
    assert set(pd.read_csv(first.folder / "strategy.csv")["package"]) == {"'=3+3", "none"}
