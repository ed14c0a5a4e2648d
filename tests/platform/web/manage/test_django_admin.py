"""An edit in the Django admin works as it does on the pages, or is refused."""

import pytest
from django.test import Client

from cuffless.people.invitations import invite_patient, invite_staff
from cuffless.people.models import Invitation, Patient, Role, User
from cuffless.people.tokens import find_token, issue_token
from cuffless.recordings.devices import change_device
from estimator import InputError
from tests.factories import PASSWORD, ClinicFactory, DeviceFactory, PatientFactory, UserFactory
from tests.pages import words


@pytest.fixture
def root(client_of):
    return client_of(User.objects.create_superuser("root"))


@pytest.fixture
def edit(root):
    """Sends a row's form with some changes, and gives its refusal, or "" if it was saved."""

    def edit(row, **changes):
        page = f"/admin/{row._meta.app_label}/{row._meta.model_name}/{row.pk}/change/"
        values = {field.name: field.value() for field in root.get(page).context["adminform"].form} | changes
        reply = root.post(page, {name: value for name, value in values.items() if value not in (None, False)})
        row.refresh_from_db()
        return "" if reply.status_code == 302 else " ".join(text for each in reply.context["errors"] for text in each)

    return edit


def test_a_patient_stays_with_their_clinic_and_its_people(edit, patient, clinician, api):
    stranger = UserFactory(role=Role.PATIENT)
    assert "cannot move to another clinic" in edit(patient, clinic=stranger.clinic_id)
    assert f"Of another clinic: {stranger}" in edit(patient, user=stranger.id)
    assert "Of another clinic" in edit(patient, clinicians=[clinician.id, UserFactory().id])
    for change in {"clinic": stranger.clinic_id}, {"role": "admin"}, {"role": "", "clinic": ""}:
        assert "This is a patient's login" in edit(patient.user, **change)
    assert edit(patient, name="Renamed") == edit(patient.user, email="new@example.org") == ""
    assert api.get(f"/api/v1/patients/{patient.id}").json()["name"] == "Renamed"


def test_a_login_that_an_earlier_move_left_behind_can_follow(edit, patient, api):
    Patient.objects.update(clinic=(clinic := ClinicFactory()))
    assert edit(patient.user, clinic=clinic.id) == ""
    browser = Client()
    assert browser.login(username=patient.user.username, password=PASSWORD)
    assert browser.get(f"/patients/{patient.id}", follow=True).status_code == 200


def test_a_login_given_by_hand_ends_the_patients_link(edit, clinic_admin):
    patient = PatientFactory(clinic=clinic_admin.clinic, user=None)
    invite_patient(by=clinic_admin, patient=patient)
    assert edit(patient, user=UserFactory(clinic=patient.clinic, role=Role.PATIENT).id) == ""
    assert not Invitation.objects.exists()


def test_a_device_stays_what_its_patient_and_their_phone_know(root, edit, patient, clinic_admin):
    device = DeviceFactory(patient=patient, serial="old")
    change_device(by=clinic_admin, device=device, serial="new")
    edit(device, patient=PatientFactory().id, serial="other", tick_s=0.5)
    assert (device.patient, device.serial, device.tick_s) == (patient, "new", 0.5)
    for serial in "old", "new":
        twin = {"patient": patient.id, "kind": device.kind, "serial": serial}
        assert "has that device already" in root.post("/admin/recordings/device/add/", twin).text


@pytest.mark.parametrize("what", ["role", "is_active", "clinic"])
def test_a_clinician_leaves_their_patients_only_after_a_warning(edit, patient, clinician, what):
    change = {what: {"role": "admin", "is_active": False, "clinic": ClinicFactory().id}[what]}
    colleague = UserFactory(clinic=patient.clinic)
    assert "has 1 patient in their care. Unless someone takes over, 1 will" in edit(clinician, **change)
    assert "valid choice" in edit(clinician, successor=UserFactory().id, **change)
    assert edit(clinician, successor=colleague.id, **change) == ""
    assert list(patient.clinicians.all()) == [colleague]
    assert edit(colleague, without_successor=True, **change) == ""
    assert not patient.clinicians.filter(is_active=True).exists()


def test_deactivating_ends_logins_tokens_and_links_for_good(edit, clinic_admin, admin):
    secret = issue_token(user=clinic_admin)[1]
    invite_staff(by=clinic_admin, name="Ada", role=Role.CLINICIAN)
    assert "only admin" in edit(clinic_admin, is_active=False)
    UserFactory(clinic=clinic_admin.clinic, role=Role.ADMIN)
    assert edit(clinic_admin, is_active=False) == edit(clinic_admin, is_active=True) == ""
    assert (find_token(secret), Invitation.objects.count(), admin.get("/manage").status_code) == (None, 0, 302)


def test_deleting_leaves_no_patient_or_clinic_unattended(root, clinician, clinic_admin):
    admins = [clinic_admin.id, UserFactory(clinic=clinician.clinic, role=Role.ADMIN).id]
    assert "hand them over first" in words(root.post(f"/admin/people/user/{clinician.id}/delete/", {"post": "yes"}))
    both = {"action": "delete_selected", "_selected_action": admins, "post": "yes"}
    assert "would have no admin" in words(root.post("/admin/people/user/", both))
    assert root.post("/admin/people/user/", both | {"_selected_action": admins[1:]}).status_code == 302
    assert User.objects.filter(id__in=[clinician.id, *admins]).count() == 2


@pytest.mark.parametrize("role", [Role.PROGRAM, Role.DEVICE])
def test_a_program_or_a_phone_is_no_person(root, edit, admin, clinician, role):
    machine = UserFactory(clinic=clinician.clinic, role=role, username="machine")
    assert "valid choice" in edit(clinician, role=role)
    new = {"username": "new", "password1": PASSWORD, "password2": PASSWORD, "clinic": machine.clinic_id, "role": role}
    assert "valid choice" in root.post("/admin/people/user/add/", new).text
    assert "machine" not in root.get("/admin/people/user/").text + admin.get("/manage/people").text
    assert root.get(f"/admin/people/user/{machine.id}/password/").status_code == 404
    assert admin.post(f"/manage/people/{machine.id}", {"do": "password"}).status_code == 404
    assert Client().post("/login", {"username": "machine", "password": PASSWORD}).status_code == 200
    machine.set_password("a quite new password")
    with pytest.raises(InputError, match="has no password"):
        machine.save()
