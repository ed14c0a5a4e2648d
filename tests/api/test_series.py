import random
from dataclasses import asdict, replace
from datetime import datetime

import numpy as np
import pytest

import estimator
from cuffless.recordings import blocks
from tests.api.calls import offline_windows, refusal, results, send, upload, url
from tests.factories import START_S, DeviceFactory, simulation

COLUMNS = ["sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "ptt_ms", "quality"]


@pytest.fixture(scope="module")
def history():
    """Three sessions that start between seconds, one with a dead stretch, and readings in and between them."""
    sessions = [simulation(START_S + 3600 * n + 0.123456, 240, seed=n, hr_bpm=65 + 6 * n) for n in range(3)]
    sessions[1].recording.ppg.samples[125 * 150 : 125 * 215] = 0
    taken = [(0, 100), (0, 200), (1, 70), (1, 130), (2, 90), (2, 230)]
    readings = [sessions[n].reading(START_S + 3600 * n + at) for n, at in taken]
    return sessions, [*readings, estimator.CuffReading(START_S + 1800, 150, 90)]


def assert_same_series(rows, expected):
    assert [row["status"] for row in rows] == list(expected.status)
    starts = [datetime.fromisoformat(row["start"]).timestamp() for row in rows]
    np.testing.assert_allclose(starts, expected.start_s, rtol=0, atol=1e-6)
    for name in COLUMNS:
        served = np.array([row[name] for row in rows], dtype=float)
        np.testing.assert_allclose(served, getattr(expected, name), rtol=0, atol=0.0051, err_msg=name)


@pytest.mark.parametrize("order", ["sessions first", "readings first", "backwards", 1, 2, 3])
def test_any_order_of_arrival_gives_the_offline_numbers(api, patient, worker, history, order, monkeypatch):
    monkeypatch.setattr(blocks, "WINDOWS_PER_BLOCK", 3)
    sessions, readings = history
    arrivals = {"readings first": readings + sessions, "backwards": (readings + sessions)[::-1]}.get(
        order, sessions + readings
    )
    if isinstance(order, int):
        arrivals = random.Random(order).sample(arrivals * 2, 2 * len(arrivals))
    for number, each in enumerate(arrivals):
        (send if isinstance(each, estimator.CuffReading) else upload)(api, patient, each)
        if order != 3 or number % 4 == 3:
            worker.run()
    worker.run()

    windows = offline_windows(*sessions)
    expected = estimator.estimate_series(windows, readings)
    assert {"ok", "before_calibration"} < set(expected.status)
    assert_same_series(results(api, patient, "blood-pressure"), expected)
    anchors = estimator.anchor_readings(readings, windows)
    accuracy = estimator.summarise_accuracy(estimator.score_readings(anchors, estimator.calibration_history(anchors)))
    served = api.get(url(patient, "accuracy")).json()
    assert served["sbp"]["n"] == 5
    for name in "sbp", "dbp":
        for key in "bias", "sd", "mae", "hold_mae":
            assert served[name][key] == pytest.approx(asdict(accuracy)[name][key], abs=0.001)


def test_fits_that_drop_their_oldest_readings_match_too(api, patient, worker, history, monkeypatch):
    monkeypatch.setattr(estimator, "MAX_READINGS", 2)
    monkeypatch.setattr(estimator.calibration.fitting, "MAX_READINGS", 2)
    sessions, readings = history
    for each in sessions:
        upload(api, patient, each)
    for each in [*readings[1:], readings[0]]:
        send(api, patient, each)
        worker.run()
    expected = estimator.estimate_series(offline_windows(*sessions), readings)
    assert_same_series(results(api, patient, "blood-pressure"), expected)


def test_a_repeat_that_adds_the_movement_flag_takes_the_calibration_away(api, patient, worker):
    session = simulation()
    reading = session.reading(START_S + 90)
    upload(api, patient, session)
    send(api, patient, reading)
    worker.run()
    assert all(row["sbp"] for row in results(api, patient, "blood-pressure"))
    assert send(api, patient, replace(reading, flags=frozenset({estimator.Flag.MOVEMENT}))).json()["created"] == 0
    worker.run()
    series = api.get(url(patient, "blood-pressure")).json()
    assert {(row["status"], row["sbp"]) for row in series["results"]} == {("uncalibrated", None)}
    assert "movement" in series["notice"]


def test_readings_that_match_no_recording_are_explained_until_one_does(api, patient, worker):
    session = simulation()
    reading = session.reading(START_S + 90)
    send(api, patient, replace(reading, time_s=reading.time_s - 7200))
    assert "No recording" in api.get(url(patient, "blood-pressure")).json()["notice"]
    location = upload(api, patient, session)["Location"]
    worker.run()
    assert "time zone" in api.get(url(patient, "blood-pressure")).json()["notice"]
    assert "time zone" in api.get(location).json()["notice"]
    send(api, patient, reading)
    worker.run()
    assert api.get(url(patient, "blood-pressure")).json()["notice"] == ""
    assert [row["calibrates"] for row in results(api, patient, "cuff-readings")] == [False, True]


def test_another_device_does_not_borrow_the_calibration(api, patient, worker):
    first = simulation()
    upload(api, patient, first)
    send(api, patient, first.reading(START_S + 90))
    other = upload(api, patient, simulation(START_S + 3600), device=DeviceFactory(patient=patient).id).json()["id"]
    worker.run()
    rows = results(api, patient, "blood-pressure")
    assert {(row["session_id"] == other, row["sbp"] is None) for row in rows} == {(True, True), (False, False)}


def test_pages_and_spans_cover_each_window_once(api, patient, worker):
    upload(api, patient, simulation())
    worker.run()
    rows = results(api, patient, "blood-pressure")
    assert rows[0]["start"] == "2025-06-15T17:06:40+02:00"
    page = api.get(url(patient, "blood-pressure"), {"limit": 4}).json()
    last = api.get(page["next"]).json()
    assert (page["results"] + last["results"], last["next"]) == (rows, None)
    assert results(api, patient, "blood-pressure", **{"from": rows[1]["start"], "to": rows[3]["start"]}) == rows[1:3]


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("from=yesterday", 400, "from: Write the time"),
        ("from=0001-01-01T00:00:00Z", 400, "outside the years"),
        ("from=2025-02-01&to=2025-01-01", 400, "Swap"),
        ("resolution=week", 400, "resolution"),
        ("cursor=cD1ub25zZW5zZQ==", 404, "cursor"),
        ("cursor=%ff", 404, "cursor"),
    ],
)
def test_a_bad_query_is_named(api, patient, query, status, words):
    assert words in refusal(api.get(url(patient, f"blood-pressure?{query}")), status)
