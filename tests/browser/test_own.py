import time
from datetime import UTC, datetime

import pytest
import requests
from playwright.sync_api import expect

from tests.factories import csv_file, simulation
from tests.faults.servers import eventually
from tests.shared import shared


def choose(page, name, content):
    page.get_by_label("Files", exact=True).set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})


def test_a_patient_calibrates_uploads_and_pairs(visit, demo, axe, screen):
    # Each width has a recording and readings of its own.
    start_s = time.time() // 60 * 60 - (1800 if screen == "desktop" else 900)
    sbp = 124 if screen == "desktop" else 127
    page = visit("new_patient")
    expect(page.get_by_role("heading", name="What to do next")).to_be_visible()
    axe(page)

    page.get_by_label("Systolic").fill(str(sbp))
    page.get_by_label("Diastolic").fill("80")
    page.get_by_label("When the cuff finished").fill(f"{datetime.fromtimestamp(start_s + 60, UTC):%Y-%m-%dT%H:%M}")
    page.get_by_label("Diastolic").press("Enter")
    expect(page.get_by_text(f"The reading of {sbp}/80 is saved.")).to_be_in_viewport()

    choose(page, f"{screen}.csv", csv_file(simulation(start_s, seconds=90, sbp=sbp)).read())
    # Removing the route would let the stalled request through, so it stays.
    stalled = []
    page.route("**/add/files", lambda route: route.continue_() if stalled else stalled.append(route))
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    eventually(lambda: page.get_by_role("button", name="Cancel").is_visible() and stalled)
    with page.expect_event("requestfailed"):
        page.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_text("The recording is saved.")).to_be_in_viewport()
    expect(page.get_by_role("listitem").filter(has_text=f"{screen}.csv")).to_contain_text("Done")
    expect(page.get_by_text("The true top number was probably between")).to_be_visible()

    choose(page, "cuff.csv", f"time,sbp,dbp\n04/05/2020 08:00,{sbp},80\n".encode())
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_text("Needs an answer")).to_be_in_viewport()
    page.get_by_label("4 May: the day comes first").check()
    axe(page)
    page.get_by_role("button", name="Send the answer").click()
    expect(page.get_by_text("1 new reading is saved.")).to_be_in_viewport()

    page.get_by_role("button", name="Get a pairing code").click()
    expect(code := page.locator("#pairing-code")).to_be_in_viewport()
    axe(page)
    pairing = {"code": code.inner_text(), "device": {"kind": "patch", "serial": screen}}
    requests.post(f"{demo.url}/api/v1/auth/pair", json=pairing, timeout=60).raise_for_status()
    expect(page.get_by_text("The phone is paired.")).to_be_in_viewport()
    expect(page.locator("#pairing")).to_contain_text(f"patch {screen}")

    # In the view of two weeks, these few minutes must show around the marks of their cuff readings.
    page.get_by_role("link", name="See the trend").click()
    expect(page.locator("#trend[aria-busy=false] [role=status]")).to_contain_text("Hourly means")
    sizes = page.locator("#trend .scatterlayer .point").evaluate_all(
        "(points) => points.filter((it) => it.style.fill === 'rgb(23, 89, 122)').map((it) => it.getBBox().width)"
    )
    assert max(sizes) > 12


@pytest.mark.parametrize("screen", ["phone"])
def test_the_three_sintec_files_chosen_together_give_a_trend_with_no_question(visit, demo, axe):
    files = sorted(shared("sintec").glob("SINTEC4*"))
    assert len(files) == 3
    details = {"name": "Sintec Volunteer", "time_zone": "Europe/Rome"}
    made = requests.post(f"{demo.url}/api/v1/patients", json=details, headers=demo.headers("clinician"), timeout=60)
    page = visit("clinician", f"/patients/{made.json()['id']}/add")
    page.get_by_label("Files", exact=True).set_input_files(files)
    page.get_by_role("button", name="Upload").click()

    outcomes = page.get_by_role("region", name="What you sent")
    expect(outcomes.get_by_text("The recording is saved.")).to_be_in_viewport()
    expect(outcomes).to_contain_text("Taken for the ECG: SINTEC4ECG.mat. Taken for the PPG: SINTEC4PPG.mat.")
    expect(outcomes.get_by_role("listitem").filter(has_text="SINTEC4.csv")).to_contain_text("new readings are saved")
    expect(page.get_by_text("Needs an answer")).to_have_count(0)
    axe(page)

    outcomes.get_by_role("link", name="Show that day").click()
    expect(page.locator("#trend[aria-busy=false]")).to_be_visible()
    estimates = page.locator("#trend .js-plotly-plot").evaluate(
        "(plot) => plot.data.filter((it) => it.meta?.rows && it.yaxis !== 'y2').flatMap((it) => it.y).filter(Boolean)"
    )
    assert 35 < min(estimates) < 65 < 85 < max(estimates) < 110  # The cuff gave about 95/52.

    # The login ends while the page is open.
    page.go_back()
    page.context.clear_cookies(name="sessionid")
    page.get_by_label("Files", exact=True).set_input_files(files[0])
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_text("the upload was not saved")).to_be_in_viewport()
