import re
from pathlib import Path

import pytest
from django.contrib import admin
from django.test import Client
from django.urls import reverse

from cuffless.people.models import User
from cuffless.pipeline.recalibration import recalibrate
from cuffless.web import clinic
from tests.api.calls import send, upload
from tests.factories import PASSWORD, START_S, DeviceFactory, UserFactory, simulation


@pytest.fixture
def calibrated(api, patient, worker):
    sessions = [simulation(START_S + 3600 * hour) for hour in (0, 1)]
    for session in sessions:
        upload(api, patient, session)
        send(api, patient, session.reading(session.recording.start_s + 70))
    worker.run()


@pytest.fixture
def superuser(db):
    return User.objects.create_superuser("root", password=PASSWORD)


def test_a_login_leads_each_person_to_their_own_start(client, patient, clinician, superuser):
    def landing(user):
        return client.post("/login", {"username": user.username, "password": PASSWORD}, follow=True)

    assert client.get("/").url == "/login?next=/"
    assert "correct username" in client.post("/login", {"username": clinician.username, "password": "x"}).text
    assert landing(clinician).redirect_chain[-1][0] == "/"
    assert landing(patient.user).redirect_chain[-1][0] == "/me"
    assert landing(superuser).redirect_chain[-1][0].startswith("/manage")
    assert "belong to no clinic" in landing(UserFactory(role="", clinic=None)).text


def test_a_user_changes_their_password(client, clinician):
    client.force_login(clinician)
    form = {"old_password": "wrong", "new_password1": "another long one", "new_password2": "another long one"}
    assert "entered incorrectly" in client.post("/password", form).text
    assert "has been changed" in client.post("/password", form | {"old_password": PASSWORD}, follow=True).text
    assert client.login(username=clinician.username, password="another long one")


def test_pages_are_not_cached_and_may_load_only_from_this_server(client, clinician):
    client.force_login(clinician)
    response = client.get("/")
    assert "no-store" in response["Cache-Control"]
    assert "default-src 'self'" in response["Content-Security-Policy"]
    assert "unsafe" not in response["Content-Security-Policy"]
    assert {client.get(src).status_code for src in re.findall(r'"(/static/[^"]+)"', response.text)} == {200}


def test_each_error_has_a_page_that_says_what_to_do(patient, clinician, monkeypatch):
    def shown(response):
        assert "Go to the start page" in response.text
        return response.status_code, re.search("<h1>(.*)</h1>", response.text)[1]

    client, strict = Client(raise_request_exception=False), Client(enforce_csrf_checks=True)
    mark = f"/patients/{patient.id}/reviewed"
    client.force_login(patient.user)
    strict.force_login(clinician)
    assert shown(client.get("/nothing")) == (404, "Not found")
    assert shown(client.get(mark)) == (405, "The form was not sent")
    assert shown(client.post(mark)) == (403, "Not allowed")
    assert "Only clinicians and admins" in client.post(mark).text
    assert shown(strict.post(mark)) == (403, "The form has expired")
    assert shown(client.get("/", headers={"Host": "elsewhere.invalid"})) == (400, "That request could not be read")
    client.force_login(clinician)
    monkeypatch.setattr(clinic, "worklist", None)
    assert shown(client.get("/")) == (500, "Something went wrong")


def test_no_template_holds_what_the_content_security_policy_refuses():
    templates = list(Path(clinic.__file__).parent.glob("templates/**/*.html"))
    inline = re.compile(r"<style|<script(?![^>]* src=)|\s(?:style|on[a-z]+)=[\"']|(?:src|href)=[\"'](?:https?:)?//")
    assert len(templates) > 10
    assert [path.name for path in templates if inline.search(path.read_text())] == []


def test_only_a_superuser_opens_the_django_admin(client, clinic_admin):
    clinic_admin.is_staff = True
    clinic_admin.save()
    client.force_login(clinic_admin)
    assert client.get("/admin/").status_code == 302


def test_every_admin_page_opens(client, calibrated, patient, clinic_admin, superuser):
    recalibrate(by=clinic_admin, patient=patient, reason="Review")
    DeviceFactory(patient=patient)
    client.force_login(superuser)
    for model in admin.site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        listing = client.get(reverse(f"{name}_changelist"), {"q": "a"})
        assert (listing.status_code, "<style" in listing.text) == (200, False)
        for row in model.objects.all()[:1]:
            assert client.get(reverse(f"{name}_change", args=[row.pk])).status_code == 200


def test_a_superuser_can_set_up_a_first_patient(client, superuser, clinician):
    client.force_login(superuser)
    form = {"username": "new", "password1": PASSWORD, "password2": PASSWORD, "role": "patient"}
    assert "both a role and a clinic" in client.post("/admin/people/user/add/", form).text
    client.post("/admin/people/user/add/", form | {"clinic": clinician.clinic_id})
    user = User.objects.get(username="new")
    form = {"clinic": user.clinic_id, "name": "N", "time_zone": "UTC", "user": user.id, "clinicians": [clinician.id]}
    client.post("/admin/people/patient/add/", form)
    assert clinician.patients_in_care.filter(user=user).exists()


def test_readiness_names_the_part_that_fails(client, db, settings, tmp_path):
    assert client.get("/readyz").json() == {"database": "ok", "broker": "ok", "storage": "ok"}
    settings.MEDIA_ROOT = tmp_path / "not-a-folder"
    settings.MEDIA_ROOT.touch()
    response = client.get("/readyz")
    assert (response.status_code, response.json()["storage"]) == (503, "failed")
    assert client.get("/healthz").status_code == 200
