"""No moment counts twice, whatever the order of arrival."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.calibration.models import Score
from cuffless.pipeline.reconcile import reconcile
from cuffless.recordings.blocks import feature_blocks
from cuffless.recordings.models import FeatureBlock, Session
from cuffless.recordings.setups import mark_changed
from cuffless.recordings.states import queue_again
from tests.api.calls import at, offline_windows, outcome, results, send, session_at, upload, url
from tests.factories import START_S, DeviceFactory, simulation
from tests.shared import shared

SESSION = simulation()
READINGS = [SESSION.reading(START_S + after_s) for after_s in (50, 110, 170)]


def one_signal(name, first_s=0, last_s=180):
    signal = getattr(SESSION.recording, name)
    rows = (f"{signal.start_s + n / 125:.3f},{signal.samples[n]:.5f}\n" for n in range(first_s * 125, last_s * 125))
    return SimpleUploadedFile(f"{name}{first_s}.csv", f"time,{name}\n{''.join(rows)}".encode())


def post(api, patient, *parts):
    return session_at(api.post(url(patient, "sessions"), {"file": [one_signal(*part) for part in parts]}))


def states(api, *paths):
    return [(row["status"], row["waits_for"]) for row in (api.get(path).json() for path in paths)]


@pytest.mark.parametrize("one_by_one", [True, False])
def test_signals_sent_separately_give_what_they_give_together(api, patient, worker, twin, one_by_one):
    parts = [("ecg", 3), ("ppg", 0, 100), ("ppg", 100)]
    post(api, patient, *parts)
    send(api, patient, *READINGS)
    worker.run()
    together = outcome(api, patient)
    assert together["accuracy"]["sbp"]["n"] == 2
    for turn in range(3):
        api, patient = twin()
        send(api, patient, *READINGS)
        paths = []
        for part in parts[turn:] + parts[:turn]:
            paths.append(post(api, patient, part))
            if one_by_one:
                worker.run()
        worker.run()
        assert states(api, *paths) == [("done", None)] * 3
        assert outcome(api, patient) == together


@pytest.mark.parametrize(("first", "second"), [("ecg", "ppg"), ("ppg", "ecg")])
def test_a_half_says_what_it_waits_for_whenever_it_is_alone(api, patient, worker, first, second):
    def check(expected, windows):
        worker.run()
        assert (states(api, kept), len(results(api, patient, "blood-pressure"))) == ([expected], windows)

    kept = post(api, patient, (first,))
    check(("failed", second), 0)
    assert f"waits for the {second.upper()} of 2025-06-15 15:06:40" in api.get(kept).json()["reason"]
    other = post(api, patient, (second,))
    check(("done", None), 6)
    assert api.get(kept).json()["joined_with"] == [api.get(other).json()["id"]]
    api.patch(other, {"start": at(START_S + 3600)}, format="json")
    check(("failed", second), 0)
    api.patch(other, {"start": None}, format="json")
    check(("done", None), 6)
    api.delete(other)
    check(("failed", second), 0)


def test_a_real_patchs_two_files_sent_apart_give_what_they_give_together(twin, worker):
    def file(name):
        return SimpleUploadedFile(name, shared(f"sintec/{name}").read_bytes())

    outcomes = []
    for uploads in [("ecg", "ppg")], [("ppg",), ("ecg",)]:
        api, patient = twin()
        api.post(url(patient, "cuff-readings"), {"file": file("SINTEC4.csv")})
        for parts in uploads:
            api.post(url(patient, "sessions"), {part: file(f"SINTEC4{part.upper()}.mat") for part in parts})
            worker.run()
        outcomes.append(outcome(api, patient))
    assert any(row["sbp"] for row in outcomes[0]["windows"])
    assert outcomes[0] == outcomes[1]


def test_one_ppg_serves_two_ecgs_and_no_moment_counts_twice(api, patient, worker):
    paths = [post(api, patient, part) for part in (("ecg", 0, 90), ("ppg",), ("ecg", 90))]
    send(api, patient, *READINGS)
    worker.run()
    assert states(api, *paths) == [("done", None)] * 3
    windows = results(api, patient, "blood-pressure")
    assert [row["start"][14:19] for row in windows if row["sbp"]] == [
        f"{s // 60:02}:{s % 60:02}" for s in range(400, 580, 30)
    ]
    assert len(windows) == 6


def test_a_choice_between_two_ppgs_is_reported(api, patient, worker):
    ecg, *_ = [post(api, patient, part) for part in (("ecg",), ("ppg", 0, 120), ("ppg", 60))]
    worker.run()
    assert "Several uploads hold PPG" in " ".join(api.get(ecg).json()["warnings"])


def test_the_second_half_is_not_done_before_the_estimates_are_there(api, patient, worker):
    post(api, patient, ("ecg",))
    worker.run()
    ppg = post(api, patient, ("ppg",))
    worker.step()
    assert states(api, ppg) == [("processing", None)]


def test_overlapping_sessions_on_any_devices_give_one_series_in_any_order(twin, worker):
    sessions = [
        ("a", simulation(seconds=120)),
        ("a", simulation(START_S + 45, 120)),
        ("b", simulation(START_S + 100, 150)),
    ]
    outcomes = []
    for order in permutations(sessions):
        api, patient = twin()
        devices = {serial: DeviceFactory(patient=patient, serial=serial).id for serial in "ab"}
        send(api, patient, *READINGS, sessions[2][1].reading(START_S + 245))
        for serial, session in order:
            upload(api, patient, session, device=devices[serial])
            worker.run()
        outcomes.append(outcome(api, patient))
    assert all(each == outcomes[0] for each in outcomes)
    windows = outcomes[0]["windows"]
    assert all(one["end"] <= following["start"] for one, following in pairwise(windows))
    assert len(windows) == results(api, patient, "blood-pressure", resolution="hour")[0]["windows"] == 4 + 1 + 2


def test_a_file_supersedes_a_live_session_until_it_is_deleted(api, patient, worker):
    live = upload(api, patient, SESSION, device=DeviceFactory(patient=patient).id)
    Session.objects.update(live=True)
    send(api, patient, *READINGS)
    worker.run()
    before = outcome(api, patient)
    file = upload(api, patient, simulation(START_S + 60, 60))
    worker.run()
    owners = [row["session_id"] for row in results(api, patient, "blood-pressure")]
    assert owners == [each.json()["id"] for each in (live, live, file, file, live, live)]
    assert [api.get(session_at(each)).json()["superseded_by"] for each in (live, file)] == [[file.json()["id"]], []]
    api.delete(session_at(file))
    worker.run()
    assert (outcome(api, patient), api.get(session_at(live)).json()["superseded_by"]) == (before, [])


def test_a_session_that_is_analysed_anew_keeps_none_of_its_earlier_blocks(api, patient, worker):
    upload(api, patient, SESSION)
    send(api, patient, *READINGS)
    worker.run()
    before, session = outcome(api, patient), Session.objects.get()
    provisional = feature_blocks(session, offline_windows(simulation(START_S + 195, 60)))
    FeatureBlock.objects.bulk_create(provisional)
    mark_changed(setup=session.setup, start=provisional[0].start, end=provisional[-1].end)
    reconcile(setup=session.setup)
    assert len(results(api, patient, "blood-pressure")) == 8
    queue_again(session)
    worker.run()
    assert outcome(api, patient) == before


def test_the_loser_fills_a_gap_in_the_winner(api, patient, worker):
    ppg = SESSION.recording.ppg
    samples = np.where(np.arange(len(ppg.samples)) // (60 * 125) == 1, np.nan, ppg.samples)
    winner = upload(
        api, patient, replace(SESSION, recording=replace(SESSION.recording, ppg=replace(ppg, samples=samples)))
    )
    loser = upload(api, patient, simulation(START_S + 30, 150))
    worker.run()
    owners = [row["session_id"] for row in results(api, patient, "blood-pressure")]
    assert owners == [each.json()["id"] for each in (winner, winner, loser, loser, winner, winner)]


def test_a_reading_whose_minute_two_devices_share_is_scored_once(api, patient, worker):
    upload(api, patient, simulation(seconds=300), device=DeviceFactory(patient=patient).id)
    Session.objects.update(live=True)
    upload(api, patient, simulation(START_S + 90, 120))
    send(api, patient, *(replace(READINGS[0], time_s=START_S + after_s) for after_s in (60, 180, 240)))
    worker.run()
    assert (Score.objects.count(), outcome(api, patient)["accuracy"]["sbp"]["n"]) == (2, 1)
