"""What is refused once consent is withdrawn, or a session's files are gone."""

import pytest

from cuffless.pipeline.reprocess import mark_for_reprocessing, reprocess_some
from tests.api.calls import at, outcome, refusal, send, upload, url
from tests.api.test_live import Phone
from tests.api.test_overlaps import post, states
from tests.api.tus import calls as tus
from tests.factories import START_S, UserFactory, simulation
from tests.platform.privacy.expiry import keep_for, sweep_after


@pytest.fixture
def expire(admin_api, worker):
    def expire():
        worker.run()
        keep_for(admin_api, 7)
        sweep_after(8)

    return expire


def test_nothing_comes_in_while_consent_is_withdrawn(api, admin_api, browser_as, patient):
    admin_api.post("/api/v1/consent-texts", {"text": "Terms"}, format="json")
    simulated, phone, location = simulation(seconds=40), Phone(api, patient), tus.create(api, patient, 9)["Location"]
    api.delete(url(patient, "consent"))
    for response in (
        upload(admin_api, patient, simulated),
        send(api, patient, simulated.reading(START_S + 30)),
        phone.put(0),
        tus.patch(api, location, 0, b"ECG"),
    ):
        assert "consent is withdrawn" in refusal(response, 409)
    page = browser_as(patient.user).post(f"/patients/{patient.id}/add/reading", {"sbp": 120, "dbp": 80})
    assert "consent is withdrawn" in page.text
    assert (patient.readings.count(), patient.sessions.count()) == (0, 1)
    assert (api.delete(location, headers=tus.TUS).status_code, phone.close().status_code < 300) == (204, True)
    api.put(url(patient, "consent"), {"version": 1}, format="json")
    assert upload(api, patient, simulated).status_code == 202


def test_what_needs_the_files_says_so_and_costs_no_estimate(api, browser_as, patient, session, expire, worker):
    before, path, browser = outcome(api, patient), f"/api/v1/sessions/{session.id}", browser_as(patient.user)
    expire()
    assert "were deleted" in refusal(api.get(f"{path}/download"), 409)
    assert "were deleted" in refusal(api.patch(path, {"start": at(START_S - 60)}, format="json"), 409)
    assert "were deleted" in browser.get(f"/sessions/{session.id}/waves").json()["problem"]
    page = browser.get(f"/sessions/{session.id}").text
    assert ("were deleted" in page, "Download EDF" in page) == (True, False)
    mark_for_reprocessing(patient.sessions.all())
    assert "were deleted" in reprocess_some()[0].problem
    assert upload(api, patient, simulation()).status_code == 200
    worker.run()
    assert outcome(api, patient) == before
    assert api.delete(path).status_code == 204
    assert upload(api, patient, simulation()).status_code == 202


def test_a_late_half_leaves_an_expired_pair_alone(api, patient, expire, worker):
    pair = post(api, patient, ("ecg", 0, 70)), post(api, patient, ("ppg", 0, 40))
    expire()
    late = post(api, patient, ("ppg", 40, 70))
    worker.run()
    assert states(api, *pair, late) == [("done", None), ("done", None), ("failed", "ecg")]


def test_a_late_batch_does_not_reopen_an_expired_session(api, patient, expire):
    phone = Phone(api, patient)
    phone.send([0, 1, 2, 3, 5])
    phone.close()
    expire()
    assert "Open a new session" in refusal(phone.put(4), 409)
    assert phone.session["status"] == "done"


def test_the_django_admin_deletes_no_patient(browser_as, patient):
    operator = browser_as(UserFactory(role="", clinic=None, is_superuser=True))
    assert operator.post(f"/admin/people/patient/{patient.id}/delete/", {"post": "yes"}).status_code == 403
