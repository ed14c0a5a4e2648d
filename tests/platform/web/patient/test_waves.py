"""A session's signals."""

import os

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.recordings.uploads import upload_session
from cuffless.web.patient import wave_cache
from estimator import Recording, Signal
from tests.factories import START_S


@pytest.fixture(autouse=True)
def cache(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    return tmp_path / "waves"


@pytest.fixture
def waves(staff, session):
    def waves(from_s, to_s):
        return staff.get(f"/sessions/{session.id}/waves", {"from": START_S + from_s, "to": START_S + to_s}).json()

    return waves


def test_beats_stand_on_the_peaks_of_the_ecg(waves):
    found = waves(10, 20)
    x, y = np.array(found["ecg"]["x"][:-1]), np.array(found["ecg"]["y"][:-1])
    assert 9 <= len(found["beats"]) <= 15
    assert all(y[np.abs(x - beat["r"]).argmin()] > 800 for beat in found["beats"])


def test_a_withheld_stretch_is_listed_once_with_its_reason(staff, session):
    reply = staff.get(f"/sessions/{session.id}")
    ((start_s, end_s, reason),) = reply.context["waves"]["withheld"]
    assert (start_s - START_S, end_s - START_S) == (60, 120)
    assert reason in ("Poor PPG", "No signal")
    assert reason in reply.text


@pytest.mark.parametrize("span_s", [(3500, 3700), (0, 7200)])
def test_decimation_keeps_a_single_spike_and_a_gap(waves, monkeypatch, span_s):
    samples = np.full(7200 * 500, 1e9)
    samples[3600 * 500] += 1
    samples[3650 * 500 : 3690 * 500] = np.nan
    monkeypatch.setattr(wave_cache, "read_session", lambda _: [Recording(ecg=Signal(samples, 500, START_S))])
    ecg = waves(*span_s)["ecg"]
    bucket_s = (span_s[1] - span_s[0]) / 900
    assert len(ecg["x"]) <= 2005
    assert span_s[0] + ecg["x"][ecg["y"].index(1000)] == pytest.approx(3600, abs=bucket_s)
    assert span_s[0] + ecg["x"][ecg["y"].index(None)] == pytest.approx(3650, abs=2 * bucket_s)


def test_a_span_outside_the_session_is_empty(waves):
    found = waves(500, 510)
    assert (found["ecg"], found["beats"]) == ({"x": [], "y": []}, [])


def test_zooming_reads_the_originals_once(waves, monkeypatch):
    reads, read_session = [], wave_cache.read_session
    monkeypatch.setattr(wave_cache, "read_session", lambda session: reads.append(session) or read_session(session))
    assert all(waves(0, seconds)["ppg"]["x"] for seconds in (5, 60, 180))
    assert len(reads) == 1


def test_signals_follow_a_retimed_session(staff, session, waves, worker):
    waves(0, 10)
    staff.post(f"/sessions/{session.id}", {"time": "2025-07-01T12:00", "tz": "UTC"})
    worker.run()
    found = staff.get(f"/sessions/{session.id}/waves").json()
    assert found["from"] == 1_751_371_200
    assert found["beats"]


def test_deleting_a_session_leaves_no_copy_of_its_signals(staff, session, waves, cache, patient):
    waves(0, 10)
    assert list(cache.iterdir())
    staff.post(f"/sessions/{session.id}/delete")
    assert not patient.sessions.exists()
    assert not list(cache.iterdir())


def test_copies_that_nobody_looks_at_are_dropped(waves, cache):
    for name in "old", "recent":
        (cache / name).mkdir(parents=True)
    os.utime(cache / "old", (0, 0))
    waves(0, 10)
    assert [(cache / name).exists() for name in ("old", "recent")] == [False, True]


def test_an_unreadable_file_is_explained(staff, patient, worker):
    failed, _ = upload_session(by=patient.user, patient=patient, files=[SimpleUploadedFile("notes.csv", b"a,b\nc,d\n")])
    worker.run()
    assert "Failed" in staff.get(f"/sessions/{failed.id}").text
    reply = staff.get(f"/sessions/{failed.id}/waves")
    assert reply.status_code == 400
    assert "notes.csv" in reply.json()["problem"]


def test_a_lost_original_is_explained(staff, session):
    session.originals.get().content.delete(save=False)
    assert "could not be opened" in staff.get(f"/sessions/{session.id}/waves").json()["problem"]
