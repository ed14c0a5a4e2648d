"""The pages keep the period, zoom and filter, and agree on which day something happened."""

import csv
import io

from django.utils import timezone

from cuffless.recordings.models import Session
from tests.api.calls import url
from tests.pages import Form, link, words
from tests.platform.trends.wear import moment, wear


def table(staff, address, file):
    content = staff.get(f"{address}&file={file}").getvalue().decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(content)))


def test_marking_as_reviewed_returns_to_the_list_as_it_was_filtered(staff, patient, session):
    page = staff.get(link(staff.get("/?show=unreviewed&days=30&q=pat"), patient.name))
    page = staff.get(link(staff.get(link(staff.get(link(page, "7 days")), "Downloads")), "Trend"))
    assert page.context["summary"].period.days == 7
    assert link(page, "Back to the list") == "/?show=unreviewed&days=30&q=pat"
    assert Form(page, "Mark as reviewed").send().redirect_chain == [("/?show=unreviewed&days=30&q=pat", 302)]


def test_the_tabs_and_forms_keep_the_period_and_the_zoom(staff, patient, session):
    view = "?days=7&until=2025-06-20&zoom=1750000000_1750000180"
    page = staff.get(f"/patients/{patient.id}{view}")
    downloads = staff.get(link(page, "Downloads"))
    assert "14 Jun 2025 to 20 Jun 2025" in words(downloads)
    assert link(downloads, "Trend").endswith(view)
    assert Form(staff.get(link(page, "Adjust")), "Save the").send().redirect_chain[0][0].endswith(view)
    chosen = staff.get(f"/patients/{patient.id}/downloads?first=2025-06-01&last=2025-06-03")
    assert link(chosen, "Trend").endswith("?days=3&until=2025-06-03")


def test_a_new_note_shows_its_own_comparison(staff, patient):
    page = staff.get(f"/patients/{patient.id}")
    for day, text in ("2025-06-10", "Newer"), ("2025-05-01", "Older"), (timezone.localdate(), "Of today"):
        page = Form(page, "Save the note").send(date=day, text=text)
        assert page.context["compared"].text == text


def test_correcting_a_sessions_time_can_be_sent_with_nothing_said(staff, session):
    page = Form(staff.get(f"/sessions/{session.id}"), "Read the files anew").send(time="2025-06-14T09:00")
    assert "being read anew" in words(page)


def test_a_travellers_reading_and_estimates_are_on_the_same_day_everywhere(staff, api, patient):
    reading = {"time": "2025-06-03T05:30", "sbp": 131, "dbp": 82, "tz": "Asia/Tokyo"}  # In Rome it is still 2 June.
    api.post(url(patient, "cuff-readings"), reading, format="json")
    worn = wear(patient, "2025-06-03T05:00", [(125, 80)] * 2, zone="Asia/Tokyo")
    Session.objects.update(start=moment("2025-06-03T05:00", "Asia/Tokyo"), end=worn.estimates.latest("end").end)
    home = f"/patients/{patient.id}"
    for path in f"{home}/readings", f"{home}/add", f"{home}/trust", f"/readings/{patient.readings.get().id}":
        assert "3 Jun 2025, 05:30 Asia/Tokyo" in words(staff.get(path)), path
    assert "3 Jun 2025, 05:00 Asia/Tokyo" in words(staff.get(f"{home}/sessions"))
    for day, count in ("2025-06-02", 0), ("2025-06-03", 1):
        downloads = f"{home}/downloads?first={day}&last={day}"
        assert staff.get(home, {"days": 1, "until": day}).context["summary"].home.overall.n == count
        assert [row["time"][:10] for row in table(staff, downloads, "readings")] == [day] * count
        assert [row["date"] for row in table(staff, downloads, "day")] == [day] * count
        assert f"{count} cuff reading" in words(staff.get(downloads))
    chart = staff.get(
        f"{home}/trend", {"from": moment("2025-06-01").timestamp(), "to": moment("2025-06-09").timestamp()}
    )
    assert chart.json()["cuff"][0][-1] == chart.json()["rows"][0]["zone"] == "Asia/Tokyo"


def test_a_session_over_several_days_is_headed_with_both_ends(staff, session):
    Session.objects.update(end=moment("2025-06-17T09:00"))
    assert "Session from 15 Jun 2025, 17:06 to 17 Jun 2025, 09:00" in words(staff.get(f"/sessions/{session.id}"))
