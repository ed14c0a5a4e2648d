from datetime import timedelta

import pytest
from django.utils import timezone

from cuffless.people.models import Role
from tests.api.calls import refusal, results, url
from tests.factories import UserFactory
from tests.platform.trends.wear import wear


def write(api, patient, date="2025-03-10", text="Amlodipine 5 mg"):
    return api.post(url(patient, "notes"), {"date": date, "text": text}, format="json")


def address(response):
    return f"/api/v1/notes/{response.json()['id']}"


def test_notes_are_listed_by_date_stored_once_and_kept_among_staff(api, api_as, patient, clinician):
    staff = api_as(clinician)
    note = write(staff, patient)
    assert write(staff, patient).json() == note.json() == staff.get(address(note)).json()
    write(staff, patient, "2025-01-01", "=cmd <b>")
    assert [each["text"] for each in results(staff, patient, "notes")] == ["Amlodipine 5 mg", "=cmd <b>"]
    assert results(api, patient, "notes") == []
    refusal(write(api, patient), 403)
    for stranger in api, api_as(UserFactory(clinic=patient.clinic)), api_as(UserFactory(role=Role.ADMIN)):
        refusal(stranger.get(address(note)), 404)
        refusal(stranger.get(f"{address(note)}/comparison"), 404)
        refusal(stranger.delete(address(note)), 404)


def test_only_its_author_or_an_admin_deletes_a_note(api_as, patient, clinician, clinic_admin):
    colleague = UserFactory(clinic=patient.clinic)
    patient.clinicians.add(colleague)
    for allowed in clinician, clinic_admin:
        note = address(write(api_as(clinician), patient))
        assert "author" in refusal(api_as(colleague).delete(note), 403)
        assert api_as(allowed).delete(note).status_code == 204
        assert not patient.notes.exists()


@pytest.mark.parametrize(
    ("note", "words"),
    [({"text": " "}, "blank"), ({"text": "x" * 2001}, "2,000"), ({"date": "0001-01-01"}, "Check the year")],
)
def test_a_bad_note_is_refused(api_as, patient, clinician, note, words):
    assert words in refusal(write(api_as(clinician), patient, **note))


def test_a_comparison_leaves_out_the_notes_own_date_and_needs_enough_data(api_as, patient, clinician):
    staff = api_as(clinician)
    for day, pressure in (8, (150, 90)), (9, (150, 90)), (10, (200, 100)), (11, (138, 85)), (12, (138, 85)):
        wear(patient, f"2025-03-{day:02} 08:00", [pressure] * 24)
    route = f"{address(write(staff, patient))}/comparison"
    short, long = staff.get(route, {"days": 2}).json(), staff.get(route).json()
    assert (short["sbp_change"], short["dbp_change"]) == (-12, -5)
    assert (long["before"]["worn"]["sbp"], long["after"]["worn"]["sbp"], long["sbp_change"]) == (150, 138, None)


@pytest.mark.parametrize(("days_ago", "counted"), [(3, 3), (0, 1), (-20, 1), (40, 14)])
def test_days_still_to_come_do_not_count_against_a_recent_note(api_as, patient, clinician, days_ago, counted):
    staff, date = api_as(clinician), timezone.localdate(timezone=patient.zone) - timedelta(days=days_ago)
    assert staff.get(f"{address(write(staff, patient, date))}/comparison").json()["after"]["days"] == counted


def test_staff_set_and_clear_the_reviewed_mark(api, api_as, patient, clinician, clinic_admin):
    route = url(patient, "review")
    refusal(api.put(route), 403)
    mark = api_as(clinician).put(route).json()
    assert (mark["reviewed"], mark["by"]) == (True, str(clinician.id))
    assert api_as(clinic_admin).get(route).json() == mark
    assert api_as(clinic_admin).delete(route).status_code == 204
    assert api_as(clinician).get(route).json() == {"reviewed": False, "at": None, "by": None}
