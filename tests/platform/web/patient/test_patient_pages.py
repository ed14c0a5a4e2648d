"""A patient's pages, and what staff do on them."""

from datetime import UTC, date, datetime, timedelta

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.monitoring.models import Alert
from cuffless.recordings.corrections import exclude_reading
from cuffless.review.notes import add_note
from cuffless.trends.thresholds import thresholds_for
from estimator.summaries.thresholds import Level
from tests import features
from tests.estimator.people import DAY_S, START_S
from tests.factories import UserFactory
from tests.platform.trends.wear import DIPPER, wear

HOSTILE = """=cmd|"'</script><script>alert(1)</script>"""


@pytest.fixture
def alert(patient):
    now = timezone.now()
    return Alert.objects.create(patient=patient, kind="severe_reading", started_at=now, observed_at=now)


@pytest.fixture
def reading(patient, worker):
    features.daily(patient, range(3))
    worker.run()
    return patient.readings.latest("time")


def pages(patient):
    session, reading = patient.sessions.earliest("start"), patient.readings.earliest("time")
    tabs = "", "/trust", "/sessions", "/readings", "/thresholds"
    return [*(f"/patients/{patient.id}{tab}" for tab in tabs), f"/sessions/{session.id}", f"/readings/{reading.id}"]


@pytest.fixture
def writes(patient, clinician, alert, reading):
    note = add_note(by=clinician, patient=patient, date=date(2025, 6, 1), text="Started")
    session = patient.sessions.first()
    return [
        *(f"/patients/{patient.id}/{what}" for what in ("notes", "recalibration-requests")),
        *(f"/alerts/{alert.id}/{what}" for what in ("acknowledge", "snooze", "wake")),
        *(f"/readings/{reading.id}/{what}" for what in ("exclude", "include", "delete")),
        f"/notes/{note.id}/delete",
        f"/sessions/{session.id}/delete",
    ]


def test_another_clinicians_patient_is_not_found(client, patient, writes):
    data = [f"/patients/{patient.id}/trend", f"/sessions/{patient.sessions.first().id}/waves"]
    assert {client.get(path).status_code for path in pages(patient) + data} == {302}
    client.force_login(UserFactory(clinic=patient.clinic))
    assert {client.get(path).status_code for path in pages(patient) + data} == {404}
    assert {client.post(path).status_code for path in pages(patient) + writes} == {404}


def test_writes_need_a_post_with_its_token(patient, clinician, writes):
    client = Client(enforce_csrf_checks=True)
    client.force_login(clinician)
    assert {client.get(path).status_code for path in writes} == {405}
    assert {client.post(path).status_code for path in pages(patient) + writes} == {403}
    for text in (client.get(path).text for path in pages(patient)):
        assert text.count('method="post"') == text.count("csrfmiddlewaretoken")


def test_a_patient_sees_no_notes_and_cannot_act_as_staff(client, patient, clinician, alert, reading):
    add_note(by=clinician, patient=patient, date=date(2025, 6, 1), text="Between staff")
    client.force_login(patient.user)
    text = client.get(f"/patients/{patient.id}").text
    assert "Estimated blood pressure" in text
    assert "Between staff" not in text
    assert "Acknowledge" not in text
    paths = [f"/patients/{patient.id}/{what}" for what in ("notes", "thresholds", "recalibration-requests")]
    paths += [f"/alerts/{alert.id}/acknowledge", f"/alerts/{alert.id}/snooze", f"/readings/{reading.id}/exclude"]
    assert {client.post(path, {"reason": "Why not", "days": 1}).status_code for path in paths} == {403}


def test_users_text_stays_text(staff, patient, clinician, reading):
    patient.name = HOSTILE
    patient.save()
    add_note(by=clinician, patient=patient, date=date(2025, 6, 1), text=HOSTILE)
    exclude_reading(by=clinician, reading=patient.readings.earliest("time"), reason=HOSTILE)
    staff.post(f"/patients/{patient.id}/recalibration-requests", {"reason": HOSTILE})
    patient.sessions.update(warnings=[HOSTILE])
    for text in (staff.get(path).text for path in pages(patient)):
        assert "<script>alert" not in text
        assert "=cmd|&quot;&#x27;&lt;/script&gt;" in text


@pytest.mark.usefixtures("unaudited")
def test_queries_do_not_grow_with_the_data(staff, patient, clinician, reading, worker):
    def counts():
        found = []
        spans = [f"?from={START_S}&to={START_S + days * DAY_S}" for days in (0.4, 3, 30, 365)]
        for path in pages(patient) + [f"/patients/{patient.id}/trend{span}" for span in spans]:
            with CaptureQueriesContext(connection) as queries:
                assert staff.get(path).status_code == 200
            found.append(len(queries))
        return found

    def note(day):
        add_note(by=clinician, patient=patient, date=date(2025, 6, day), text="Started")

    note(1)
    before = counts()
    features.daily(patient, range(3, 8))
    features.wear(patient, 1800, 3600)
    worker.run()
    note(2)
    assert counts() == before


@pytest.mark.parametrize(
    ("tab", "words"),
    [("", "No data yet"), ("/trust", "Nobody can say yet"), ("/sessions", "No recordings"), ("/readings", "No cuff")],
)
def test_an_empty_page_says_so_and_names_its_zone(staff, patient, tab, words):
    text = staff.get(f"/patients/{patient.id}{tab}").text
    assert words in text
    assert "Europe/Rome" in text


def test_old_data_open_on_their_last_day_with_their_summary(staff, patient):
    wear(patient, "2025-06-10T00:00", DIPPER * 4)
    text = staff.get(f"/patients/{patient.id}").text
    assert all(words in text for words in ("13 Jun 2025", "130/80", "110/65", "123/75", "\N{MINUS SIGN}15", "Dipper"))


