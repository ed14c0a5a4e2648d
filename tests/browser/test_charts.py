"""A clinician follows a pressure from the trend down to its beats, and checks whether to trust it."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import requests
from playwright.sync_api import expect

from tests.factories import csv_file, simulation
from tests.faults.servers import eventually

NOTE = """=cmd "a" <b>b</b><script>alert(1)</script>"""
SYSTOLIC, DIASTOLIC = "rgb(23, 89, 122)", "rgb(176, 84, 16)"


def caption(page, chart):
    return page.locator(f"#{chart}[aria-busy=false] [role=status]")


def test_from_the_trend_to_the_beats(visit, demo, axe):
    page = visit("clinician", f"/patients/{demo.patient_id('patient')}")
    expect(caption(page, "trend")).to_contain_text("Hourly means")
    expect(page.locator("#profile .scatterlayer .point").first).to_be_visible()
    axe(page)

    page.get_by_role("button", name="Week", exact=True).click()
    page.locator("#trend .plot").press("+")
    expect(caption(page, "trend")).to_contain_text("Quarter-hour means")
    page.get_by_role("button", name="Hour", exact=True).click()
    expect(caption(page, "trend")).to_contain_text("Single windows")
    page.get_by_role("link", name="Downloads").click()
    page.get_by_role("link", name="Trend", exact=True).click()
    expect(caption(page, "trend")).to_contain_text("Single windows")
    page.get_by_text("Show the chart as a table").click()
    page.get_by_role("link", name="Signals").first.click()
    expect(caption(page, "waves")).to_contain_text("Beats detected")
    page.go_back()
    expect(caption(page, "trend")).to_contain_text("Single windows")
    page.go_forward()

    expect(caption(page, "waves")).to_contain_text("Beats detected")
    page.get_by_role("button", name="10 s").click()
    page.get_by_text("Show the beats as a table").click()
    expect(page.locator("#waves tbody tr").nth(5)).to_contain_text("Beat")
    axe(page)

    page.get_by_role("link", name="Can I trust this?").click()
    expect(page.locator(".lead")).to_contain_text("where simply repeating")
    expect(page.locator("#agreement-dbp .point").first).to_be_visible()
    axe(page)


@pytest.mark.parametrize("screen", ["desktop"])
def test_the_demo_shows_a_whole_day_of_wear_with_its_dip(visit, demo):
    day = datetime.now(ZoneInfo("Europe/Rome")).date() - timedelta(days=2)
    page = visit("clinician", f"/patients/{demo.patient_id('patient')}?days=1&until={day}")
    expect(page.get_by_text(re.compile(r"9\d% of the period"))).to_be_visible()
    expect(page.get_by_text("Dipper", exact=True)).to_be_visible()


@pytest.mark.parametrize("screen", ["desktop"])
def test_a_window_of_a_long_session_names_its_own_day(visit, demo):
    patient = demo.patient_id("patient")
    route, since = f"{demo.url}/api/v1/patients/{patient}/blood-pressure", datetime.now(UTC) - timedelta(days=10)
    query = {"from": since.isoformat(), "limit": 1}
    (window,) = requests.get(route, query, headers=demo.headers("clinician"), timeout=60).json()["results"]
    start = datetime.fromisoformat(window["start"])
    page = visit("clinician", f"/sessions/{window['session_id']}#{start.timestamp()},{start.timestamp() + 10}")
    expect(page.locator("#day-shown")).to_contain_text(f"{start.day} {start:%b}")
    expect(page.locator("#day-trend")).to_have_attribute("href", re.compile(f"until={start.date()}"))


@pytest.mark.parametrize("screen", ["desktop"])
def test_minutes_of_wear_across_the_hour_show_around_their_cuff_reading(visit, demo):
    api = requests.Session()
    api.headers.update(demo.headers("clinician"))
    patient = api.post(f"{demo.url}/api/v1/patients", json={"name": "Brief Wearer", "time_zone": "UTC"}).json()["id"]
    route, start = f"{demo.url}/api/v1/patients/{patient}", datetime(2025, 6, 10, 8, 59, tzinfo=UTC)
    reading = {"time": "2025-06-10T09:00:00Z", "sbp": 124, "dbp": 80}
    api.post(f"{route}/cuff-readings", json={"readings": [reading]}).raise_for_status()
    recording = csv_file(simulation(start.timestamp(), seconds=90, sbp=124))
    api.post(f"{route}/sessions", files={"file": recording}).raise_for_status()
    means = f"{route}/blood-pressure"
    hours = {"resolution": "hour", "from": "2025-06-10T00:00:00Z", "to": "2025-06-11T00:00:00Z"}
    eventually(lambda: sum(row["status"] == "ok" for row in api.get(means, params=hours).json()["results"]) == 2)

    page = visit("clinician", f"/patients/{patient}?days=14&until=2025-06-15")
    expect(caption(page, "trend")).to_contain_text("Hourly means")
    marks = page.locator("#trend .scatterlayer .point").evaluate_all(
        "(points) => points.map((it) => [it.style.fill, it.getBBox().width])"
    )
    dots = [width for fill, width in marks if fill == SYSTOLIC]
    assert len(dots) == 2
    assert min(dots) > max(width for fill, width in marks if fill not in (SYSTOLIC, DIASTOLIC))


def test_a_note_stays_text_on_the_trend(visit, demo):
    day = "2025-06-15"  # Not today: just after midnight, the page opens at yesterday's recordings.
    page = visit("clinician", f"/patients/{demo.patient_id('patient')}?days=1&until={day}")
    if not page.get_by_label("What happened").is_visible():
        page.get_by_text("Add a note").click()
    page.locator("#notes").get_by_label("Date").fill(day)
    page.get_by_label("What happened").fill(NOTE)
    page.get_by_role("button", name="Save the note").click()
    expect(page.locator("#notes .prose", has_text=NOTE)).to_be_visible()
    expect(page.locator("#trend .annotation-text")).to_contain_text('=cmd "a" <b>b')


def test_zooming_over_a_clock_change_and_a_failed_request(visit, demo, screen):
    page = visit("clinician", f"/patients/{demo.patient_id('patient')}?days=1&until=2025-10-26")
    expect(caption(page, "trend")).to_contain_text("26 Oct 2025, 00:00 to 27 Oct 2025, 00:00")
    ticks = page.evaluate("document.querySelector('#trend .plot').layout.xaxis.tickvals")
    assert {datetime.fromtimestamp(each, ZoneInfo("Europe/Rome")).hour % 2 for each in ticks} == {0}
    if screen == "desktop":  # On a phone a drag scrolls.
        area = page.locator("#trend .nsewdrag").first
        area.hover(position={"x": 100, "y": 100})
        page.mouse.down()
        box = area.bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 100, steps=3)
        page.mouse.up()
        expect(caption(page, "trend")).to_contain_text("Single windows")

    page.route("**/trend?*", lambda route: route.fulfill(body="A proxy's page"), times=1)
    page.get_by_role("button", name="Year").click()
    expect(page.get_by_role("alert")).to_contain_text("could not be loaded")
    page.get_by_role("button", name="Try again").click()
    expect(caption(page, "trend")).to_contain_text("Daily means")
