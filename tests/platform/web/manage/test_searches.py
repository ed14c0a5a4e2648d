"""Searching and sorting by name, whatever the case, the accents and the database."""

import pytest
from django.contrib import admin as django_admin

from cuffless.people.admin_search import FoldedSearchAdmin
from cuffless.people.models import Patient, User
from tests.factories import DeviceFactory, PatientFactory, UserFactory

pytestmark = pytest.mark.both_engines

SEARCHES = {
    "Émile Zola": "zola EMILE",
    "Jorg Weiß": "JÖRG WEISS",
    "İpek I\u015f\u0131k": "ipek ISIK",
    "Пётр Чайковский": "петр ЧАЙК",
    "Οδυσσέας Ελύτης": "ΟΔΥΣΣΕΑΣ",
    "Łucja O'Brien-Sæther": "lucja o\u2019brien-saether",
}


def test_every_search_ignores_case_and_accents(admin, clinic_admin, api_as, client_of):
    api, root = api_as(clinic_admin), client_of(User.objects.create_superuser("root"))
    for name in SEARCHES:
        UserFactory(first_name=name)
        DeviceFactory(patient=PatientFactory(clinic=clinic_admin.clinic, name=name, user=None))
    for name, search in SEARCHES.items():
        query, patient, login = {"q": search}, Patient.objects.get(name=name), User.objects.get(first_name=name)
        assert [each["name"] for each in api.get("/api/v1/patients", query).json()["results"]] == [name]
        assert [row["patient"] for row in admin.get("/", query).context["rows"]] == [patient]
        assert list(admin.get("/manage/patients", query).context["rows"]) == [patient]
        rows = {"people/patient": patient, "people/user": login, "recordings/device": patient.devices.get()}
        for table, row in rows.items():
            assert list(root.get(f"/admin/{table}/", query).context["cl"].result_list) == [row]
    box = {"app_label": "recordings", "model_name": "device", "field_name": "patient", "term": '"emile z"'}
    assert [each["text"] for each in root.get("/admin/autocomplete/", box).json()["results"]] == ["Émile Zola"]


def test_no_search_box_of_the_django_admin_is_left_out():
    searchable = [each for each in django_admin.site._registry.values() if each.search_fields]
    assert searchable
    assert [each for each in searchable if not isinstance(each, FoldedSearchAdmin)] == []


def test_a_record_number_is_found_whole_in_any_case(api_as, clinic_admin):
    for number in "Ж-12", "Ж-123":
        PatientFactory(clinic=clinic_admin.clinic, record_number=number)
    found = api_as(clinic_admin).get("/api/v1/patients", {"record_number": "ж-12"}).json()["results"]
    assert [each["record_number"] for each in found] == ["Ж-12"]


def test_names_are_listed_alphabetically(client_of):
    names = ["Adams", "de Vries", "Dunn", "Émile", "Ford", "Łucja", "Zola", "Άννα", "Βασίλης", "анна", "Борис"]
    admin = UserFactory(role="admin", is_superuser=True)
    for name in reversed(names):
        PatientFactory(clinic=admin.clinic, name=name, user=None)
    browser = client_of(admin)
    assert [each.name for each in browser.get("/manage/patients").context["rows"]] == names
    assert [each.name for each in browser.get("/admin/people/patient/").context["cl"].result_list] == names
