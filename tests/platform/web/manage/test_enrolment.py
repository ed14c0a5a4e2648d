"""Enrolling many patients from a CSV."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.people.models import Patient
from tests.factories import PatientFactory
from tests.pages import Form, words


@pytest.fixture
def preview(client, clinic_admin):
    client.force_login(clinic_admin)

    def preview(text, encoding="utf-8", **options):
        file = SimpleUploadedFile("patients.csv", text if isinstance(text, bytes) else text.encode(encoding))
        return Form(client.get("/manage/patients/enrol"), "Preview").send(file=file, **options)

    return preview


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_a_preview_stores_nothing_and_a_double_click_enrols_once(preview, clinician, separator, encoding):
    rows = [
        "First name,Surname,MRN,Date of birth,Gender,Phone,Tags,Clinician,Shoe size",
        f'Zoë,Müller,007,21/03/1958,F,+49 30 5550100,"diabetes; new",{clinician.username},38',
        "<b>Bo,Li,,04/05/1940,,,,,",
    ]
    page = preview("\r\n".join(rows).replace(",", separator), encoding)
    assert "Zoë Müller007 · born 21 Mar 1958 · female" in words(page)
    assert ("left out: Shoe size." in words(page), "<b>Bo" in page.text, Patient.objects.count()) == (True, False, 1)
    form = Form(page, "Enrol 2 patients")
    assert ["2 patients are enrolled." in words(form.send()) for _ in range(2)] == [True, True]
    zoe, bo = Patient.objects.get(name="Zoë Müller"), Patient.objects.get(name="<b>Bo Li")
    assert (zoe.record_number, zoe.tags, zoe.time_zone) == ("007", ["diabetes", "new"], "Europe/Rome")
    assert (list(zoe.clinicians.all()), bo.birth_date, Patient.objects.count()) == ([clinician], date(1940, 5, 4), 3)
    assert "2 rows are left out" in words(preview("\n".join(rows)))


def test_each_rows_fault_is_named_and_the_sound_rows_are_enrolled(preview, patient):
    PatientFactory(clinic=patient.clinic, record_number="A1")
    faults = {
        "Ada,a1,,,,": "record number of an enrolled patient",
        "Bo,B2,1950-01-02,,,": None,
        "Cy,b2,,,,": "record number of line 3",
        "Bo,,1950-01-02,,,": "Nothing tells this patient from line 3",
        "Bo,B3,1950-01-02,,,": None,
        ",D4,,,,": "Name: This field cannot be blank",
        "Ed,,21/03/58,,,": "whole year",
        "Flo,,1958-02-30,,,": "not a date",
        "Gus,,2158-03-21,,,": "between 1900 and today",
        "Hal,,,x,,": "not one of female, male",
        "Ivy,,,,Mars/Olympus,": "no time zone",
        "Jo,,,,,nobody": "not one clinician",
        "Kim,1.23E+11,,,,": "spreadsheet has rounded",
        "Lee,L1,,,,,extra": "more cells",
    }
    page = preview("\n".join(["name,record number,born,sex,time zone,clinicians", *faults]))
    found = {each.line: " ".join(each.faults) for each in page.context["faulty"]}
    wanted = {line: fault for line, fault in enumerate(faults.values(), 2) if fault}
    assert {line: wanted[line] if wanted.get(line, "?") in text else text for line, text in found.items()} == wanted
    Form(page, "Enrol 2 patients").send()
    assert sorted(Patient.objects.filter(name="Bo").values_list("record_number", flat=True)) == ["B2", "B3"]


def test_a_row_that_a_colleague_has_added_since_the_preview_is_left_out(preview, patient):
    form = Form(preview("name,mrn\nAda,1\nBo,2"), "Enrol 2 patients")
    PatientFactory(clinic=patient.clinic, record_number="1")
    assert "1 patient is enrolled" in words(form.send())
    assert "is damaged" in words(form.send(roster="x"))


@pytest.mark.parametrize("born", ["04/05/1950", "4/5/1950 0:00"])
def test_an_unsettled_order_of_day_and_month_is_asked_for(preview, born):
    assert "Say which below" in words(preview(f"name,dob\nAda,{born}"))
    assert "born 5 Apr 1950" in words(preview(f"name,dob\nAda,{born}", day_first="False"))


def test_birth_dates_are_read_as_people_write_them(preview):
    spellings = "1948-03-21", "21.03.1948", "21 March 1948", '"Mar 21, 1948"', "19480321", "1948-03-21T00:00:00"
    page = preview("\n".join(["name,born", *(f"Ada {at},{each}" for at, each in enumerate(spellings))]))
    assert [each.patient.birth_date for each in page.context["sound"]] == [date(1948, 3, 21)] * len(spellings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,sbp,dbp\n2025-06-01 08:00,120,80", "No column is headed"),
        (bytes(range(256)) * 4, "No column is headed"),
        ("name", "0 rows"),
        ("name,id,mrn\nAda,1,2", "head the same thing"),
        ("name\n" + "Ada\n" * 2001, "2,001 rows"),
    ],
    ids=["readings", "bytes", "no rows", "two numbers", "too many"],
)
def test_a_wrong_file_is_refused_with_its_cause(preview, content, cause):
    assert cause in words(preview(content))
