"""Headless Chromium on one real demo, shared by every browser test.

    def test_task(visit, demo, axe):
        page = visit("clinician", f"/patients/{demo.patient_id('patient')}")
        axe(page)

A test that uses `visit` runs at desktop and at phone width, and fails on any console error, uncaught exception or
request to another host. Tests share the demo's data, so each must pass whatever the others have added.
CUFFLESS_TEST_DEMO may name the data folder of a demo that is already running, which saves starting one.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

_SCREENS = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 375, "height": 740}}
# The headless shell is the same engine, and takes a third less of the processor.
BROWSERS = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
_START_S = 900
_PATIENCE_MS = 30_000


@dataclass(frozen=True)
class Demo:
    url: str
    accounts: dict

    def patient_id(self, account):
        return self.accounts[account]["patient_id"]

    def headers(self, account):
        """For calling the API as this account."""
        return {"Authorization": f"Bearer {self.accounts[account]['token']}"}


@pytest.fixture(scope="session")
def chromium():
    if path := next(filter(None, map(shutil.which, BROWSERS)), None):
        return path
    return pytest.skip("The browser tests need Chromium or Chrome on the PATH.")


@pytest.fixture(scope="session")
def demo(chromium, tmp_path_factory):
    if running := os.environ.get("CUFFLESS_TEST_DEMO"):
        yield Demo(**json.loads(Path(running, "demo.json").read_text()))
        return
    folder = tmp_path_factory.mktemp("demo")
    log, logins = folder / "log", folder / "data" / "demo.json"
    env = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    command = [sys.executable, "-m", "cuffless", "demo", "--port", "0", "--data-dir", logins.parent]
    with log.open("w") as output, subprocess.Popen(command, env=env, stdout=output, stderr=output) as process:
        try:
            deadline = time.monotonic() + _START_S
            while "is ready at" not in log.read_text():
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, f"The demo did not get ready.\n{log.read_text()}"
                time.sleep(0.2)
            yield Demo(**json.loads(logins.read_text()))
        finally:
            process.terminate()


# Not for the session: Django refuses to touch the database while Playwright's event loop runs.
@pytest.fixture(scope="module")
def browser(chromium):
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--enable-features=WebBluetooth"])


@pytest.fixture(params=_SCREENS)
def screen(request):
    return request.param


@pytest.fixture
def console_errors():
    """A test that provokes an error, such as a 404, checks this list and empties it."""
    errors = []
    yield errors
    assert errors == []


@pytest.fixture
def visit(demo, browser, screen, console_errors):
    """Opens a path in a fresh browser profile, logged in as one of the demo's accounts or, with None, as nobody."""
    contexts = []

    def note_console(message):
        if message.type == "error":
            console_errors.append(f"{message.text} ({message.location['url']})")

    def note_request(request):
        if not request.url.startswith((f"{demo.url}/", "data:", "blob:")):
            console_errors.append(f"A request to another host: {request.url}")

    def visit(account, path="/"):
        context = browser.new_context(base_url=demo.url, viewport=_SCREENS[screen], has_touch=screen == "phone")
        contexts.append(context)
        context.set_default_timeout(_PATIENCE_MS)
        context.on("console", note_console)
        context.on("request", note_request)
        context.on("weberror", lambda event: console_errors.append(str(event.error)))
        if account:
            _log_in(context, demo.accounts[account])
        page = context.new_page()
        page.goto(path)
        return page

    yield visit
    for context in contexts:
        context.close()


def _log_in(context, account):
    context.request.get("/login")
    (csrf,) = (cookie["value"] for cookie in context.cookies() if cookie["name"] == "csrftoken")
    form = {"username": account["username"], "password": account["password"], "csrfmiddlewaretoken": csrf}
    assert context.request.post("/login", form=form, max_redirects=0).status == 302


@pytest.fixture(scope="session")
def axe():
    """Checks a page as it stands: no serious or critical axe-core finding, and no sideways scrolling."""
    engine = Axe()

    def check(page):
        # Preloading would fetch the style sheets again, which tells nothing here.
        found = engine.run(page, options={"resultTypes": ["violations"], "preload": False}).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["help"], [node["html"] for node in each["nodes"]]) for each in serious] == [], page.url
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url

    return check
