"""Recalibrating through the pages, which must say what happened."""

import re

import pytest

from cuffless.calibration.models import ClinicRun, Recalibration
from cuffless.calibration.requests import request_recalibration
from cuffless.people.models import Role
from tests.estimator.people import DAY_S
from tests.factories import PatientFactory, UserFactory
from tests.features import daily, wear
from tests.pages import Form, link, words


@pytest.fixture
def page(patient):
    return f"/manage/patients/{patient.id}/recalibrate"


def counts(response):
    return re.search(r"Estimates \d+ .*? in use Alerts \d+", words(response))[0]


def pressures(patient):
    return list(patient.estimates.order_by("start").values_list("sbp", flat=True))


def test_a_patient_is_previewed_recalibrated_and_taken_back(admin, patient, page, clinician, worker):
    daily(patient, range(4))
    wear(patient, 4 * DAY_S, 180)
    worker.run()
    request_recalibration(by=clinician, patient=patient, reason="Looks off")
    before, preview = pressures(patient), Form(admin.get(page), "Preview").send(method="hold")
    assert counts(preview).startswith("Estimates 7 By up to")
    assert ("on 3 recent cuff readings" in words(preview), preview.text.count('<path class="before"')) == (True, 2)
    assert (pressures(patient), Recalibration.objects.count()) == (before, 0)

    order = Form(preview, "Recalibrate")
    waiting = [order.send(reason="Audit") for _ in "12"][-1]
    assert ("data-busy" in waiting.text, "What recalibration" in waiting.text) == (True, False)
    worker.run()
    done = admin.get(waiting.wsgi_request.get_full_path())
    assert (counts(done), "data-busy" in done.text, "Looks off" in done.text) == (counts(preview), False, False)
    assert admin.get(link(done, "See the trend")).context["last"].isoformat() == "2025-06-19"
    assert (done.context["in_force"], "What recalibration" in admin.get(page).text) == ({5}, False)

    for back, button in (link(done, "Undo"), "Undo"), (link(done, "Go back"), "Go back"):
        asked = admin.get(back)
        assert counts(asked) == counts(done)
        Form(asked, button).send(reason="Worse")
        worker.run()
        assert pressures(patient) == before
        order.send(reason="Again")
        worker.run()
    for route in "go-back", "undo":
        for number in 0, 99, 10**30:
            assert admin.get(f"/manage/patients/{patient.id}/{route}/{number}").status_code == 404


def test_after_back_another_method_is_another_recalibration(admin, patient, page, worker):
    daily(patient, range(4))
    methods = ["hold", "ridge", "ridge", "hold"]
    one, every = Form(admin.get(page), "Recalibrate"), Form(admin.get("/manage/calibration"), "Recalibrate all")
    shown = [one.send(method=method, reason="Audit").context["result"].number for method in methods]
    for method in methods:
        every.send(method=method, reason="Audit")
    assert shown == [1, 2, 2, 3]
    for rows in Recalibration.objects, ClinicRun.objects:
        assert list(rows.order_by("created_at").values_list("method", flat=True)) == ["hold", "ridge", "hold"]


def test_the_defaults_after_the_last_recording_are_said_to_change_nothing(admin, patient, page, worker):
    daily(patient, range(3))
    preview = Form(admin.get(page), "Preview").send()
    assert ("Nothing will change" in words(preview), "As proposed" in words(preview)) == (True, False)
    result = Form(preview, "Recalibrate").send(reason="Audit").wsgi_request.get_full_path()
    worker.run()
    assert "Nothing changed" in words(admin.get(result))


def test_a_preview_that_another_admin_has_overtaken_is_not_applied(admin, client_of, patient, page):
    daily(patient, range(3))
    mine = Form(admin.get(page), "Recalibrate")
    colleague = client_of(UserFactory(clinic=patient.clinic, role=Role.ADMIN))
    Form(colleague.get(page), "Recalibrate").send(method="hold", reason="Theirs")
    refused = mine.send(method="ridge", reason="Mine")
    assert ("Another admin" in words(refused), Recalibration.objects.count()) == (True, 1)
    Form(refused, "Recalibrate").send()
    assert Recalibration.objects.latest("created_at").method == "ridge"


def test_the_methods_for_patients_come_first_and_the_others_are_marked(admin, patient, page):
    daily(patient, range(3))
    _, _, (first, fit), (second, others) = admin.get(page).context["form"].fields["method"].choices
    assert (first, [name for name, _ in fit], second) == ("For patients", ["adaptive", "hold"], "For research only")
    assert ("ridge", "ridge") in others
    warned = ["is for research" in Form(admin.get(page), "Preview").send(method=m).text for m in ("hold", "ridge")]
    assert warned == [False, True]


def test_a_clinics_run_is_undone_after_a_preview(admin, patient, worker):
    daily(patient, range(3))
    wear(patient, 3 * DAY_S, 60)
    worker.run()

    def finish(response, button, **values):
        address = Form(response, button).send(**values).wsgi_request.path
        worker.run()
        return admin.get(address)

    before, done = (
        pressures(patient),
        finish(admin.get("/manage/calibration"), "Recalibrate all", method="hold", reason="Try"),
    )
    preview = finish(done, "Preview undoing it")
    assert (counts(preview), pressures(patient) == before) == (counts(done), False)
    undone = finish(preview, "Undo for all", reason="Worse")
    assert (counts(undone), pressures(patient)) == (counts(done), before)
    assert "has since been undone" in admin.get(done.wsgi_request.path).text


@pytest.mark.parametrize(
    ("details", "cause"),
    [
        ({"reason": " "}, "Give a reason"),
        ({"in_force_from": "2299-01-01T00:00"}, "in the future"),
        ({"readings_from": "0001-01-01T00:00"}, "This year cannot be right"),
        ({"readings_from": "2025-10-26T02:30"}, "Europe/Rome"),
        ({"method": "magic"}, "valid choice"),
        ({}, "No recording has been processed"),
    ],
)
def test_a_refused_recalibration_says_why(admin, patient, details, cause):
    reply = admin.post(f"/manage/patients/{patient.id}/recalibrate", {"do": "apply", "reason": "Audit", **details})
    assert (cause in str(reply.context["form"].errors), Recalibration.objects.count()) == (True, 0)


def test_a_request_is_declined_with_a_reason(admin, patient, clinician):
    asked, _ = request_recalibration(by=clinician, patient=patient, reason="Looks off")
    decline = f"/manage/patients/{patient.id}/decline"
    assert "Give a reason" in admin.post(decline, follow=True).text
    admin.post(decline, {"reason": "Take a reading first"})
    asked.refresh_from_db()
    assert (asked.status, asked.answer) == ("declined", "Take a reading first")


def test_a_clinics_run_shows_its_progress(admin, patient, worker):
    daily(patient, range(3))
    PatientFactory(clinic=patient.clinic)
    preview = admin.post("/manage/calibration", {"do": "preview", "method": "hold"}).url
    worker.run()
    assert ("on 2 recent cuff readings" in admin.get(preview).text, Recalibration.objects.count()) == (True, 0)
    run = admin.post("/manage/calibration", {"do": "apply", "method": "hold", "reason": "Audit"}).url
    worker.step()
    assert all(each in admin.get(run).text for each in ("1 done, 0 skipped, 0 failed, 1 waiting", "data-busy"))
    worker.run()
    text = admin.get(run).text
    assert ("1 done, 1 skipped" in text, "No recording" in text, "data-busy" in text) == (True, True, False)
