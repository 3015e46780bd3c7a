"""What a user does in the browser, and an invented population to do it with."""

import shutil

import pytest
from playwright.sync_api import expect

from tests.support import PINK, example_data

LONG = 600_000  # ms, for an update

COUNTS = dict(enumerate([4480, 4750, 4690, 5100, 5420, 5280, 5790, 6010, 5870, 6120, 6040], 2012))
BAGS = dict(enumerate([260, 280, 300, 310, 340, 355, 400, 435, 420, 450], 2012))
INVENTED = """\
# All values are invented.
name = "Invented geese"
units = "birds"
data = "invented_geese.csv"

[species]
mass_kg = { low = 2.4, high = 3.2 }
age_at_first_breeding = 3

[population]
year_starts = "march"
breeds = "june"
carrying_capacity = { low = 7000, high = 20000 }
initial_size = { low = 2000, high = 9000 }
process_sd = { low = 0.02, high = 0.15 }

[counts.count]
month = "march"
error_sd = { low = 0.03, high = 0.2 }

[harvest.bag]
opens = "september"

[objective]
goal = 6000
tolerance = 1000
edge = 100
population_weight = 1
change_penalty = 0.3

[quota]
max = 2000
step = 100
"""


def invented_table(season):
    """As it stands before that season."""
    rows = (f"{y},{COUNTS[y]},{BAGS[y] if y < season else ''}\n" for y in COUNTS if y <= season)
    return f"year,count,bag\n{''.join(rows)}"


def reach(page, target):
    """By the Tab key alone."""
    target.wait_for()
    for _ in range(150):
        place = target.evaluate("e => e.compareDocumentPosition(document.activeElement)")
        if place == 0:
            return
        page.keyboard.press("Shift+Tab" if place & 4 else "Tab")  # 4: the focus is past it
    pytest.fail(f"the keyboard cannot reach {target}")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def box(page, label):
    return page.get_by_label(label, exact=True).and_(page.locator(":is(input, select):visible"))


def field(page, label):
    return page.locator(".field", has=box(page, label))


def fill_range(page, label, low, high):
    box(page, label).fill(low)
    box(page, f"{label}: second value").fill(high)


def unfold(page, card):
    page.locator(".sheet:visible", has=page.get_by_role("heading", name=card)).get_by_text(
        "More", exact=True
    ).click()


def go(page, screen):
    page.get_by_role("tab", name=screen).click()


def question(page):
    return page.get_by_role("alertdialog")


def save(page):
    button(page, "Save").click()
    expect(page.locator("#saved")).to_be_visible()


def await_advice(page, season):
    expect(page.locator("#progress")).to_contain_text("seconds so far")
    expect(page.locator("#progress")).not_to_contain_text("seconds so far", timeout=LONG)
    expect(page.locator(".quota")).to_contain_text(str(season))


def add(page, **values):
    """On the screen for next year. It does not wait for an answer."""
    for name, text in values.items():
        box(page, name).fill(str(text))
    button(page, "Add").click()


def typed_row(page, year, name):
    return page.get_by_role("region", name="Typed in").get_by_role("row", name=f"{year} {name}")


def record(page, quota):
    box(page, "The chosen quota").fill(str(quota))
    button(page, "Record this quota").click()


def open_model(page, model):
    page.get_by_role("button", name=model.name).click()
    page.locator("[data-series]").first.wait_for()
    return model


def opened(app, page, name, text=None):
    """A copy of the pink-footed goose's model file, with a table of its own."""
    model = app.folder / f"{name}.toml"
    example_data().to_csv(app.folder / f"{name}.csv", index=False)
    model.write_text((text or PINK.read_text()).replace("../data/pink_footed_goose", name))
    return open_model(page, model)


def opened_invented(app, page, name, season=2020, stored=None, text=INVENTED):
    """The invented geese before a season, with a copy of the `stored` years up to it."""
    model = app.folder / f"invented_{name}.toml"
    model.with_suffix(".csv").write_text(invented_table(season))
    model.write_text(text.replace("invented_geese", model.stem))
    for year in stored.glob("2*") if stored else ():
        if int(year.name) <= season:
            shutil.copytree(year, archive_of(model) / year.name)
    return open_model(page, model)


def archive_of(model):
    return model.parent / "assessments" / model.stem


def upload(page, *tables):
    page.get_by_label("Choose a spreadsheet").set_input_files(tables)
