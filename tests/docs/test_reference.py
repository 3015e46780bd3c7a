"""The reference pages hold what the code has, and what names a page names one that exists."""

import re

import pytest

import ipm
from docs import reference
from ipm.inputs.model_file import KINDS
from ipm.parts.source import SourceKeys
from ipm.tables.column import TableSettings
from tests.docs.pages import PAGES
from tests.support import ROOT


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_is_described_and_listed(kind):
    keys = list(reference.keys_of(KINDS[kind]))
    assert {"`objective.goal`", "`counts.NAME.where`"} < {key.name for key in keys}
    listed = "".join(reference.keys().values())
    assert [key.name for key in keys if not key.meaning or key.meaning not in listed] == []


def test_the_keys_of_a_table_are_described_as_those_of_a_series():
    assert TableSettings.model_fields.keys() < SourceKeys.model_fields.keys()


@pytest.mark.parametrize("page", reference.PAGES_OF_KEYS)
def test_the_tables_of_keys_are_current(page):
    written = (ROOT / "docs" / page).read_text("utf-8")
    assert written == reference.with_keys(page), "run: python docs/reference.py"


def test_commands_and_functions_are_listed():
    assert "| `--from Y` | required | The first season. |" in reference.commands()
    listed = set(re.findall(r":: ipm\.(\w+)$", reference.api(), re.M))
    # These three are annotations, which docs/extending.md explains.
    assert set(ipm.__all__) - listed == {"Month", "PositivePrior", "SharePrior"}


def test_the_pages_that_are_named_exist():
    patterns = ["README.md", "ipm/**/*.py", "ipm/**/*.toml", "models/*", "notebooks/*.ipynb"]
    texts = [file.read_text("utf-8") for pattern in patterns for file in ROOT.glob(pattern)]
    named = set(re.findall(r"docs/[\w/-]+\.(?:md|png)", "\n".join(texts)))
    assert "docs/model-file.md" in named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_readmes_links_reach_their_headings():
    links = re.findall(r"docs/([\w-]+)\.md#([\w-]+)", PAGES["README"].read_text("utf-8"))
    assert links
    for page, anchor in links:
        headings = re.findall(r"^#+ (.*)", PAGES[page].read_text("utf-8"), re.M)
        assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
