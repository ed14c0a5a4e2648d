from uuid import uuid4

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from django.utils.html import escape

from cuffless.calibration.requests import request_recalibration
from cuffless.core.celery.timing import STALLED_AFTER
from cuffless.operations import health
from cuffless.people.invitations import invite_staff
from cuffless.people.models import Clinic, Invitation, Patient, Role
from cuffless.people.tokens import find_token
from cuffless.pipeline.clinic_runs import recalibrate_clinic
from cuffless.pipeline.recalibration import recalibrate
from cuffless.recordings.models import Pairing, Session
from cuffless.recordings.pairing import make_code, redeem_code
from cuffless.recordings.states import mark_failed
from cuffless.recordings.uploads import upload_session
from tests.factories import PatientFactory, UserFactory, csv_file, simulation
from tests.features import daily

HOSTILE = "=cmd \"'><script>alert(1)</script>"
TABS = ["/manage", *(f"/manage/{each}" for each in ("patients", "people", "devices", "calibration", "queue"))]
TABS += ["/manage/accuracy", "/manage/settings"]


def pair(by, patient, serial="1"):
    return redeem_code(code=make_code(by=by, patient=patient)[1], device={"kind": serial[:64], "serial": serial})


def populate(by, worker, text="Text"):
    """A patient with something for every list. Returns the paths of the pages that name them."""
    patient = PatientFactory(clinic=by.clinic, name=text)
    clinician = UserFactory(clinic=by.clinic, first_name=text)
    patient.clinicians.add(clinician)
    daily(patient, range(3))
    recalibrate(by=by, patient=patient, reason=text)
    request_recalibration(by=clinician, patient=patient, reason=text)
    invite_staff(by=by, name=f"{text} after {clinician}", role=Role.CLINICIAN)
    pair(by, patient, f"{text} {patient.id}")  # A serial of its own, or the record would name the others too.
    make_code(by=by, patient=patient)
    upload_session(by=by, patient=patient, files=[SimpleUploadedFile("<b>bad.csv", b"nothing")])
    run = recalibrate_clinic(by=by, reason=text, preview=True)
    worker.run()
    record = f"/manage/patients/{patient.id}"
    return [
        record,
        f"{record}/recalibrate",
        f"{record}/go-back/1",
        f"/manage/runs/{run.id}",
        f"/manage/people/{clinician.id}",
    ]


def writes():
    session, pairing = Session.objects.get(status="failed"), Pairing.objects.exclude(token=None).get()
    return [
        f"/manage/queue/retry/{session.id}",
        f"/manage/pairings/{pairing.id}/revoke",
        f"/manage/patients/{session.patient_id}/decline",
        f"/manage/invitations/{Invitation.objects.get().id}/withdraw",
    ]


def test_the_pages_are_for_the_clinics_own_admins(client, client_of, admin, clinic_admin, worker):
    pages, posts = populate(clinic_admin, worker, "Secret name"), writes()
    patient = Patient.objects.get(name="Secret name")
    stranger, careless = client_of(UserFactory(role=Role.ADMIN)), client_of(clinic_admin, enforce_csrf_checks=True)
    for outsider in client_of(patient.user), client_of(patient.clinicians.get()):
        assert {outsider.get(path).status_code for path in [*TABS, *pages, "/manage/clinics"]} == {404}
        assert {outsider.post(path).status_code for path in [*TABS, *pages, *posts]} == {404}
    assert {stranger.post(path).status_code for path in pages + posts} == {404}
    assert not any("Secret name" in stranger.get(path).text for path in TABS)
    assert all(client.get(path).url.startswith("/login") for path in TABS + pages + posts)
    assert {careless.post(path).status_code for path in TABS + pages + posts} == {403}
    assert {admin.get(path).status_code for path in posts} == {405}


def test_an_empty_clinics_pages_open(client_of):
    admin = client_of(UserFactory(role=Role.ADMIN))
    assert {admin.get(path).status_code for path in TABS} == {200}


def test_peoples_text_stays_text(admin, clinic_admin, worker):
    Clinic.objects.update(name=HOSTILE)
    for path in [*populate(clinic_admin, worker, HOSTILE), *TABS, f"/manage/patients?q={HOSTILE}"]:
        text = admin.get(path).text
        assert (escape(HOSTILE) in text, "<script>alert" in text, "<b>" in text) == (True, False, False), path