@pytest.mark.parametrize("query", ["days=0", "days=x", "until=soon", "until=0001-01-01", "until=9999-12-31", "note=1"])
def test_a_bad_period_is_explained(staff, patient, query):
    reply = staff.get(f"/patients/{patient.id}?{query}")
    assert reply.status_code == 200
    assert 'class="notice error"' in reply.text


def test_a_note_compares_before_and_after(staff, patient):
    wear(patient, "2025-06-05T00:00", [(140, 90)] * 96 * 5)
    wear(patient, "2025-06-11T00:00", [(128, 85)] * 96 * 5)
    reply = staff.post(f"/patients/{patient.id}/notes?days=30", {"date": "2025-06-10", "text": "Started"}, follow=True)
    assert "By day</dt><dd>-12.0 (-12.0 to -12.0) / -5.0 (" in reply.text.replace("\N{MINUS SIGN}", "-")
    assert reply.context["summary"].period.days == 30
    staff.post(f"/notes/{patient.notes.get().id}/delete")
    assert not patient.notes.exists()


def test_a_refused_note_keeps_its_text(staff, patient):
    reply = staff.post(f"/patients/{patient.id}/notes", {"date": "0025-06-10", "text": "A long story"})
    assert (reply.status_code, patient.notes.count()) == (400, 0)
    assert "A long story" in reply.text
    assert "Check the year" in reply.text


def test_an_alert_is_snoozed_woken_and_acknowledged(staff, alert):
    def status_after(action, **form):
        assert staff.post(f"/alerts/{alert.id}/{action}", form, follow=True).status_code == 200
        alert.refresh_from_db()
        return alert.status

    assert status_after("snooze", days=99) == "open"
    assert status_after("snooze", days=30) == "snoozed"
    assert alert.snoozed_until - timezone.now() > timedelta(days=29)
    assert status_after("wake") == "open"
    assert status_after("acknowledge") == "acknowledged"


def test_a_request_for_recalibration_is_shown_as_waiting(staff, patient):
    text = staff.post(f"/patients/{patient.id}/recalibration-requests", {"reason": "Patch moved"}, follow=True).text
    assert patient.recalibration_requests.get().reason == "Patch moved"
    assert "Waiting" in text


def test_thresholds_are_adjusted_and_returned_to_the_guideline(staff, patient):
    path = f"/patients/{patient.id}/thresholds"
    assert "Give both pressures" in staff.post(path, {"day_sbp": 150}).text
    assert "systolic above the diastolic" in staff.post(path, {"day_sbp": 80, "day_dbp": 150}).text
    staff.post(path, {"day_sbp": 150, "day_dbp": 95, "day_starts": "06:30"})
    patient.refresh_from_db()
    assert thresholds_for(patient).day == Level(150, 95)
    assert all(value in staff.get(path).text for value in ('value="150"', 'value="06:30"'))
    staff.post(path, {})
    patient.refresh_from_db()
    assert patient.adjusted_thresholds == {}


def test_the_plain_sentence_gives_the_error_beside_holds(staff, patient, reading):
    scores = patient.scores.all()
    names = "sbp", "hold_sbp", "newest_sbp"
    mae, hold, newest = (sum(abs(getattr(it, name) - it.cuff_sbp) for it in scores) / 2 for name in names)
    text = staff.get(f"/patients/{patient.id}/trust").text
    assert f"Against 2 cuff readings, the estimates were off by <strong>{mae:.1f}/" in text
    assert f"mean was off by <strong>{hold:.1f}/" in text
    assert f"the newest by <strong>{newest:.1f}/" in text
    assert "Unproven</span>" in text


def test_an_excluded_reading_leaves_the_figures_and_is_declared(staff, patient, reading, worker):
    def trust_after(action, **form):
        staff.post(f"/readings/{reading.id}/{action}", form)
        worker.run()
        return staff.get(f"/patients/{patient.id}/trust").text

    assert "Against 2 cuff readings" in trust_after("exclude", reason=" ")
    text = trust_after("exclude", reason="Talking")
    assert all(words in text for words in ("Against 1 cuff reading,", "1 excluded reading is left out", "Talking"))
    assert "Against 2 cuff readings" in trust_after("include")


def test_a_reading_is_corrected_and_deleted(staff, patient, reading):
    exact = datetime(2025, 10, 26, 1, 30, 0, 250_000, UTC)  # The second 02:30 in Rome.
    patient.readings.filter(id=reading.id).update(time=exact)
    path, form = f"/readings/{reading.id}", {"time": "2025-10-26T02:30", "tz": "Europe/Rome", "sbp": 131, "dbp": 82}
    assert "swapped" in staff.post(path, form | {"sbp": 60}).text
    staff.post(path, form | {"flags": ["loose_cuff"]})
    reading.refresh_from_db()
    assert (reading.sbp, reading.flags, reading.time) == (131, ["loose_cuff"], exact)
    staff.post(f"{path}/delete")
    assert patient.readings.count() == 2


def test_a_time_at_a_clock_change_is_asked_about(staff, reading):
    path, form = f"/readings/{reading.id}", {"tz": "Europe/Rome", "sbp": 131, "dbp": 82}
    assert "skips this time" in staff.post(path, form | {"time": "2025-03-30T02:30"}).text
    assert "Say which one" in staff.post(path, form | {"time": "2025-10-26T02:30"}).text
    staff.post(path, form | {"time": "2025-10-26T02:30", "repeated_hour": "first"})
    reading.refresh_from_db()
    assert reading.time == datetime(2025, 10, 26, 0, 30, tzinfo=UTC)
