"""A session's beats and features as CSV, from the API, the page, the command line and the library."""

import csv
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.cli import main
from cuffless.privacy.models import Act, AuditEntry
from cuffless.recordings import blocks
from cuffless.recordings.models import Session
from devices import read_recordings
from estimator import analyse
from estimator.signals import FEATURE_NAMES
from tests.api.calls import refusal, session_at, upload, url
from tests.factories import START_S, csv_file, simulation
from tests.features import wear

COMMANDS = {"beats": ["beats", "--table"], "features": ["features"]}


def gapped(start_s=START_S):
    """A session whose second half-minute has no pulses."""
    simulated = simulation(start_s, seconds=120)
    simulated.recording.ppg.samples[30 * 125 : 60 * 125] = 0
    return simulated


def table(response):
    assert (response.status_code, response.streaming) == (200, True)
    return response.getvalue().decode().splitlines()


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "later.csv", tmp_path / "earlier.csv"]
    for path, start_s in zip(paths, (START_S + 600, START_S), strict=True):
        path.write_bytes(csv_file(gapped(start_s)).read())
    return paths


@pytest.mark.parametrize("name", COMMANDS)
def test_the_api_the_page_and_the_command_agree(api, client, patient, worker, files, capsys, monkeypatch, name):
    monkeypatch.setattr(blocks, "BEATS_PER_BLOCK", 25)
    monkeypatch.setattr(blocks, "WINDOWS_PER_BLOCK", 3)
    sent = [SimpleUploadedFile(path.name, path.read_bytes()) for path in files]
    session = session_at(api.post(url(patient, "sessions"), {"file": sent}))
    worker.run()
    assert main([*COMMANDS[name], *map(str, files), "--tz", patient.time_zone]) == 0
    printed = capsys.readouterr().out.splitlines()
    assert len(printed) > {"beats": 270, "features": 8}[name]
    assert table(api.get(f"{session}/{name}.csv", HTTP_ACCEPT="text/csv")) == printed
    entry = AuditEntry.objects.get(action=Act.DOWNLOAD)
    assert (entry.subject_id, entry.route.endswith(f"{name}.csv")) == (Session.objects.get().id, True)
    client.force_login(patient.user)
    page = session.removeprefix("/api/v1")
    assert f"{page}/download?table={name}" in client.get(page).text
    assert table(client.get(f"{page}/download", {"table": name})) == printed


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_prints_the_librarys_frame(files, capsys, name):
    analysis = analyse(read_recordings(files[0])[0])
    frame = (analysis.beats if name == "beats" else analysis.windows).to_frame()
    main([*COMMANDS[name], str(files[0])])
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), parse_dates=[0, 1])
    assert frame.isna().any(axis=None)
    pd.testing.assert_frame_equal(printed[list(frame)], frame, check_dtype=False, rtol=0, atol=5e-4)


def test_the_columns_are_all_the_features_that_an_analysis_gives():
    recording = simulation(seconds=30, ppg_rate_hz=100).recording
    windows = analyse(replace(recording, ppg=replace(recording.ppg, timing_s=0.002))).windows
    assert tuple(windows.features) == FEATURE_NAMES


def test_a_session_without_beats_gives_a_header(api, patient):
    wear(patient, 0, 60)
    session = f"/api/v1/sessions/{Session.objects.get().id}"
    assert table(api.get(f"{session}/beats.csv")) == ["r_time,pulse_time,ptt_ms,hr_bpm,quality,ectopic"]
    assert [row["timing_ms"] for row in csv.DictReader(table(api.get(f"{session}/features.csv")))] == ["", ""]


def test_a_ppg_that_was_sent_apart_gives_the_pairs_tables(api, patient, worker):
    recording, sessions = simulation(seconds=40).recording, []
    for name in "ecg", "ppg":
        samples = getattr(recording, name).samples
        rows = map("{:.3f},{:.5f}\n".format, START_S + np.arange(len(samples)) / 125, samples)
        file = SimpleUploadedFile(f"{name}.csv", f"time,{name}\n{''.join(rows)}".encode())
        sessions.append(session_at(api.post(url(patient, "sessions"), {"file": file})))
    worker.run()
    for name in COMMANDS:
        of_ecg, of_ppg = (table(api.get(f"{session}/{name}.csv")) for session in sessions)
        assert of_ppg == of_ecg != of_ecg[:1]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_session_that_is_not_done_says_why(api, patient, worker, name):
    bad = session_at(api.post(url(patient, "sessions"), {"file": io.BytesIO(b"not a recording")}))
    worker.run()
    waiting = session_at(upload(api, patient, simulation(seconds=10)))
    assert "could not be analysed" in refusal(api.get(f"{bad}/{name}.csv"), 409)
    assert api.get(f"{waiting}/{name}.csv").json()["code"] == "not_yet"
