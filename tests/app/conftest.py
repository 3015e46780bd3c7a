"""The app as a user starts it, and a browser."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.report.test_page import CHROMIUM
from tests.support import IPM

PATIENCE = 60_000  # ms: only a failing test waits so long


class Served(NamedTuple):
    address: str
    folder: Path
    process: subprocess.Popen


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app") / "project"
    command = [*IPM, "app", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Served(process.stdout.readline().split()[-1], folder, process)
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def chromium():
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH; .ci/run installs it")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(app, chromium):
    """It fails any test in which a script breaks, or anything is fetched from elsewhere."""
    requests, errors = [], []
    with chromium.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(PATIENCE)
        context.on("request", lambda request: requests.append(request.url))
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.goto(app.address)
        page.locator("#own_models > *").first.wait_for()
        yield page
        assert not page.locator(".shiny-output-error").count()
    assert [url for url in requests if not url.startswith((app.address, "data:"))] == []
    assert errors == []