def test_queries_do_not_grow_with_the_clinic(admin, clinic_admin, worker):
    def queries(pages):
        counts = []
        for path in TABS + pages:
            with CaptureQueriesContext(connection) as made:
                assert admin.get(path).status_code == 200
            counts.append(len(made))
        return counts

    few = queries(populate(clinic_admin, worker))
    populate(clinic_admin, worker)
    pages = populate(clinic_admin, worker)
    assert queries(pages) == few
    daily(Patient.objects.latest("created_at"), range(3, 7))
    worker.run()
    assert list(map(max, queries(pages), few)) == few  # Going back previews, and has less to do for older days.


def test_a_patient_is_added_once_and_their_care_assigned(admin, clinician):
    details = {"do": "add", "name": "Ada", "time_zone": "Asia/Tokyo", "clinicians": clinician.id, "key": uuid4()}
    record, again = (admin.post("/manage/patients", details).url for _ in "12")
    ada = Patient.objects.get(name="Ada")
    assert (record, ada.time_zone, ada.clinicians.get()) == (again, "Asia/Tokyo", clinician)
    assert "valid choice" in admin.post(record, details | {"do": "save", "clinicians": UserFactory().id}).text
    admin.post(record, {"do": "save", "name": "Ada", "time_zone": "UTC"})
    assert list(admin.get("/manage/patients?unassigned=1&q=%00ad").context["rows"]) == [ada]


def test_devices_are_registered_and_phones_revoked(admin, clinic_admin, patient):
    admin.post(f"/manage/patients/{patient.id}", {"do": "device", "kind": "patch", "serial": "A7"})
    pairing, secret = pair(clinic_admin, patient)
    revoke = f"/manage/pairings/{pairing.id}/revoke"
    before, after = admin.get("/manage/devices").text, admin.post(revoke, follow=True).text
    assert ("A7" in before, revoke in before, revoke in after, find_token(secret)) == (True, True, False, None)


def test_settings_are_saved_and_a_new_limit_is_applied(admin, patient):
    details = {"do": "save", "name": "North", "guideline": "aha_acc", "calibration_valid_days": 7}
    assert admin.post("/manage/settings", details | {"calibration_valid_days": 0}).context["form"].errors
    admin.post("/manage/settings", details)
    clinic = Clinic.objects.get(runs__kind="apply_limit")
    assert (clinic.name, clinic.guideline, clinic.calibration_valid_days) == ("North", "aha_acc", 7)


@pytest.mark.parametrize("one", [True, False])
def test_a_failed_session_is_retried(admin, patient, worker, one):
    sessions = [
        upload_session(by=each.user, patient=each, files=[csv_file(simulation(seconds=40))])[0]
        for each in (patient, PatientFactory())
    ]
    for session in sessions:
        mark_failed(session, "The disk was full.", "server_failed")
    assert "The disk was full." in admin.get("/manage/queue").text
    admin.post(f"/manage/queue/retry/{sessions[0].id}" if one else "/manage/queue/retry")
    worker.run()
    assert [Session.objects.get(id=each.id).status for each in sessions] == ["done", "failed"]


def test_the_queue_tells_of_stopped_workers_and_a_dead_broker(admin, patient, monkeypatch):
    def refuse():
        raise ConnectionRefusedError

    upload_session(by=patient.user, patient=patient, files=[SimpleUploadedFile("a.csv", b"nothing")])
    well = admin.get("/manage/queue")
    assert (well.context["backlog"].queued, "have stopped" in well.text, "Does not" in well.text) == (1, False, False)
    Session.objects.update(queued_at=timezone.now() - STALLED_AFTER)
    monkeypatch.setattr(health, "_reach_broker", refuse)
    assert all(each in admin.get("/manage/queue").text for each in ("have stopped", "Does not answer"))


def test_accuracy_is_the_apis(admin, api_as, clinic_admin, patient, worker):
    for each in patient, PatientFactory():
        daily(each, range(4))
    worker.run()
    served, text = api_as(clinic_admin).get("/api/v1/accuracy").json(), admin.get("/manage/accuracy").text
    assert ("Against 3 cuff readings" in text, "with an estimate</dt><dd>100%" in text) == (True, True)
    for name in "mae", "hold_mae":
        assert f"{served['sbp'][name]:.1f}/{served['dbp'][name]:.1f} mmHg" in text
    assert f"the newest by {served['sbp']['newest_mae']:.1f}/" in text
    assert "No scored readings" in admin.get("/manage/accuracy?method=linear").text
    assert "valid choice" in admin.get("/manage/accuracy?days=-1").text
