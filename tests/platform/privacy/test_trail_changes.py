"""The trail says "changed" only of what changed, and keeps a clinic's own acts out of its patients' trails."""

from datetime import UTC, datetime

import pytest
from django.db import transaction
from django.http import JsonResponse
from django.urls import path

from cuffless.people.models import Patient, Role
from cuffless.people.programs import add_program
from cuffless.privacy.models import AuditEntry
from cuffless.privacy.trail import clinics_own
from tests.access.calls import bearer
from tests.api.calls import refusal, results, url
from tests.factories import PASSWORD, PatientFactory, UserFactory
from tests.platform.privacy.test_trail import READING, seen, trail
from tests.trained import prior_file


def rename(request, patient_id=None):
    """Gives a patient each name in turn. A name that ends in a question mark is rolled back."""
    for name in request.POST.getlist("name"):
        with transaction.atomic():
            Patient.objects.filter(id=patient_id or request.POST["id"]).update(name=name)
            transaction.set_rollback(name.endswith("?"))
    return JsonResponse({})


urlpatterns = [path("rename", rename), path("rename/<uuid:patient_id>", rename)]


@pytest.fixture
def browser(browser_as, clinic_admin):
    return browser_as(clinic_admin)


def acts():
    return list(clinics_own(AuditEntry.objects.order_by("at")).values_list("summary", flat=True))


@pytest.mark.urls(__name__)
@pytest.mark.parametrize("in_path", [True, False])
@pytest.mark.parametrize(
    ("names", "expected"),
    [(["Ada"], "read"), (["Bea?"], "read"), (["Bea?", "Ada"], "read"), (["Bea?", "Cy", "Di", "Eve?"], "change")],
)
def test_only_a_write_that_differs_and_commits_is_a_change(browser, clinic_admin, in_path, names, expected):
    ada, bystander = PatientFactory.create_batch(2, clinic=clinic_admin.clinic, name="Ada")
    browser.post(f"/rename/{ada.id}" if in_path else "/rename", {"id": ada.id, "name": names})
    assert seen(ada, clinic_admin) == [expected]
    assert "change" not in seen(bystander, clinic_admin)


@pytest.mark.urls(__name__)
@pytest.mark.django_db(transaction=True)
def test_the_same_holds_where_transactions_really_end(client, clinic_admin, patient):
    client.force_login(clinic_admin)
    for names in ["Bea?"], ["Bea?", "Cy", "Di"]:
        client.post(f"/rename/{patient.id}", {"name": names})
    assert seen(patient, clinic_admin) == ["read", "change"]


def test_previews_are_reads(admin_api, clinic_admin, patient, session, worker):
    assert admin_api.post(url(patient, "calibrations/preview"), {"method": "hold"}, format="json").status_code == 200
    assert (
        admin_api.post("/api/v1/recalibrations", {"preview": True, "method": "hold"}, format="json").status_code < 300
    )
    worker.run()
    assert (seen(patient, clinic_admin), acts()) == (["read", "read"], [])


def test_a_search_by_post_is_a_read_of_those_who_are_found(admin_api, clinic_admin, patient):
    other, form = PatientFactory(clinic=patient.clinic), "application/x-www-form-urlencoded"
    assert admin_api.post("/api/v1/fhir/Patient/_search", f"_id={patient.id}", content_type=form).json()["entry"]
    assert (seen(patient, clinic_admin), seen(other, clinic_admin)) == (["read"], [])


def test_models_and_programs_are_in_the_clinics_trail_once_each(admin_api, browser, clinic_admin, patient):
    for _ in range(2):
        model = admin_api.post("/api/v1/models", {"file": prior_file(), "name": "Prior"}).json()["id"]
    for _ in range(2):
        browser.post(f"/manage/models/{model}/retire", follow=True)
    browser.post("/manage/models", {"file": prior_file()}, follow=True)
    program = admin_api.post("/api/v1/programs", {"name": "Pager", "scopes": ["alerts"]}, format="json").json()
    bearer(program["token"]).post("/api/v1/auth/token/rotate")
    for _ in range(2):
        browser.post(f"/manage/programs/{program['id']}/revoke", follow=True)
    assert acts() == [
        "Registered the model Prior",
        "Retired the model Prior",
        "Registered the retired model Prior again",
        "Added the program Pager, with the scopes alerts",
        "Rotated its own token",
        "Revoked the program Pager",
    ]
    assert not trail(patient).exists()
    assert "Retired the model Prior" in browser.get("/manage/audit", {"patient": "clinic"}).text


def test_inviting_a_colleague_is_the_clinics_act_and_inviting_a_patient_is_in_their_trail_alone(
    browser, clinic_admin, patient
):
    browser.get("/manage/people")
    browser.post("/manage/people", {"do": "invite", "name": "Grace", "role": "clinician"}, follow=True)
    newcomer = PatientFactory(clinic=patient.clinic, user=None)
    browser.post(f"/manage/patients/{newcomer.id}", {"do": "invite"})
    assert acts() == ["Invited Grace as clinician"]
    assert (seen(patient, clinic_admin), seen(newcomer, clinic_admin)) == ([], ["change"])


def test_what_is_sent_again_changes_nothing(admin_api, clinic_admin, patient):
    for _ in range(2):
        admin_api.post(url(patient, "cuff-readings"), READING, format="json")
        admin_api.patch(url(patient), {"name": "Ada"}, format="json")
    admin_api.delete(url(patient, "measuring-plan"))
    assert seen(patient, clinic_admin) == ["change", "change", "read", "read", "read"]


