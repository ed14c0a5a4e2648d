import io
import os
import re
import subprocess
import sys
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
SYSTOLIC, BAND, NIGHT, WHITE = (23, 89, 122), (195, 217, 230), (241, 244, 247), (255, 255, 255)


def pages(api, patient, **query):
    response = api.get(url(patient, "report.pdf"), query, headers={"Accept": "application/pdf"})
    assert (response.status_code, response["Content-Type"]) == (200, "application/pdf")
    found = PdfReader(io.BytesIO(response.getvalue()), strict=True).pages
    assert 1 <= len(found) <= 2
    return [" ".join(page.extract_text().split()) for page in found]


def text(api, patient, **query):
    return " ".join(pages(api, patient, **query))


def shapes(api, patient, **query):
    """The trend's polygons and lines, by paint ("fill" or "stroke") and colour, each as its points' x."""
    page = PdfReader(io.BytesIO(api.get(url(patient, "report.pdf"), query).getvalue())).pages[0]
    assert not page.images
    found, states, across, depth = {}, [{}], [], 0
    # A chart starts by setting a graphics state, and ends where that is undone.
    for operands, operator in page.get_contents().operations:
        if operator == b"gs":
            found, depth = {}, len(states)
        elif operator == b"q":
            states.append(dict(states[-1]))
        elif operator == b"Q":
            states.pop()
            if len(states) < depth:
                break
        elif operator in (b"rg", b"g", b"RG", b"G"):
            colour = tuple(round(255 * each) for each in (operands * 3)[:3])
            states[-1]["fill" if operator.islower() else "stroke"] = colour
        elif operator in (b"m", b"l"):
            across.append(float(operands[0]))
        elif operator in (b"S", b"f", b"B"):
            paint = "stroke" if operator == b"S" else "fill"
            found.setdefault((paint, states[-1].get(paint)), []).append(across)
            across = []
    return found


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
        "Home average 190/100",
        "Cuff readings at or above 180/110 mmHg in this period (1): 190/100 (2 Jun 2025, 09:00).",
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
    names = "mae", "hold_mae", "newest_mae"
    own, hold, newest = (f"{served['sbp'][name]:.1f} / {served['dbp'][name]:.1f}" for name in names)
    first = pages(api, patient, **{"from": "2000-01-01"})[0]
    assert re.search(
        rf"Against 5 cuff readings in this period, .* off by {own} mmHg .* off by {hold}, .* by {newest}\.", first
    )
    assert "Unproven. Cuff readings have tested the sensors on 5 of the 7 days" in first
    assert "rough idea" in first
    assert "Against 5 earlier cuff readings" in text(api, patient, days=1, until="2200-01-01")
    assert "error is unknown" in text(api, patient, days=1, until="2000-01-01")


def test_the_trend_leaves_gaps_and_marks_lone_hours_and_cuff_readings(api, patient):
    for clock, hours in ("08:00", 3), ("13:00", 2), ("18:00", 1):
        wear(patient, f"2025-06-02T{clock}", [(130 + 9 * (at // 4 % 2), 80) for at in range(4 * hours)])
    send(api, patient, estimator.CuffReading(moment("2025-06-02T09:30").timestamp(), 150, 90))
    found = shapes(api, patient, **JUNE)
    morning, noon = found["stroke", SYSTOLIC]
    assert (len(morning), len(noon), len(found["fill", SYSTOLIC]), len(found["fill", BAND])) == (3, 2, 1, 3)
    assert [(min(each) + max(each)) / 2 for each in found["fill", WHITE]] == pytest.approx([morning[1]] * 2, abs=0.05)


@pytest.mark.parametrize(("day", "night_h"), [("2025-03-30", 6), ("2025-06-02", 7), ("2025-10-26", 8)])
def test_the_trend_goes_by_the_patients_clock(api, patient, day, night_h):
    wear(patient, f"{day}T07:00", [(130, 80)] * 4)
    found = shapes(api, patient, days=1, until=day)
    (hour,) = found["fill", BAND]
    early, late = (each for each in found["fill", NIGHT] if max(each) > min(each))
    assert max(early) == pytest.approx(min(hour), abs=0.05)
    widths = [(max(each) - min(each)) / (max(hour) - min(hour)) for each in (early, late)]
    assert widths == pytest.approx([night_h, 1], abs=0.01)
    assert "03:00 06:00 09:00 12:00 15:00 18:00 21:00" in text(api, patient, days=1, until=day)


def test_cuff_readings_alone_make_a_trend_even_in_a_period_too_short_for_a_tick(api, patient):
    send(api, patient, estimator.CuffReading(moment("2025-06-02T09:30").timestamp(), 150, 90))
    query = {"from": "2025-06-02T07:20:00Z", "to": "2025-06-02T07:40:00Z"}
    assert len(shapes(api, patient, **query)["fill", WHITE]) == 2
    assert "80 90 100 110 120 130 140 150 160" in text(api, patient, **query)


def test_charts_need_no_home_folder_and_no_pyplot_and_matplotlib_waits_for_them(tmp_path):
    script = """
import sys, django
django.setup()
import cuffless.exports.report
assert "matplotlib" not in sys.modules
from cuffless.exports.report.charts import draw_agreement
from cuffless.exports.report.sheet import Sheet
from types import SimpleNamespace as Stub
errors = Stub(bias=1, bland_altman=Stub(low=None, high=None, points=[(120, 1)]))
draw_agreement(Sheet(""), Stub(sbp=errors, dbp=errors))
assert "matplotlib.pyplot" not in sys.modules
"""
    home = tmp_path / "home"
    home.touch()  # Not even root can make a folder in a file.
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    env = kept | {"HOME": str(home), "DJANGO_SETTINGS_MODULE": "tests.settings"}
    subprocess.run([sys.executable, "-c", script], env=env, check=True)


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
        r"$x^2$ $\frac$",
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
    wordy |= {"standing": "not_tracking", "standing_reason": "A long reason. " * 8}
    SetupState.objects.update_or_create(setup=patient.setups.get(), patient=patient, defaults=wordy)
    patient.clinic.name, patient.simulated = "W" * 200, True
    patient.clinic.save()
    rename(patient, "Ш" * 199 + "李")
    first, second = pages(api, patient, **{"from": "1900-01-02", "to": "2299-01-01"})
    assert "SIMULATED PATIENT" in first
    assert "has drifted" in first
    assert "Not tracking" in first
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
