import csv
import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

import estimator
from tests.api.calls import refusal, results, send, upload, url
from tests.factories import START_S, simulation
from tests.platform.trends.wear import DIPPER, moment, wear


def table(api, patient, route, **query):
    response = api.get(url(patient, route), query, headers={"Accept": "text/csv"})
    assert (response.status_code, response.streaming) == (200, True)
    assert response["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"), newline="")))


def cuff(clock, **more):
    return estimator.CuffReading(moment(clock).timestamp(), 128, 82, **more)


@pytest.mark.parametrize("resolution", ["window", "hour", "day"])
def test_the_series_has_the_values_that_the_api_gives(api, patient, worker, resolution):
    session = simulation()
    upload(api, patient, session)
    send(api, patient, session.reading(START_S + 70))
    worker.run()
    rows = table(api, patient, "blood-pressure.csv", resolution=resolution)
    served = results(api, patient, "blood-pressure", resolution=resolution)
    assert ",".join(rows[0]).startswith("start,end,sbp,dbp,map,sbp_low,sbp_high,dbp_low,dbp_high,hr,ptt_ms,quality,st")
    assert len(rows) == (6 if resolution == "window" else 1)
    for row, same in zip(rows, served, strict=True):
        for name, text in row.items():
            if isinstance(same[name], float):
                assert float(text) == pytest.approx(same[name], abs=0.056), name
            else:
                assert text.replace(".000+", "+").lower() == str(same[name]).lower(), name


def test_a_withheld_window_has_a_reason_and_no_pressure_and_the_span_is_kept(api, patient):
    wear(patient, "2025-10-26T02:45", [(120, 80), "poor_ppg", (130, 85)])
    rows = table(api, patient, "blood-pressure.csv", to="2025-10-26T02:15+01:00")
    assert [(row["start"], row["sbp"], row["map"], row["status"]) for row in rows] == [
        ("2025-10-26T02:45:00.000+02:00", "120.0", "93.3", "ok"),
        ("2025-10-26T02:00:00.000+01:00", "", "", "poor_ppg"),
    ]
    assert "Swap" in refusal(api.get(url(patient, "blood-pressure.csv"), {"from": "2025-02-01", "to": "2025-01-01"}))


def test_a_long_series_is_sent_in_pieces_from_one_query(api, patient):
    wear(patient, "2025-06-01T00:00", DIPPER * 25, every_s=30)
    pieces = iter(api.get(url(patient, "blood-pressure.csv")))
    with CaptureQueriesContext(connection) as queries:
        assert [piece.count(b"\n") for piece in pieces] == [1, 2000, 400]
    assert len(queries) == 1


@pytest.mark.parametrize("route", ["blood-pressure.csv", "cuff-readings.csv"])
def test_an_empty_table_has_its_header(api, patient, route):
    (line,) = api.get(url(patient, route)).getvalue().splitlines()
    assert b",sbp,dbp," in line


@pytest.mark.parametrize(
    ("reason", "cell"),
    [
        ("=cmd|' /C calc'!A0", "'=cmd|' /C calc'!A0"),
        ("+1", "'+1"),
        ("-2+3", "'-2+3"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\uff1d1+1", "'\uff1d1+1"),
        ("loose; =1+1\n@A1", "loose;' =1+1\n'@A1"),
        ('<script>"Żółć", 2-1=1</script>', '<script>"Żółć", 2-1=1</script>'),
    ],
)
def test_a_reason_stays_text_in_a_spreadsheet(api, patient, reason, cell):
    send(api, patient, cuff("2025-06-01T08:00"))
    patient.readings.update(excluded_at=moment("2025-06-02T00:00"), exclusion_reason=reason)
    (row,) = table(api, patient, "cuff-readings.csv")
    assert (row["excluded"], row["exclusion_reason"], row["sbp"]) == ("true", cell, "128")


def test_readings_can_be_uploaded_again(api, patient, twin):
    flags = frozenset({estimator.Flag.MOVEMENT, estimator.Flag.LOOSE_CUFF})
    send(api, patient, cuff("2025-10-26T02:30"), cuff("2025-06-01T08:00:00.250", flags=flags))
    patient.readings.filter(flags=[]).update(time_zone="Asia/Tokyo", pulse=61)
    other_api, other = twin()
    file = io.BytesIO(api.get(url(patient, "cuff-readings.csv")).getvalue())
    assert other_api.post(url(other, "cuff-readings"), {"file": file}).status_code < 300
    fields = "time", "time_zone", "sbp", "dbp", "pulse", "flags"
    ours, theirs = (list(each.readings.order_by("time").values_list(*fields)) for each in (patient, other))
    assert (len(theirs), theirs) == (2, ours)


@pytest.mark.parametrize(
    ("name", "disposition"),
    [
        ('=cmd "A"\r\n../<b>', 'filename="simulated_cuff-readings_cmd-a-b_from-2025-06-01_to-2025-06-02.csv"'),
        ("Ия", "filename*=utf-8''simulated_cuff-readings_%D0%B8%D1%8F_from-2025-06-01_to-2025-06-02.csv"),
    ],
)
def test_a_files_name_is_plain_and_says_whose_it_is(api, patient, name, disposition):
    patient.name, patient.simulated = name, True
    patient.save()
    response = api.get(url(patient, "cuff-readings.csv"), {"from": "2025-06-01", "to": "2025-06-03"})
    assert response["Content-Disposition"] == f"attachment; {disposition}"
    assert "no-store" in response["Cache-Control"]