def test_settings_are_the_clinics_acts(admin_api, clinic_admin, patient):
    for _ in range(2):
        admin_api.patch("/api/v1/clinic", {"name": "Renamed", "calibration_valid_days": 20}, format="json")
        admin_api.put("/api/v1/retention", {"waveform_days": 30}, format="json")
    assert len(acts()) == 3
    assert seen(patient, clinic_admin) == []


def test_an_admins_own_password_is_in_no_patients_trail_but_a_patients_is(browser_as, clinic_admin, patient):
    new = {"old_password": PASSWORD, "new_password1": "a-long-new-phrase", "new_password2": "a-long-new-phrase"}
    for user in clinic_admin, patient.user:
        assert browser_as(user).post("/password", new).status_code == 302
    assert (seen(patient, clinic_admin), seen(patient, patient.user)) == ([], ["change"])


def test_the_django_admins_edits_of_a_clinic_and_its_staff_are_in_its_trail(browser_as, clinician):
    browser, clinic = browser_as(UserFactory(role="", clinic=None, is_superuser=True)), clinician.clinic
    for name in clinic.name, "Renamed":
        assert browser.post(f"/admin/people/clinic/{clinic.id}/change/", {"name": name}).status_code == 302
    new = {"password1": "a-long-new-phrase", "password2": "a-long-new-phrase", "usable_password": "true"}
    assert browser.post(f"/admin/people/user/{clinician.id}/password/", new).status_code == 302
    assert acts() == [
        "In the Django admin, for the clinic: Changed Name",
        f"In the Django admin, for the login {clinician.username}: Changed password",
    ]
    assert {each.clinic_id for each in AuditEntry.objects.all()} == {clinic.id}


def test_a_run_is_the_clinics_act_and_changes_only_those_whom_its_worker_changed(
    api, admin_api, clinic_admin, patient, session, worker
):
    without_data = PatientFactory(clinic=patient.clinic)
    admin_api.post("/api/v1/recalibrations", {"reason": "Why", "method": "hold"}, format="json")
    assert (acts(), seen(patient, clinic_admin)) == (["Started a recalibration of all patients, with hold"], [])
    worker.run()
    assert seen(without_data, clinic_admin) == []
    (entry,) = results(api, patient, "audit", actor_name=clinic_admin.username)
    assert (entry["actor"], entry["summary"]) == (
        f"{clinic_admin.username}, admin",
        "Recalibrated with the whole clinic",
    )


def test_a_program_is_named(api, admin_api, clinic_admin, patient):
    program = bearer(add_program(by=clinic_admin, name="Città Gateway", scopes=["add_data"])[1])
    program.post(url(patient, "cuff-readings"), READING, format="json")
    program.get(url(patient, "cuff-readings"))
    shown = [(row["actor"], row["action"]) for row in results(api, patient, "audit", actor_name="citta gateway")]
    assert shown == [("Città Gateway, a program", "refused"), ("Città Gateway, a program", "change")]


@pytest.fixture
def dated(patient):
    """Downloads late on three days in UTC, which are the next days in Rome. The middle one is another patient's."""
    owners = patient, PatientFactory(clinic=patient.clinic), patient
    facts = {"clinic_id": patient.clinic_id, "action": "download"}
    return [
        AuditEntry.objects.create(at=datetime(2025, 6, day, 23, 30, tzinfo=UTC), patient_id=owner.id, **facts)
        for day, owner in enumerate(owners, 1)
    ]


def test_the_pages_filter_by_patient_and_day(browser, patient, dated):
    def listed(page="/manage/audit", **query):
        rows = browser.get(page, {"action": "download", **query}).context["rows"]
        return [dated.index(row["entry"]) for row in rows]

    assert listed(first="2025-06-02", last="2025-06-03") == [2, 1]
    assert listed(patient=patient.id) == [2, 0]
    assert listed(patient=patient.id, last="2025-06-02") == [0]
    assert listed(f"/patients/{patient.id}/privacy", first="2025-06-02", last="2025-06-03") == [0]
    erased_id = patient.id
    patient.delete()
    assert listed(patient=erased_id) == [2, 0]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"first": "soon"}, "Give a date"),
        ({"last": "9999-12-31"}, "less than or equal"),
        ({"first": "2025-06-03", "last": "2025-06-01"}, "before the first"),
        ({"patient": "nobody"}, "no such patient"),
        ({"by": "a\0"}, "Null characters"),
    ],
)
def test_a_filter_that_cannot_be_read_lists_nothing_and_says_why(browser, dated, query, cause):
    page = browser.get("/manage/audit", query)
    assert (page.context["rows"], cause in page.text) == ([], True)


def test_the_api_filters_by_patient_and_time(api, admin_api, api_as, patient, dated):
    span = {"from": "2025-06-02T00:00Z", "to": "2025-06-04T00:00Z"}

    def listed(client=admin_api, **query):
        return [row["id"] for row in client.get("/api/v1/audit", query).json()["results"]]

    assert listed(**span) == [str(dated[2].id), str(dated[1].id)]
    assert listed(**span, patient=patient.id) == [str(dated[2].id)]
    in_rome = results(api, patient, "audit", **{"from": "2025-06-02", "to": "2025-06-03"})
    assert [row["id"] for row in in_rome] == [str(dated[0].id)]
    assert refusal(admin_api.get("/api/v1/audit", {"from": "soon"}), 400).startswith("from")
    admin_api.post("/api/v1/consent-texts", {"text": "We keep it."}, format="json")
    (own,) = admin_api.get("/api/v1/audit", {"about": "clinic"}).json()["results"]
    assert (own["about"], own["summary"]) == ("clinic", "Published version 1 of the consent text")
    assert listed(api_as(UserFactory(role=Role.ADMIN)), about="clinic") == []
