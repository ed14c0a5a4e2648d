"""Erasure leaves nothing of a patient, and all of everyone else."""

from unittest.mock import Mock

import pytest
from django.apps import apps
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage

from cuffless.changes.models import PatientChange
from cuffless.people.models import Patient, User
from cuffless.privacy import tasks
from cuffless.privacy.erasure import erase_patient
from cuffless.privacy.models import AuditEntry, CohortMember
from cuffless.privacy.ownership import patient_paths, rows_of
from cuffless.recordings import uploads
from tests.api.calls import outcome, refusal, send, session_at, upload, url
from tests.factories import START_S, PatientFactory, UserFactory, simulation

# Every table that has no path of foreign keys to a patient. A new one must be shown to need no erasing, or be erased.
NOT_BY_PATIENT = {
    "reminders.ServerKey",
    *("people.User", "people.Token", "admin.LogEntry", "sessions.Session", "otp_totp.TOTPDevice"),
    *("otp_static.StaticDevice", "otp_static.StaticToken", "people.User_groups", "people.User_user_permissions"),
    *("people.Clinic", "people.Counter", "calibration.ClinicRun", "privacy.ConsentText", "privacy.Retention"),
    *(
        "privacy.AuditEntry",
        "privacy.CohortMember",
        "recordings.Removal",
        "registry.ClinicChoice",
        "registry.TrainedModel",
    ),
    *("registry.Adoption", "learning.Learning"),
    *("changes.Publication", "changes.PatientChange", "webhooks.Webhook"),
    *("auth.Permission", "auth.Group", "auth.Group_permissions", "contenttypes.ContentType"),
}


def erase(api, patient, name=None):
    return api.post(url(patient, "erasure"), {"confirm_name": name or patient.name}, format="json")


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def every_model():
    return apps.get_models(include_auto_created=True)


def test_every_table_is_accounted_for():
    assert {model._meta.label for model in every_model() if model not in patient_paths()} <= NOT_BY_PATIENT


def test_no_row_or_file_is_left(whole_life, admin_api, api, browser_as, patient, worker, tmp_path):
    operator = browser_as(UserFactory(role="", clinic=None, is_superuser=True))
    body = {"clinic": patient.clinic_id, "name": patient.name, "time_zone": "UTC", "user": patient.user_id}
    body |= {"record_number": patient.record_number, "phone": patient.phone, "tags": '["wheelwright"]'}
    assert operator.post(f"/admin/people/patient/{patient.id}/change/", body).status_code == 302
    default_storage.save(f"originals/{patient.id}/left-by-a-crash", ContentFile(b"ECG"))
    upload(api, patient, simulation(seconds=40))
    browser = browser_as(patient.user)
    logins = [patient.user_id, User.objects.get(acts_for=patient).id]
    filled = [model for model in patient_paths() if rows_of(model, patient.id).exists()]
    assert len(filled) >= 33
    assert {path.relative_to(tmp_path).parts[0] for path in files(tmp_path)} == {"files", "waves"}

    assert erase(admin_api, patient, "zoë  quagliarella").status_code == 204
    worker.run()

    assert files(tmp_path) == set()
    assert not (tmp_path / "files" / "originals" / str(patient.id)).exists()
    assert [model for model in patient_paths() if model._base_manager.exists()] == []
    for model in every_model():
        text = str(list(model._base_manager.values_list())).casefold()
        ids = [] if model in (AuditEntry, CohortMember, PatientChange) else [patient.id, *logins]
        details = "quagliarella", "zq@example.org", "mrn-7391", "555 0100", "wheelwright"
        for mark in *details, "serial-of-zoe", "cuff-of-zoe", "amlodipine", *map(str, ids):
            assert mark not in text, model
    assert not browser.session.exists(browser.cookies["sessionid"].value)
    refusal(api.get("/api/v1/me"), 401)
    refusal(whole_life.get("/api/v1/me"), 401)
    refusal(erase(admin_api, patient), 404)
    assert len(admin_api.get("/api/v1/audit", {"patient": patient.id, "action": "erase"}).json()["results"]) == 1


def test_others_keep_everything(admin_api, api_as, patient, session, worker, tmp_path):
    other = PatientFactory(clinic=patient.clinic)
    api, simulated, theirs = api_as(other.user), simulation(), files(tmp_path)
    send(api, other, simulated.reading(START_S + 60))
    upload(api, other, simulated)
    worker.run()
    before = outcome(api, other), files(tmp_path) - theirs
    erase(admin_api, patient)
    assert (outcome(api, other), files(tmp_path)) == before


def test_files_that_storage_would_not_delete_go_with_the_sweep(admin_api, patient, session, tmp_path, monkeypatch):
    def refuse(self, name):
        raise OSError

    with monkeypatch.context() as outage:
        outage.setattr(FileSystemStorage, "delete", refuse)
        assert erase(admin_api, patient).status_code == 204
    assert len(files(tmp_path)) == 1
    tasks.sweep()
    assert files(tmp_path) == set()


def test_it_takes_an_admin_and_the_name(api, api_as, browser_as, patient, clinician, clinic_admin):
    refusal(erase(api, patient), 403)
    refusal(erase(api_as(clinician), patient), 403)
    browser, page = browser_as(clinic_admin), f"/manage/patients/{patient.id}/erase"
    assert "nothing was erased" in browser.post(page, {"confirm_name": "Somebody"}).text
    assert Patient.objects.exists()
    assert "The patient is erased" in browser.post(page, {"confirm_name": patient.name}, follow=True).text
    assert not Patient.objects.exists()
    assert "No longer here" in browser.get("/manage/audit").text


def test_one_file_that_cannot_be_deleted_holds_up_no_other(admin_api, api, patient, tmp_path, monkeypatch):
    for tz in "UTC", "Asia/Tokyo":
        upload(api, patient, simulation(seconds=30), tz=tz)
    delete, refused = FileSystemStorage.delete, set()

    def delete_all_but_the_first(storage, name):
        if name in refused or not refused:
            refused.add(name)
            raise PermissionError
        delete(storage, name)

    monkeypatch.setattr(FileSystemStorage, "delete", delete_all_but_the_first)
    assert erase(admin_api, patient).status_code == 204
    tasks.sweep()
    assert len(files(tmp_path)) == 1


def test_a_deleted_sessions_file_goes_with_the_sweep_too(api, patient, tmp_path):
    session = session_at(upload(api, patient, simulation(seconds=30)))
    with pytest.MonkeyPatch.context() as broken:
        broken.setattr(FileSystemStorage, "delete", Mock(side_effect=OSError))
        assert api.delete(session).status_code == 204
    assert files(tmp_path)
    tasks.sweep()
    assert not files(tmp_path)


def test_an_upload_that_erasure_overtakes_leaves_nothing(api, clinic_admin, patient, tmp_path, monkeypatch):
    store = uploads.store_original

    def erase_and_store(*arguments):
        erase_patient(by=clinic_admin, patient=patient, confirm_name=patient.name)
        return store(*arguments)

    monkeypatch.setattr(uploads, "store_original", erase_and_store)
    refusal(upload(api, patient, simulation(seconds=30)), 404)
    assert not files(tmp_path)
