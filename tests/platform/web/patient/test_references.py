"""Roles, postures, arms and tests on the pages."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from cuffless.core.times import to_datetime
from cuffless.web.patient.trend import trend_of
from tests.estimator.people import DAY_S, START_S
from tests.features import daily
from tests.pages import Form, words

LABELS = {"role": "reference", "posture": "standing", "arm": "left", "test": "exercise"}


@pytest.fixture
def staff(client, clinician, worker):
    client.force_login(clinician)
    return client


@pytest.fixture
def entered(staff, patient):
    form = Form(staff.get(reverse("add-data", args=[patient.id])), "Save the reading")
    assert "128/82 is saved as a reference" in words(form.send(sbp=128, dbp=82, **LABELS))
    assert "already saved" in words(form.send(sbp=128, dbp=82, **LABELS))
    return patient.readings.get()


def test_an_entered_reference_is_called_one_everywhere(staff, patient, entered):
    assert entered.labels() == LABELS
    listed = words(staff.get(reverse("readings", args=[patient.id])))
    assert "Reference (standing, left arm, exercise test)" in listed
    assert "A reference: it only tests" in words(staff.get(reverse("add-data", args=[patient.id])))
    assert trend_of(patient, entered.time, entered.time)["references"] == [0]


def test_a_correction_changes_only_the_labels_that_it_was_asked_to(staff, patient, entered):
    page = reverse("reading", args=[entered.id])
    mine, colleagues = (Form(staff.get(page), "Save the correction") for _ in range(2))
    without = {name: value for name, value in mine.values.items() if name not in (*LABELS, "opened_with")}
    staff.post(page, without | {"pulse": 70})
    assert (patient.readings.get().pulse, patient.readings.get().labels()) == (70, LABELS)
    colleagues.send(role="calibration")
    shown = words(mine.send(arm=""))
    assert patient.readings.get().labels() == LABELS | {"role": "calibration", "arm": ""}
    assert "128/82, pulse 70, reference, standing, left arm, exercise test" in shown


def test_staff_set_the_role_of_all_readings_from_one_on(staff, patient, worker):
    daily(patient, range(4))
    worker.run()
    page = staff.get(reverse("reading", args=[patient.readings.get(time=to_datetime(START_S + DAY_S + 120)).id]))
    current = patient.calibrations.filter(superseded_at=None)
    for _ in range(2):
        Form(page, "Make them references").send()
    worker.run()
    listed = words(staff.get(reverse("readings", args=[patient.id])))
    assert (listed.count("Reference"), listed.count("Calibrates")) == (3, 1)
    assert (current.count(), patient.scores.count(), patient.reading_edits.count()) == (1, 3, 3)
    Form(page, "Let them calibrate").send()
    worker.run()
    assert current.count() == 4


def test_an_upload_says_what_it_relabelled_and_what_it_could_not_read(staff, patient):
    def sent(heading, cell):
        file = SimpleUploadedFile("cuff.csv", f"time,sbp,dbp,{heading}\n2025-05-13 07:00,120,80,{cell}".encode())
        return words(staff.post(reverse("own-upload", args=[patient.id]), {"file": file}, follow=True))

    assert "'role' holds '<b>x</b>'" in sent("role", "<b>x</b>")
    assert "1 earlier reading has a new role" in sent("role", "ref")


def test_a_patient_cannot_set_all_roles_and_their_correction_keeps_the_test(client, patient, entered):
    client.force_login(patient.user)
    assert client.post(reverse("reading-roles", args=[entered.id]), {"role": "calibration"}).status_code == 403
    Form(client.get(reverse("reading", args=[entered.id])), "Save the correction").send(sbp=129)
    assert patient.readings.get(sbp=129).labels() == LABELS
