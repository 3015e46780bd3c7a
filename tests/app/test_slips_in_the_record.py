"""Slips at the meeting and from year to year, in Chromium. All values are invented."""

import json
import re

import pytest
from playwright.sync_api import expect

import ipm
from ipm.assessment import decisions
from ipm.text import chance
from tests.app import user
from tests.app.user import BAGS, COUNTS, box, button, go, question

pytestmark = pytest.mark.slow

CHOSEN = {2019: 400, 2020: 500, 2021: 300, 2022: 400}
# With a range for missing bags, a mistyped year can be run.
MODEL = user.INVENTED.replace("[objective]", "unreported = { low = 200, high = 600 }\n[objective]")


@pytest.fixture(scope="module")
def with_no_slip(tmp_path_factory):
    """The stored years, each with its chosen quota."""
    model = tmp_path_factory.mktemp("no_slip") / "invented_geese.toml"
    model.write_text(MODEL)
    for season, quota in CHOSEN.items():
        model.with_suffix(".csv").write_text(user.invented_table(season))
        ipm.decide(ipm.update(model, out=user.archive_of(model)), quota)
    return user.archive_of(model)


def on_record(model):
    return {year: x.quota for year, x in decisions.chosen(user.archive_of(model)).items()}


def decide(page, year):
    expect(page.locator("#record_form")).to_contain_text(f"The decision for {year}")
    user.record(page, CHOSEN[year])
    expect(page.locator("#on_record")).to_contain_text(f"On record for {year}: {CHOSEN[year]}")


def run_again(page):
    page.get_by_role("button", name="Work out the advice again").click()


def test_three_years_with_a_slip_in_each_end_as_they_would_have_with_none(app, page, with_no_slip):
    model = user.opened_invented(app, page, "slips", 2019, with_no_slip, MODEL)
    ipm.decide(user.archive_of(model) / "2019", CHOSEN[2019])

    go(page, "Next year")  # a wrong digit
    user.add(page, count=10 * COUNTS[2020], bag=BAGS[2019])
    expect(page.locator("#notice")).to_contain_text("slipped digit")
    expect(page.locator("#typed_in")).to_contain_text("slipped digit")
    user.add(page, count=COUNTS[2020])
    button(page, "Yes, add it").click()
    expect(user.typed_row(page, 2020, "count")).to_contain_text("5,870")
    expect(page.locator("#history")).to_contain_text("2020, which has no advice yet")
    page.get_by_role("button", name="Work out the advice again").dblclick()
    user.await_advice(page, 2020)
    expect(page.locator("#notice .message")).to_have_count(0)
    go(page, "Meeting")
    decide(page, 2020)

    go(page, "Next year")  # a wrong year, which is kept in spite of two questions
    expect(box(page, "March of")).to_have_value("2021")
    user.add(page, count=COUNTS[2021], bag=BAGS[2020], **{"March of": 2031})
    expect(question(page)).to_contain_text("leaves 2021 to 2030 with no values")
    button(page, "Yes, add it").click()
    user.typed_row(page, 2031, "count").wait_for()
    run_again(page)
    button(page, "Work out 2031 anyway").click()
    user.await_advice(page, 2031)
    go(page, "Next year")
    expect(box(page, "March of")).to_have_value("2032")  # until then, the screen is the old one
    button(page, "Remove count of 2031").click()
    expect(box(page, "March of")).to_have_value("2021")
    user.add(page, count=COUNTS[2021])
    user.typed_row(page, 2021, "count").wait_for()
    run_again(page)
    user.await_advice(page, 2021)
    go(page, "Next year")
    expect(page.locator("#history")).to_contain_text("From 2020 to 2021")
    stray = page.locator("#history .message", has_text="The data no longer reach 2031")
    stray.get_by_role("button").click()
    button(page, "Yes, withdraw 2031").click()
    expect(page.locator("#history")).not_to_contain_text("2031")
    assert ipm.open_year(user.archive_of(model) / "withdrawn/2031-v1").advice.year == 2031

    user.add(page, count=COUNTS[2022], bag=BAGS[2021])  # a forgotten decision
    user.typed_row(page, 2022, "count").wait_for()
    run_again(page)
    expect(question(page)).to_contain_text("No quota is on record for 2021")
    button(page, "Record the quota of 2021 first").click()
    decide(page, 2021)
    go(page, "Next year")
    run_again(page)
    user.await_advice(page, 2022)
    go(page, "Meeting")
    decide(page, 2022)
    go(page, "Next year")
    expect(page.locator("#history tbody th")).to_have_text(list(map(str, CHOSEN)))  # with no marks

    assert ipm.history(user.archive_of(model)).to_csv() == ipm.history(with_no_slip).to_csv()


def test_a_typed_quota_is_assessed_and_any_years_record_can_be_corrected(app, page, with_no_slip):
    model = user.opened_invented(app, page, "meeting", 2021, with_no_slip, MODEL)
    root = user.archive_of(model)
    go(page, "Meeting")
    box(page, "The chosen quota").fill("1,234")
    expect(page.locator("#outcome h2")).to_contain_text("quota of 1,234 birds")
    (outcome,) = ipm.options(root / "2021", 1234).options
    expect(page.locator(".tiles b")).to_have_text([chance(p) for _, p in outcome.next_year])
    quotas = page.locator("#policies tbody td:first-of-type")
    expect(quotas).to_have_text([re.compile(r"^[\d,]+$")] * 4)

    user.record(page, "2,500")
    expect(question(page)).to_contain_text("It breaks the cap on the harvest")
    button(page, "Cancel").click()
    box(page, "The chosen quota").fill("350")
    box(page, "Note: why, or by whom").fill("By the board")
    button(page, "Record this quota").dblclick()
    expect(page.locator("#on_record")).to_contain_text("2021: 350")
    assert [json.loads(x)["quota"] for x in (root / decisions.LOG).read_text().splitlines()] == [
        350
    ]

    page.reload()
    expect(page.locator("#outcome h2")).to_contain_text("quota of 350 birds")
    expect(box(page, "The chosen quota")).to_have_value("350")
    expect(box(page, "Note: why, or by whom")).to_have_value("By the board")
    user.record(page, 300)
    expect(question(page)).to_contain_text("It replaces 350")
    button(page, "Yes, record it").click()
    expect(page.locator("#on_record")).to_contain_text("2021: 300")

    button(page, "2020").click()
    expect(page.locator("#outcome h2")).to_contain_text("in 2020")
    user.record(page, 700)
    expect(page.locator("#notice")).to_contain_text("The advice for 2021 is out of date")
    assert on_record(model) == {2020: 700, 2021: 300}
    for screen in ("Advice", "Meeting", "Next year"):
        go(page, screen)
        warning = page.locator(".tab-pane.active .message", has_text="2021 is out of date")
        expect(warning).to_contain_text("the record now has 700")

    table = model.with_suffix(".csv")
    table.write_text(table.read_text().replace("5420", "5240"))
    expect(page.locator("#history tbody").get_by_text("Out of date")).to_have_count(3)
