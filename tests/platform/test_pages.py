import re

import pytest
from django.contrib import admin
from django.urls import reverse

from cuffless.calibration.recalibration import recalibrate
from cuffless.people.models import User
from cuffless.web import chart
from tests.api.calls import send, upload
from tests.factories import PASSWORD, START_S, DeviceFactory, UserFactory, simulation


@pytest.fixture
def page(api, patient, worker):
    """The address of a patient with two sessions and two readings."""
    sessions = [simulation(START_S + 3600 * hour) for hour in (0, 1)]
    for session in sessions:
        upload(api, patient, session)
        send(api, patient, session.reading(session.recording.start_s + 70))
    worker.run()
    return f"/patients/{patient.id}"


@pytest.fixture
def superuser(db):
    return User.objects.create_superuser("root", password=PASSWORD)


def test_the_trend_needs_a_login_and_the_right_to_see_the_patient(client, page, patient):
    assert client.get(page).url.startswith("/login")
    client.force_login(UserFactory(clinic=patient.clinic))
    assert client.get(page).status_code == 404
    assert page not in client.get("/").text
    landing = client.post("/login", {"username": patient.user.username, "password": PASSWORD}, follow=True)
    assert landing.redirect_chain[-1][0] == page


def test_the_trend_leaves_gaps_and_is_on_the_patients_clock(client, page, patient, clinician, monkeypatch):
    patient.name, patient.simulated = "<script>x</script>", True
    patient.save()
    client.force_login(clinician)
    assert page in client.get("/").text
    response = client.get(page)
    drawn = response.context["chart"]
    assert [(run["start"][11:], len(run["rows"])) for run in drawn["runs"]] == [("17:06:40", 6), ("18:06:40", 6)]
    assert len(drawn["cuff"]) == 2
    assert all(words in response.text for words in ("Europe/Rome", "Simulated", "&lt;script&gt;x"))
    assert "<script>" not in response.text
    assert {client.get(src).status_code for src in re.findall(r'"(/static/[^"]+)"', response.text)} == {200}
    monkeypatch.setattr(chart, "_MAX_WINDOWS", 5)
    assert [len(run["rows"]) for run in client.get(page).context["chart"]["runs"]] == [2]


def test_a_patient_without_data_is_told_what_to_do(client, patient):
    client.force_login(patient.user)
    assert "Upload one" in client.get("/", follow=True).text


def test_only_a_superuser_opens_the_django_admin(client, clinic_admin):
    clinic_admin.is_staff = True
    clinic_admin.save()
    client.force_login(clinic_admin)
    assert client.get("/admin/").status_code == 302


def test_every_admin_page_opens(client, page, patient, clinic_admin, superuser):
    recalibrate(by=clinic_admin, patient=patient, reason="Review")
    DeviceFactory(patient=patient)
    client.force_login(superuser)
    for model in admin.site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        assert client.get(reverse(f"{name}_changelist"), {"q": "a"}).status_code == 200
        assert client.get(reverse(f"{name}_change", args=[model.objects.first().pk])).status_code == 200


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
