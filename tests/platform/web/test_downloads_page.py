import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from cuffless.recordings.models import Session
from tests.api.calls import upload, url
from tests.factories import DeviceFactory, UserFactory, simulation
from tests.platform.trends.wear import DIPPER, moment, wear

JUNE = {"first": "2025-06-02", "last": "2025-06-03"}


@pytest.fixture
def page(client, patient, clinician):
    client.force_login(clinician)
    return f"/patients/{patient.id}/downloads"


def add_session(patient, clock, pressures):
    session = wear(patient, clock, pressures)
    Session.objects.filter(id=session.id).update(start=moment(clock), end=session.estimates.latest("end").end)


def test_the_page_sends_what_the_api_does_for_both_days_whole(client, page, api, patient):
    wear(patient, "2025-06-01T00:00", DIPPER * 4)
    span = {"from": "2025-06-02", "to": "2025-06-04"}
    for file, route, query, rows in (
        ("window", "blood-pressure.csv", span, 192),
        ("hour", "blood-pressure.csv", span | {"resolution": "hour"}, 48),
        ("day", "blood-pressure.csv", span | {"resolution": "day"}, 2),
        ("readings", "cuff-readings.csv", span, 0),
    ):
        sent = client.get(page, JUNE | {"file": file}).getvalue()
        assert (sent, sent.count(b"\n")) == (api.get(url(patient, route), query).getvalue(), rows + 1)
    assert client.get(page, {"all": "window"}).getvalue().count(b"\n") == 385
    report = client.get(page, JUNE | {"file": "report"})
    assert report.getvalue().startswith(b"%PDF")
    assert "from-2025-06-02_to-2025-06-03.pdf" in report["Content-Disposition"]
    assert client.get(page, {"file": "other"}).status_code == 404


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2025-06-03", "2025-06-02", "Swap them"),
        ("2020-01-01", "2025-06-02", "at most 366 days"),
        ("soon", "2025-06-02", "Give a date"),
        ("9999-12-30", "9999-12-31", "Check the year"),
    ],
)
def test_a_bad_period_is_explained_and_sends_no_file(client, page, first, last, message):
    response = client.get(page, {"first": first, "last": last, "file": "report"})
    assert response.status_code == 400
    assert message in response.text
    assert f'value="{first}"' in response.text


def test_an_empty_period_leads_to_the_newest_recording(client, page, patient):
    assert "ECG and PPG signals" not in client.get(page).text
    DeviceFactory(patient=patient)
    assert "once they have been uploaded" in client.get(page).text
    add_session(patient, "2025-06-14T10:00", DIPPER[:2])
    assert "?first=2025-06-13&amp;last=2025-06-14" in client.get(page, JUNE).text
    assert "1 Jun 2025 to 14 Jun 2025" in client.get(page).text


@pytest.mark.usefixtures("unaudited")
def test_names_stay_text_and_queries_do_not_grow(client, page, patient):
    def visit():
        with CaptureQueriesContext(connection) as queries:
            return client.get(page, JUNE).text, len(queries)

    patient.name = '<script>"=cmd'
    patient.save()
    add_session(patient, "2025-06-02T00:00", DIPPER[:2])
    text, few = visit()
    assert "<script>" not in text
    assert "&lt;script&gt;&quot;=cmd" in text
    for hour in range(1, 12):
        add_session(patient, f"2025-06-02T{hour:02}:00", DIPPER[:4])
    text, many = visit()
    assert (text.count("?format=edf"), many) == (10, few)
    assert "2 Jun 2025, 00:00" in client.get(page, JUNE | {"page": 2}).text


def test_a_session_downloads_or_says_why_not_and_strangers_get_nothing(client, page, api, patient):
    good = f"/sessions/{upload(api, patient, simulation(seconds=10)).json()['id']}/download"
    bad = api.post(url(patient, "sessions"), {"file": io.BytesIO(b"not a recording")}).json()["id"]
    assert client.get(good, {"format": "edf"}).getvalue().startswith(b"0       X X X X")
    assert "Choose wfdb or edf" in client.get(good, {"format": "mat"}, follow=True).text
    assert "cannot be converted" in client.get(f"/sessions/{bad}/download", follow=True).text
    paths = good, page, f"{page}?file=report", f"{page}?all=readings"
    client.force_login(patient.user)
    assert [client.get(path).status_code for path in paths] == [200] * 4
    client.force_login(UserFactory(clinic=patient.clinic))
    assert [client.get(path).status_code for path in paths] == [404] * 4
    client.logout()
    assert all(client.get(path)["Location"].startswith("/login") for path in paths)
