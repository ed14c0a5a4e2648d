"""Choosing the readings for accuracy, on the patient's page, the admin's and in the API."""

from django.test import Client

from tests.api.calls import url


def test_a_tag_is_found_without_its_case_or_accents(client, patient, clinic_admin):
    patient.tags = ["Diabète"]
    patient.save()
    client.force_login(clinic_admin)
    assert client.get("/manage/accuracy", {"tag": "DIABETE"}).context["form"].selection.tag == "Diabète"


def test_each_way_in_takes_any_days_and_names_aami(staff, api, patient, clinic_admin, session):
    (admin := Client()).force_login(clinic_admin)
    trust = f"/patients/{patient.id}/trust"
    for first, last, after, scored in [
        ("2025-06-15", "2025-06-15", "2025-06-16", 1),
        ("2025-06-16", "", "", 0),
        ("", "2025-06-14", "2025-06-15", 0),
        ("1900-01-01", "2299-12-31", "2300-01-01", 1),
    ]:
        for page in (
            staff.get(trust, {"first": first, "last": last, "days": 30}),
            admin.get("/manage/accuracy", {"first": first, "last": last}),
        ):
            assert page.context["accuracy"].sbp.n == scored
            assert "AAMI" in page.text or not scored
        span = {name: f"{day}T00:00Z" for name, day in (("from", first), ("to", after)) if day}
        assert api.get(url(patient, "accuracy"), span).json()["sbp"]["n"] == scored
    assert api.get("/api/v1/accuracy", {"from": "2025-06-15", "to": "2025-06-16"}).json()["sbp"]["n"] == 1
    assert staff.get(trust, {"last": "2300-01-01"}).context["accuracy"].sbp.n == 1
    for wrong in {"first": "2025-06-16", "last": "2025-06-15"}, {"first": "June"}, {"last": "9999-12-31"}:
        assert "These dates were not applied" in staff.get(trust, wrong).text
