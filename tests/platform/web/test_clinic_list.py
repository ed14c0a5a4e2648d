from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.monitoring.episodes import Finding, start, update_alert
from cuffless.review.marks import mark_reviewed
from cuffless.review.models import Review
from cuffless.web.sparkline import sparkline
from tests.factories import DeviceFactory, PatientFactory, UserFactory
from tests.platform.trends.wear import wear


@pytest.fixture
def admit(client, db):
    """Logs a clinician in, and adds patients to their care."""
    clinician = UserFactory()
    client.force_login(clinician)

    def admit(name, *alerts):
        patient = PatientFactory(clinic=clinician.clinic, name=name, time_zone="Europe/Rome", user=None)
        patient.clinicians.add(clinician)
        for kind in alerts:
            raise_alert(patient, kind)
        return patient

    admit.clinician = clinician
    return admit


def raise_alert(patient, kind, **fields):
    now = timezone.now()
    update_alert(start(patient, kind, Finding("", "", now, now), now), now, **fields)


def wear_days(patient, days_ago, pressure):
    for back in days_ago:
        wear(patient, f"{timezone.localdate(timezone=patient.zone) - timedelta(days=back)} 08:00", [pressure] * 12)


def names(client, **query):
    return [row["patient"].name for row in client.get("/", query).context["rows"]]


def test_the_most_pressing_come_first_and_a_review_does_not_bury_an_alert(client, admit):
    wear_days(admit("Lower"), [1], (118, 70))
    wear_days(admit("Higher"), [1], (132, 80))
    seen, severe = admit("A seen one"), admit("Severe", "no_data", "severe_reading")
    admit("Due", "calibration_due")
    admit("High", "high_pressure")
    raise_alert(admit("Handled"), "severe_reading", acknowledged_at=timezone.now())
    PatientFactory(clinic=seen.clinic, name="In another's care")
    for patient in seen, severe:
        mark_reviewed(by=admit.clinician, patient=patient)
    assert names(client) == ["Severe", "High", "Due", "Higher", "Lower", "Handled", "A seen one"]
    assert names(client, show="alerts") == ["Severe", "High", "Due"]
    assert names(client, show="unreviewed") == ["High", "Due", "Higher", "Lower", "Handled"]


def test_a_row_gives_the_periods_mean_its_change_and_the_last_sync(client, admit):
    patient = admit("Ada")
    wear_days(patient, [1, 2], (130, 80))
    wear_days(patient, [8, 9], (142, 78))
    week = client.get("/", {"days": 7}).text
    assert all(words in week for words in ("130/80", "\N{MINUS SIGN}12/+2", "12 min", "Europe/Rome", "just now"))
    assert "too little data" not in week
    assert f'"/patients/{patient.id}?days=7&amp;' in week
    quarter = client.get("/", {"days": 90}).text
    assert all(words in quarter for words in ("136/79", "too little data"))
    assert (names(client, days=7, show="sparse"), names(client, days=90, show="sparse")) == ([], ["Ada"])
    patient.sessions.update(created_at=timezone.now() - timedelta(days=3))
    assert "3\N{NO-BREAK SPACE}days ago" in client.get("/").text
    DeviceFactory(patient=patient, last_seen_at=timezone.now() - timedelta(hours=2))
    assert "2\N{NO-BREAK SPACE}hours ago" in client.get("/").text


def test_search_ignores_case_accents_and_the_order_of_words(client, admit):
    for name in "Łukasz Żółć", "Ελένη Παππά", "Émile Roy":
        admit(name)
    assert names(client, q="zolc luk") == ["Łukasz Żółć"]
    assert names(client, q="ΕΛΕΝΗ") == ["Ελένη Παππά"]
    assert "No patient matches" in client.get("/", {"q": "%\0"}).text
    assert len(names(client, days="-1", show="x", page="9" * 30)) == 3


def test_names_and_searches_stay_text(client, admit):
    patient = admit("<script>\"x'</script>")
    for response in client.get("/", {"q": patient.name}), client.post(f"/patients/{patient.id}/reviewed", follow=True):
        assert "&lt;script&gt;&quot;x&#x27;" in response.text
        assert "<script>" not in response.text


def test_the_mark_is_set_undone_and_lapses(client, admit):
    patient = admit("Ada", "no_data")
    mark = f"/patients/{patient.id}/reviewed"
    assert client.post(f"{mark}?show=alerts&days=7").url == "/?show=alerts&days=7"
    assert names(client, show="unreviewed") == []
    client.post(mark, {"undo": ""})
    assert names(client, show="unreviewed") == ["Ada"]
    client.post(mark)
    raise_alert(patient, "high_pressure")
    assert names(client, show="unreviewed") == ["Ada"]
    client.post(mark)
    Review.objects.update(at=timezone.now() - timedelta(days=7))
    assert names(client, show="unreviewed") == ["Ada"]
    assert client.post(f"/patients/{PatientFactory(clinic=patient.clinic).id}/reviewed").status_code == 404


@pytest.mark.usefixtures("unaudited")
def test_queries_do_not_grow_with_patients_and_a_long_list_has_pages(client, admit):
    def queries():
        with CaptureQueriesContext(connection) as made:
            client.get("/")
        return len(made)

    assert "No patients yet" in client.get("/").text
    wear_days(admit("First"), [1], (120, 80))
    few = queries()
    for number in range(27):
        patient = admit(f"Patient {number}", "no_data")
        mark_reviewed(by=admit.clinician, patient=patient)
    wear_days(patient, range(1, 5), (120, 80))
    assert queries() == few
    assert len({*names(client), *names(client, page=2)}) == 28


def test_a_sparkline_leaves_gaps_and_keeps_small_changes_small():
    assert sparkline([120, 123, None, 120, None]).path == "M2.0,15.2h0L25.0,12.8M71.0,15.2h0"
    assert sparkline([100, 200]).path == "M2.0,26.0h0L94.0,2.0"
    assert sparkline([None, None]) is None
