"""A surprising count, and the keys for a world that departs from the model. All is invented."""

import shutil
import tomllib

import pytest
from playwright.sync_api import expect

import ipm
from ipm.assessment import wording
from tests.app import user
from tests.app.user import box, button, field, fill_range, go, save, unfold
from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_both_readings_stand_above_every_quota_and_a_button_writes_one(app, page):
    for file in (ROOT / "tests/departures").glob("invented_crash.*"):
        shutil.copy(file, app.folder)
    model = app.folder / "invented_crash.toml"
    before = model.read_text()
    advice = ipm.update(model, out=user.archive_of(model)).advice
    user.open_model(page, model)
    quotas = {"Advice": ".quota", "Meeting": "#outcome h2", "Next year": "#history table"}
    for screen, quota in quotas.items():
        go(page, screen)
        readings = page.locator(".readings:visible")
        expect(readings.locator("span")).to_have_text(wording.readings(advice))
        expect(page.locator(".active .message.bad")).to_contain_text("should not be adopted")
        page.locator(quota).wait_for()
        assert readings.bounding_box()["y"] < page.locator(quota).bounding_box()["y"]

    go(page, "Meeting")
    button(page, "Record this quota").click()
    expect(user.question(page)).to_contain_text("advice failed a check")
    button(page, "Cancel").click()

    died = page.locator(".readings:visible li", has_text="The animals died")
    died.get_by_role("button").click()
    expect(died).to_contain_text("Chosen")
    assert model.read_text().startswith(before)
    assert tomllib.loads(model.read_text()) == tomllib.loads(before + advice.readings[0].lines)
    button(page, "Choose this reading: The count missed them").click()
    expect(died).not_to_contain_text("Chosen")
    left_out = before.replace("\n\n[harvest", "\nleave_out = [2021]\n\n[harvest")
    assert model.read_text() == left_out

    button(page, "Work out 2021 again").click()
    user.await_advice(page, 2021)
    expect(page.locator(".readings:visible")).to_have_count(0)
    now = ipm.open_year(user.archive_of(model) / "2021").advice
    assert abs(now.quota - advice.readings[1].quota) <= 2000 < now.quota - advice.quota


def test_a_season_before_breeding_gets_its_key_which_can_be_changed(app, page):
    model = user.opened_invented(app, page, "spring_hunt")
    label = "Most of “bag” is taken before breeding"

    def saved():
        save(page)
        return ipm.load(model).spec.harvest["bag"].before_breeding

    box(page, "Season opens in").select_option("april")
    expect(page.locator("#what_was_read")).to_contain_text("is taken before the animals breed")
    assert saved() is True
    go(page, "Assumptions")
    expect(box(page, label)).to_have_value("true")
    box(page, label).select_option("false")
    assert saved() is False
    box(page, label).select_option("true")
    box(page, "Young are born or hatch in").select_option("march")
    expect(box(page, label)).to_have_count(0)
    assert saved() is None


def test_the_form_writes_every_key_and_keeps_the_sections_that_it_does_not_know(app, page):
    scenario = "\n# The chair's worry.\n[scenarios.poaching]\nunreported_kill = 0.5  # agreed\n"
    model = user.opened_invented(app, page, "all_keys", text=user.INVENTED + scenario)
    rows = user.invented_table(2020).splitlines()
    more = [",young,thaw", *(f",0.1{n},{n + 3}" for n in range(len(rows) - 1))]
    model.with_suffix(".csv").write_text("\n".join(map("".join, zip(rows, more, strict=True))))

    unfold(page, "count")
    box(page, "First year used").fill("2013")
    box(page, "Last year used").fill("2030")
    box(page, "Years left out").fill("2017, 2015")
    for name, column, role, label in (
        ("series", "young", "age_ratios", "Aged in"),
        ("series_2", "thaw", "covariates", "Known in"),
    ):
        button(page, "Add a series").click()
        card = page.locator(f"[data-series={name}]")
        card.get_by_label("This is").select_option(role)
        card.get_by_label(label).select_option("october" if column == "young" else "may")
        card.get_by_label("Column", exact=True).select_option(column)
        expect(page.get_by_role("columnheader", name=name, exact=True)).to_be_visible()

    go(page, "Assumptions")
    button(page, "Add a mass death").click()
    box(page, "Year of “mass_death”").fill("2017")
    box(page, "Month of “mass_death”").select_option("january")
    fill_range(page, "Share that died in “mass_death”", "5%", "0,2")
    for card in ("The species", "The series", "The goal"):
        unfold(page, card)
    fill_range(page, "Vulnerability of the young", "1.5", "3")
    fill_range(page, "How far the share that “count” sees may drift in a year", "0.01", "0.05")
    capacity = "Size with no hunting (carrying capacity)"
    box(page, f"{capacity}: how it is given").select_option(label="No limit")
    expect(box(page, capacity)).to_have_count(0)
    box(page, "Usual value of “series_2” in future years").fill("7")
    box(page, "Standard deviation of “series_2” in future years").fill("3")
    box(page, "Effect of “series_2” on breeding: SD").fill("0.05")
    box(page, "Effect of “series_2” on breeding: mean").fill("-0.02")
    box(page, "Seasons for which one quota holds").fill("3")
    box(page, "A year in which such a cycle starts").fill("2020")
    save(page)

    assert scenario in model.read_text()
    assert ipm.load(model).timeline().year == 2020
    written = tomllib.loads(model.read_text())
    used = {key: written["counts"]["count"][key] for key in ("from", "until", "leave_out")}
    assert used == {"from": 2013, "until": 2030, "leave_out": [2015, 2017]}
    assert written["counts"]["count"]["drift_sd"] == {"low": 0.01, "high": 0.05}
    loss = {"low": 0.05, "high": 0.2}
    assert written["events"] == {"mass_death": {"year": 2017, "month": "january", "loss": loss}}
    assert written["population"]["carrying_capacity"] == "none"
    assert written["species"]["young_vulnerability"] == {"low": 1.5, "high": 3}
    slope = {"centre": 7, "sd": 0.05, "mean": -0.02}
    assert written["reproduction"] == {"slopes": {"series_2": slope}}
    assert written["age_ratios"]["series"]["column"] == "young"
    assert (written["quota"]["years"], written["quota"]["cycle_starts"]) == (3, 2020)

    box(page, "Year of “mass_death”").fill("17")
    expect(field(page, "Year of “mass_death”")).to_contain_text("17 is too small")
    button(page, "Remove “mass_death”").click()
    go(page, "Data")
    button(page, "Leave out series_2").click()
    expect(page.locator("[data-series=series_2]")).to_have_count(0)
    save(page)
    assert not tomllib.loads(model.read_text()).keys() & {"events", "covariates", "reproduction"}
