"""A clinician's patients, when they are handed over or the clinician leaves."""

import pytest

from cuffless.people.invitations import invite_patient
from cuffless.people.members import hand_over_patients
from cuffless.people.models import Invitation, Role
from cuffless.privacy.models import Act
from cuffless.privacy.trail import patient_trail
from estimator import InputError
from tests.factories import PatientFactory, UserFactory
from tests.pages import Form, words


@pytest.fixture
def colleague(clinician):
    """Shares one of the clinician's three patients. Another is shared with someone who is deactivated."""
    colleague = UserFactory(clinic=clinician.clinic, first_name="Grace Hopper")
    for other in colleague, UserFactory(clinic=clinician.clinic, is_active=False):
        PatientFactory(clinic=clinician.clinic, user=None).clinicians.add(clinician, other)
    return colleague


@pytest.fixture
def page(admin, clinician, colleague):
    return admin.get(f"/manage/people/{clinician.id}")


def state(clinician, colleague):
    clinician.refresh_from_db()
    return clinician.role, clinician.is_active, clinician.patients_in_care.count(), colleague.patients_in_care.count()


def test_a_change_of_role_warns_first_and_hands_over(page, clinician, colleague):
    invite_patient(by=clinician, patient=colleague.patients_in_care.get())
    asked = Form(page, "Save").send(role="admin", name="Ada")
    assert "has 3 patients in their care. Unless someone takes over, 2 will have no clinician" in words(asked)
    assert "alerts go to the admins" in words(asked)
    assert "The unused link that they made will stop working" in words(asked)
    assert state(clinician, colleague) == ("clinician", True, 3, 1)
    confirm = Form(asked, "Change the role")
    assert "3 patients have been handed over to Grace Hopper" in words(confirm.send(successor=colleague.id))
    assert confirm.send(successor=colleague.id).status_code == 200
    assert state(clinician, colleague) == ("admin", True, 0, 3)
    assert (clinician.first_name, Invitation.objects.count()) == ("Ada", 0)


def test_with_nobody_taking_over_the_page_says_who_is_left(page, clinician, colleague):
    done = Form(Form(page, "Save").send(role="admin"), "Change the role").send()
    assert "2 patients now have no clinician" in words(done)
    assert state(clinician, colleague) == ("admin", True, 0, 1)


@pytest.mark.parametrize(("hands_over", "counts"), [(True, (0, 3)), (False, (3, 1))])
def test_deactivating_warns_first(page, clinician, colleague, hands_over, counts):
    asked = Form(page, "Deactivate").send()
    assert "2 will have no clinician" in words(asked)
    assert state(clinician, colleague) == ("clinician", True, 3, 1)
    Form(asked, "Deactivate").send(successor=colleague.id if hands_over else "")
    assert state(clinician, colleague) == ("clinician", False, *counts)


def test_the_admin_is_asked_again_when_things_have_changed_meanwhile(page, clinician, colleague):
    confirm = Form(Form(page, "Save").send(role="admin"), "Change the role")
    PatientFactory(clinic=clinician.clinic).clinicians.add(clinician)
    assert "has 4 patients" in words(asked := confirm.send(successor=colleague.id))
    colleague.is_active = False
    colleague.save()
    assert "not an active clinician" in words(Form(asked, "Change the role").send())
    assert state(clinician, colleague) == ("clinician", True, 4, 1)


def test_nothing_is_asked_where_no_patient_is_affected(page, admin, clinician):
    assert "have been saved" in words(Form(page, "Save").send(name="Ada"))
    idle = UserFactory(clinic=clinician.clinic)
    assert "has been deactivated" in words(Form(admin.get(f"/manage/people/{idle.id}"), "Deactivate").send())


def test_patients_are_handed_over_at_once(page, clinician, colleague):
    form = Form(page, "Hand over all 3 patients")
    assert "3 patients have been handed over" in words(form.send(successor=colleague.id))
    assert "no patients left to hand over" in words(form.send(successor=colleague.id))
    assert state(clinician, colleague) == ("clinician", True, 0, 3)


def test_only_the_patients_who_were_handed_over_have_a_change_in_their_trail(page, patient, clinic_admin, colleague):
    bystander = PatientFactory(clinic=patient.clinic)
    Form(Form(page, "Save").send(role="admin"), "Change the role").send(successor=colleague.id)
    trails = [patient_trail(by=clinic_admin, patient=each).filter(action=Act.CHANGE) for each in (patient, bystander)]
    assert [[entry.summary for entry in each] for each in trails] == [["Changed the clinicians in charge"], []]


def test_only_an_active_clinician_of_the_clinic_takes_over(clinic_admin, clinician, patient):
    here = {"clinic": clinician.clinic}
    unfit = UserFactory(), UserFactory(is_active=False, **here), UserFactory(role=Role.PROGRAM, **here)
    for successor in *unfit, clinician, clinic_admin, patient.user:
        with pytest.raises(InputError, match="another active clinician"):
            hand_over_patients(by=clinic_admin, member=clinician, successor=successor)
    assert list(patient.clinicians.all()) == [clinician]
