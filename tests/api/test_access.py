import pytest

from tests.api.calls import refusal, url
from tests.factories import UserFactory


def test_staff_add_patients_and_only_admins_assign_care(api, api_as, patient, clinician, clinic_admin):
    body = {"name": "New", "time_zone": "Asia/Tokyo"}
    refusal(api.post("/api/v1/patients", body, format="json"), 403)
    assert "such as Europe/Rome" in refusal(
        api_as(clinician).post("/api/v1/patients", body | {"time_zone": "Mars"}, format="json")
    )
    added = api_as(clinician).post("/api/v1/patients", body, format="json").json()
    assert (added["clinicians"], added["time_zone"]) == ([str(clinician.id)], "Asia/Tokyo")

    def assign(by, user):
        return api_as(by).patch(url(patient), {"clinicians": [user.id]}, format="json")

    colleague = UserFactory(clinic=patient.clinic)
    refusal(assign(clinician, colleague), 403)
    refusal(assign(clinic_admin, UserFactory()), 404)
    assert assign(clinic_admin, colleague).json()["clinicians"] == [str(colleague.id)]
    refusal(api_as(clinician).get(url(patient)), 404)


def test_a_device_is_registered_once(api, patient):
    first, again = (api.post(url(patient, "devices"), {"kind": "patch", "serial": "7"}, format="json") for _ in "12")
    assert (first.status_code, again.status_code) == (201, 200)
    (listed,) = api.get(url(patient, "devices")).json()["results"]
    assert listed | {"warnings": []} == first.json()


@pytest.mark.parametrize("path", ["nothing", "patients/", "patients/7/sessions"])
def test_an_unknown_route_is_a_problem_too(api, path):
    assert "no such route" in refusal(api.post(f"/api/v1/{path}"), 404)
