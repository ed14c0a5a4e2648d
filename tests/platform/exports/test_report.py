import io
import re
import unicodedata

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from pypdf import PdfReader

import estimator
from cuffless.monitoring.models import SetupState
from cuffless.review.notes import add_note
from tests import features
from tests.api.calls import refusal, send, url
from tests.platform.trends.wear import DIPPER, moment, wear

JUNE = {"days": 3, "until": "2025-06-03"}


def pages(api, patient, **query):
    response = api.get(url(patient, "report.pdf"), query, headers={"Accept": "application/pdf"})
    assert (response.status_code, response["Content-Type"]) == (200, "application/pdf")
    found = PdfReader(io.BytesIO(response.getvalue()), strict=True).pages
    assert 1 <= len(found) <= 2
    return [" ".join(page.extract_text().split()) for page in found]


def text(api, patient, **query):
    return " ".join(pages(api, patient, **query))


def rename(patient, name):
    patient.name = name
    patient.save()


def test_the_report_has_the_periods_figures_and_limits_but_no_notes(api_as, patient, clinician):
    api = api_as(clinician)
    wear(patient, "2025-05-31T00:00", [(200, 110)] * 96)
    wear(patient, "2025-06-01T00:00", DIPPER * 3)
    send(api, patient, estimator.CuffReading(moment("2025-06-02T09:00").timestamp(), 190, 100))
    add_note(by=clinician, patient=patient, date=moment("2025-06-02T09:00").date(), text="Between staff")
    found = text(api, patient, **JUNE)
    for expected in (
        "1 Jun 2025 to 3 Jun 2025 · Times are in Europe/Rome",
        "Mean, mmHg 123 / 75 130 / 80 110 / 65",
        "15% Dipper",
        "least reliable",
        "Day, 07:00 to 23:00 1 190 / 100",
        "Cuff readings above 180 / 120 mmHg in this period: 1.",
        "The error is unknown",
        "not a medical device",
    ):
        assert expected in found
    assert "Between staff" not in found
    assert "SIMULATED" not in found


def test_the_error_is_that_of_the_api_and_stands_beside_holds_on_the_first_page(api, patient, worker):
    features.daily(patient, range(6))
    worker.run()
    served = api.get(url(patient, "accuracy")).json()
    own, hold = (f"{served['sbp'][name]:.1f} / {served['dbp'][name]:.1f}" for name in ("mae", "hold_mae"))
    first = pages(api, patient, **{"from": "2000-01-01"})[0]
    assert re.search(rf"Against 5 cuff readings in this period, .* off by {own} mmHg .* off by {hold}\.", first)
    assert "rough idea" in first
    assert "Against 5 earlier cuff readings" in text(api, patient, days=1, until="2200-01-01")
    assert "error is unknown" in text(api, patient, days=1, until="2000-01-01")


def test_too_little_wear_gives_no_day_or_night_figures(api, patient):
    wear(patient, "2025-06-02T10:00", [(150, 95)] * 3)
    found = text(api, patient, **JUNE)
    assert "average 150 / 95 mmHg, which speaks only for the time worn" in found
    assert "17 more quarter-hours" in found
    assert "Hypertension" not in found


@pytest.mark.parametrize("query", [{}, {"from": "2290-01-01"}, {"to": "1900-01-02"}])
def test_an_empty_period_says_so_on_one_page(api, patient, query):
    wear(patient, "2025-06-02T10:00", [(150, 95)])
    (found,) = pages(api, patient, **query)
    assert "not worn in this period. The newest recording is from 2 Jun 2025." in found


@pytest.mark.parametrize(
    "name",
    [
        "Ελένη Παπαϊωάννου, Дарья Ґудзь-Ђорђевић, İpek Çağlı Şahin, Łucja Żółć, Ștefan Kőrösi, Þóra Ħili",  # noqa: RUF001
        "Արամ Խաչատրյան, გიორგი ბერიძე",
        '<script>"O\'Neil" =cmd **b** {nb} %(x)s \\) Tj',
    ],
)
def test_names_print_as_they_are_written(api, patient, name):
    rename(patient, unicodedata.normalize("NFD", name))
    found = text(api, patient)
    assert name in found
    assert "cannot be printed" not in found


def test_letters_that_cannot_be_printed_are_marked(api, patient):
    rename(patient, "Li 李 דן \u1c92ია")
    found = text(api, patient)
    assert "Li \ufffd \ufffd\ufffd გია" in found
    assert "Identify the patient by the id below." in found
    assert str(patient.id) in found


def test_the_fullest_report_keeps_to_two_pages(api, patient, worker):
    features.daily(patient, range(4))
    worker.run()
    wear(patient, "2025-06-01T00:00", (DIPPER[:28] + ["poor_ppg"] * 30 + DIPPER[58:]) * 3)
    send(api, patient, estimator.CuffReading(moment("2025-06-02T09:00").timestamp(), 190, 100))
    wordy = {"state": "drifted", "reason": "A long reason. " * 16, "next_step": "A next step. " * 10}
    SetupState.objects.update_or_create(setup=patient.setups.get(), patient=patient, defaults=wordy)
    patient.clinic.name, patient.simulated = "W" * 200, True
    patient.clinic.save()
    rename(patient, "Ш" * 199 + "李")
    first, second = pages(api, patient, **{"from": "1900-01-02", "to": "2299-01-01"})
    assert "SIMULATED PATIENT" in first
    assert "has drifted" in first
    assert "Simulated" in second
    assert "not a medical device" in second


def test_queries_do_not_grow_with_windows_and_a_bad_period_is_refused(api, patient):
    def count():
        with CaptureQueriesContext(connection) as queries:
            pages(api, patient, **JUNE)
        return len(queries)

    wear(patient, "2025-06-01T00:00", DIPPER[:2])
    api.get("/api/v1/me")
    few = count()
    wear(patient, "2025-06-02T00:00", DIPPER * 2)
    assert count() == few
    assert "366" in refusal(api.get(url(patient, "report.pdf"), {"days": 400}))
