"""Two colleagues with the same form open, and two clicks on the same button."""

import pytest

from cuffless.people.invitations import invite_staff
from cuffless.people.models import Patient, Role
from cuffless.privacy.retention import waveform_days
from tests.api.calls import url
from tests.factories import UserFactory
from tests.pages import Form, words


@pytest.fixture
def open_form(life, patient, clinic_admin):
    """Opens a form in a browser of its own, as an admin."""
    return lambda path, button: Form(life.browser(clinic_admin).get(path.format(id=patient.id)), button)


def test_a_form_opened_earlier_keeps_a_colleagues_thresholds_and_asks_before_replacing_one(open_form, life, patient):
    mine, theirs = (open_form("/patients/{id}/thresholds", "Save the thresholds") for _ in range(2))
    theirs.send(day_sbp="150", day_dbp="90", day_starts="06:00")
    assert "The thresholds are saved" in words(mine.send(low_sbp="100", low_dbp="65"))
    clash = mine.send(day_sbp="140", day_dbp="90")
    assert "Someone has changed this to “150” since you opened the form" in words(clash)
    assert life.api.get(url(patient, "thresholds")).json()["day"]["sbp"] == 150
    Form(clash, "Save the thresholds").send()
    found = life.api.get(url(patient, "thresholds")).json()
    assert (found["day"]["sbp"], found["low"]["sbp"], found["day_starts"]) == (140, 100, "06:00")


def test_a_form_opened_earlier_keeps_a_records_clinicians(open_form, patient, clinician):
    added, third = UserFactory(clinic=patient.clinic, first_name="Dr Added"), UserFactory(clinic=patient.clinic)
    mine, theirs = (open_form("/manage/patients/{id}", "Save") for _ in range(2))
    theirs.send(clinicians=[clinician.id, added.id], discharged="on", tags="b, a")
    mine.send(name="Renamed")
    assert "Dr Added" in words(mine.send(clinicians=[third.id])).partition("Someone has changed this to")[2]
    patient.refresh_from_db()
    assert (patient.name, patient.discharged, patient.tags) == ("Renamed", True, ["a", "b"])
    assert set(patient.clinicians.all()) == {clinician, added}


def test_every_other_form_that_edits_keeps_a_colleagues_change_too(open_form, life, patient, clinic_admin):
    life.wear(cuff=120)
    reading, session, staff = patient.readings.get(), patient.sessions.get(), life.api_as(clinic_admin)
    idle = UserFactory(clinic=patient.clinic)

    def api(path, name):
        return lambda: staff.get(path).json()[name]

    for path, button, change, stored, wanted in [
        ("/manage/settings", "Save", {"guideline": "aha_acc"}, api("/api/v1/clinic", "guideline"), "aha_acc"),
        ("/manage/settings", "Save the thr", {"silent_days": 5}, api("/api/v1/clinic/thresholds", "silent_days"), 5),
        (f"/manage/people/{idle.id}", "Save", {"role": "admin"}, lambda: staff_role(idle), "admin"),
        ("/manage/privacy", "Save", {"days": 3000}, lambda: waveform_days(by=clinic_admin), 3000),
        (f"/readings/{reading.id}", "Save the", {"sbp": 131}, api(f"/api/v1/cuff-readings/{reading.id}", "sbp"), 131),
        (f"/sessions/{session.id}", "Read the", {"tz": "UTC"}, lambda: patient.sessions.get().time_zone, "UTC"),
        ("/patients/{id}/plan", "Save", {"evening": []}, lambda: plan_of(patient).evening, False),
    ]:
        mine, theirs = (open_form(path, button) for _ in range(2))
        theirs.send(**change)
        assert mine.send().status_code == 200, path
        assert stored() == wanted, path


def staff_role(user):
    user.refresh_from_db()
    return user.role


def plan_of(patient):
    return Patient.objects.get(id=patient.id).measuring_plan


def test_a_second_click_on_any_delete_ends_at_the_list(open_form, life, patient, clinic_admin):
    life.wear(cuff=120)
    life.api_as(clinic_admin).post(url(patient, "notes"), {"date": "2025-06-14", "text": "A note"}, format="json")
    invite_staff(by=clinic_admin, name="Newcomer", role=Role.CLINICIAN)
    for path, button, values, told in [
        (f"/readings/{patient.readings.get().id}", "Delete the reading", {}, "That reading has been deleted."),
        (f"/sessions/{patient.sessions.get().id}", "Delete the session", {}, "That session has been deleted."),
        ("/patients/{id}", "Delete for good", {}, "That note has been deleted."),
        ("/manage/people", "Withdraw", {}, "That link has been used or withdrawn already."),
        ("/manage/patients/{id}/erase", "Erase", {"confirm_name": patient.name}, "That patient has been erased."),
    ]:
        form = open_form(path, button)
        first, second = (form.send(**values) for _ in range(2))
        assert (second.status_code, second.redirect_chain) == (200, first.redirect_chain), path
        assert told in words(second)
