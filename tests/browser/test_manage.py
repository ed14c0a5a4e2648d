"""The admin's walk, and a new installation's first minutes."""

import os
import re
import subprocess
import sys
import time
from uuid import uuid4

import pytest
import requests
from playwright.sync_api import expect

from tests.factories import PASSWORD
from tests.trained import prior_file


def open_tab(page, name):
    page.get_by_role("navigation", name="Manage").get_by_role("link", name=name).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_an_admin_answers_a_request_to_recalibrate(visit, demo, axe):
    patient, reason = demo.patient_id("second_patient"), f"Reads high {uuid4().hex[:6]}"
    route = f"{demo.url}/api/v1/patients/{patient}/recalibration-requests"
    requests.post(route, json={"reason": reason}, headers=demo.headers("clinician"), timeout=60).raise_for_status()
    page = visit("admin", "/manage")
    axe(page)
    page.get_by_role("link", name="Answer them").click()
    axe(page)
    page.get_by_role("listitem").filter(has_text=reason).get_by_role("link").click()
    page.get_by_label("Reason").fill(reason)
    page.keyboard.press("Enter")  # Must preview, and not order.
    expect(page.get_by_role("heading", name="What it would change")).to_be_in_viewport()
    expect(page.get_by_role("img", name="before and after")).to_be_visible()
    axe(page)
    press(page, "Recalibrate")
    expect(page.locator("#progress")).to_contain_text(re.compile(f"What recalibration .*{reason}", re.DOTALL))
    expect(page.get_by_role("row").filter(has_text=reason).last).to_contain_text("Current")
    expect(page.get_by_text("Requested by a clinician")).to_have_count(0)

    open_tab(page, "Calibration")
    page.get_by_label("Method").select_option("hold")
    press(page, "Preview")
    expect(page.locator("#progress")).to_contain_text("Finished")
    expect(page.get_by_role("row", name=re.compile("^As proposed"))).to_be_visible()
    axe(page)
    for tab in "Queue", "Accuracy":
        open_tab(page, tab)
        expect(page.get_by_role("heading", name=tab, level=1)).to_be_visible()
        axe(page)
    page.get_by_role("link", name="Export a study").click()
    expect(page.get_by_role("link", name="Download the study")).to_be_visible()
    axe(page)


def test_an_admin_registers_a_model_and_is_warned_of_its_error(visit, axe):
    name = f"Ward {uuid4().hex[:6]}"
    data = prior_file(ward=name, errors={"mae": [7, 3], "hold_mae": [6, 4]}).read()
    page = visit("admin", "/manage/calibration")
    page.get_by_text("Methods that need a model").click()
    page.get_by_role("link", name="Register a model").click()
    page.get_by_label("Model file").set_input_files({"name": name, "mimeType": "application/json", "buffer": data})
    press(page, "Register")
    expect(page.locator("section").filter(has_text=name)).to_contain_text("no better than its baseline")
    axe(page)
    page.get_by_role("link", name="Choose a method").click()
    page.get_by_label("Method").select_option(label=f"adaptive ({name})")


def test_an_admin_invites_a_clinician_and_gives_them_a_patient(visit, axe):
    name = f"dr{uuid4().hex[:6]}"
    page = visit("admin", "/manage/people")
    axe(page)
    page.get_by_label("Name").fill(name)
    press(page, "Make the link")
    newcomer = visit(None, page.get_by_label("One-time link").input_value())
    axe(page)
    axe(newcomer)
    newcomer.get_by_label("Username").fill(name)
    for label in "Password", "Password, again":
        newcomer.get_by_label(label, exact=True).fill(PASSWORD)
    press(newcomer, "Save and log in")
    expect(newcomer.get_by_text("You are logged in")).to_be_visible()

    open_tab(page, "Records")
    axe(page)
    page.get_by_role("link", name="New patient").click()
    page.get_by_label(name).check()
    axe(page)
    press(page, "Save")
    expect(page.get_by_text("have been saved")).to_be_visible()
    newcomer.reload()
    expect(newcomer.get_by_role("link", name="New patient")).to_be_visible()


@pytest.fixture
def installation(chromium, tmp_path):
    """The address of an empty `cuffless serve`, after the one command that it asks for."""
    env = {name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "BROKER_URL")}
    env |= {"CUFFLESS_DATA_DIR": str(tmp_path / "data"), "DJANGO_SUPERUSER_PASSWORD": PASSWORD}
    cuffless, log = [sys.executable, "-m", "cuffless"], tmp_path / "log"
    with (
        log.open("w") as output,
        subprocess.Popen([*cuffless, "serve", "--port", "0"], env=env, stdout=output, stderr=output) as server,
    ):
        try:
            deadline = time.monotonic() + 300
            while "cuffless manage createsuperuser" not in log.read_text():
                assert (server.poll(), time.monotonic() < deadline) == (None, True), log.read_text()
                time.sleep(0.2)
            answers = "--noinput", "--username=root", "--email="
            subprocess.run([*cuffless, "manage", "createsuperuser", *answers], env=env, check=True)
            yield re.search(r"running at (\S+)", log.read_text())[1]
        finally:
            server.terminate()


def test_a_new_installation_reaches_its_first_patient_in_the_browser(installation, browser, axe):
    with browser.new_context(timezone_id="Europe/Lisbon") as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.goto(installation)
        page.get_by_label("Username").fill("root")
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.get_by_label("Name of the clinic").fill("Harbour clinic")
        axe(page)
        press(page, "Create the clinic")
        page.get_by_role("link", name="Add a patient").click()
        expect(page.get_by_label("Time zone")).to_have_value("Europe/Lisbon")
        page.get_by_label("Name", exact=True).fill("Inês Sá")
        press(page, "Add the patient")
        expect(page.get_by_text("Times are in Europe/Lisbon")).to_be_visible()
        page.get_by_role("link", name="Patients", exact=True).click()
        expect(page.get_by_role("link", name="Inês Sá")).to_be_visible()
