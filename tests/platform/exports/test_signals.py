import io
from dataclasses import replace
from datetime import datetime
from zipfile import ZipFile
from zoneinfo import ZoneInfo

import edfio
import numpy as np
import pytest
import wfdb
from django.core.files.uploadedfile import SimpleUploadedFile

import devices
import estimator
from cuffless.exports.edf_file import write_edf
from cuffless.exports.signals import align
from cuffless.exports.wfdb_record import write_record
from devices import read_recordings
from devices.spool import spooling
from estimator import Recording, Signal
from tests.api.calls import at, refusal, results, session_at, upload, url
from tests.factories import START_S, csv_file, simulation
from tests.lazy import watched
from tests.shared import shared

ROME = ZoneInfo("Europe/Rome")
both_formats = pytest.mark.parametrize("file_format", ["wfdb", "edf"])


def written(recording, file_format, folder):
    aligned = align(recording, ROME)
    if file_format == "edf":
        write_edf(folder / "r.edf", aligned, ["A comment"])
        return folder / "r.edf"
    with ZipFile(folder / "r.zip", "w") as archive:
        write_record(archive, "r", aligned, ["A comment"])
        archive.extractall(folder)
    return folder / "r.hea"


def wave(rate_hz, seconds=20, start_s=0.0):
    return Signal(np.sin(7 * (start_s + np.arange(round(seconds * rate_hz)) / rate_hz)), rate_hz, START_S + start_s)


def fetch(api, location, file_format, folder):
    response = api.get(f"{location}/download", {"format": file_format})
    assert response.status_code == 200, response.content
    path = folder / response["Content-Disposition"].split('"')[1]
    path.write_bytes(response.getvalue())
    assert int(response["Content-Length"]) == path.stat().st_size
    return path


@both_formats
@pytest.mark.parametrize("ppg", [wave(128, start_s=0.5), wave(50, start_s=0.013)])
def test_signals_on_disk_are_written_in_pieces_as_they_would_be_in_one(file_format, ppg, tmp_path, monkeypatch):
    recording = Recording(wave(128), ppg)
    recording.ecg.samples[:300] = recording.ecg.samples[700:1100] = np.nan
    (whole,) = read_recordings(written(recording, file_format, tmp_path), tz=ROME)
    monkeypatch.setattr("cuffless.exports.edf_file._RECORDS_AT_ONCE", 2)
    monkeypatch.setattr("estimator.samples.PIECE", 500)
    monkeypatch.setattr("devices.spool._IN_MEMORY_BYTES", 0)
    with spooling():
        path = written(watched(recording), file_format, tmp_path)
    (pieced,) = read_recordings(path, tz=ROME)
    np.testing.assert_array_equal(pieced.ecg.samples, whole.ecg.samples)
    np.testing.assert_array_equal(pieced.ppg.samples, whole.ppg.samples)


def test_wfdb_reads_a_24_bit_sensor_back_exactly(tmp_path):
    counts = np.random.default_rng(1).integers(-(2**23), 2**23, (2, 1000)).astype(float)
    counts[1, 100:200] = np.nan
    recording = Recording(*(Signal(each, 504.123077, START_S + 0.25) for each in counts))
    stem = str(written(recording, "wfdb", tmp_path).with_suffix(""))
    record = wfdb.rdrecord(stem)
    np.testing.assert_array_equal(record.p_signal.T, counts)
    assert (record.sig_name, record.fs, record.comments) == (["ECG", "PPG"], 504.123077, ["A comment"])
    assert record.base_datetime.replace(tzinfo=ROME).timestamp() == START_S + 0.25
    digital = wfdb.rdrecord(stem, physical=False)
    assert [each % 2**16 for each in digital.checksum] == digital.calc_checksum()


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (900, -8e6), (1e-9, 0), (3e11, 1e12), (0.02, -0.05), (0, 5)])
def test_edfio_reads_any_range_back_with_its_gaps_annotated(tmp_path, scale, offset):
    ecg = wave(125, start_s=0.25)
    values = ecg.samples * scale + offset
    gappy = np.where((np.arange(2500) // 250 == 2), np.nan, values)
    edf = edfio.read_edf(written(Recording(replace(ecg, samples=values), replace(ecg, samples=gappy)), "edf", tmp_path))
    assert (edf.labels, edf.is_continuous) == (("ECG", "PPG"), True)
    assert edf.startdatetime.replace(tzinfo=ROME).timestamp() == START_S + 0.25
    assert [tuple(each) for each in edf.annotations] == [(0, None, "A comment"), (4, 2, "PPG missing")]
    read = [each.data * float(each.physical_dimension or 1) for each in edf.signals]
    np.testing.assert_allclose(read[0], values, rtol=0, atol=scale / 30_000 + 1e-15)
    assert np.ptp(read[1][499:750]) == 0


@both_formats
@pytest.mark.parametrize(
    ("ecg_hz", "ppg_hz", "late_s"), [(128, 32, 0.3), (51.2, 127.98371, -1.0042), (250, 250, 0.002)]
)
def test_signals_of_any_rate_and_start_keep_their_timing(tmp_path, file_format, ecg_hz, ppg_hz, late_s):
    path = written(Recording(wave(ecg_hz), wave(ppg_hz, start_s=late_s)), file_format, tmp_path)
    (read,) = devices.read_recordings([path], tz="Europe/Rome")
    for signal in read.ecg, read.ppg:
        time_s = signal.start_s - START_S + np.arange(len(signal.samples)) / signal.rate_hz
        common = (time_s > 0.5) & (time_s < 18.5)
        # An error of 0.001 is a shift of 0.14 ms.
        np.testing.assert_allclose(signal.samples[common], np.sin(7 * time_s[common]), atol=0.001)


def test_nothing_is_interpolated_in_a_gap_or_beyond_a_signal():
    ppg = wave(32, seconds=10, start_s=2)
    ppg.samples[64:96] = np.nan
    known = np.isfinite(align(Recording(wave(128), ppg), ROME).signals["PPG"])
    assert (np.flatnonzero(np.diff(known)) + 1).tolist() == [256, 256 + 63 * 4 + 1, 256 + 96 * 4, 256 + 319 * 4 + 1]


def test_edf_keeps_time_for_hours_at_an_odd_rate(tmp_path):
    signal = wave(51.20371, seconds=6 * 3600, start_s=0.123456)
    edf = edfio.read_edf(written(Recording(signal), "edf", tmp_path))
    assert edf.is_continuous
    assert len(signal.samples) / edf.signals[0].sampling_frequency == pytest.approx(
        signal.end_s - signal.start_s, abs=1e-4
    )


@both_formats
def test_a_download_uploaded_again_gives_the_same_windows(api, patient, worker, twin, tmp_path, file_format):
    location = session_at(upload(api, patient, simulation(seconds=90)))
    api.patch(location, {"start": at(START_S + 3600.5)}, format="json")
    worker.run()
    path, (other_api, other) = fetch(api, location, file_format, tmp_path), twin()
    assert path.suffix == {"wfdb": ".zip", "edf": ".edf"}[file_format]
    other_api.post(url(other, "sessions"), {"file": SimpleUploadedFile(path.name, path.read_bytes())})
    worker.run()
    ours, theirs = results(api, patient, "blood-pressure"), results(other_api, other, "blood-pressure")
    assert datetime.fromisoformat(theirs[0]["start"]).timestamp() == START_S + 3600.5
    assert [row["ptt_ms"] for row in theirs] == pytest.approx([row["ptt_ms"] for row in ours], abs=0.05)


@both_formats
def test_each_recording_of_an_upload_is_a_file_of_its_own(api, patient, tmp_path, file_format):
    files = [csv_file(simulation(START_S + late_s, seconds=10), f"{late_s}.csv") for late_s in (0, 7200)]
    path = fetch(api, session_at(api.post(url(patient, "sessions"), {"file": files})), file_format, tmp_path)
    assert [each.start_s for each in devices.read_recordings([path], tz="Europe/Rome")] == [START_S, START_S + 7200]
    with ZipFile(path) as archive:
        contents = b"".join(map(archive.read, archive.namelist()))
    assert b"+02:00 Europe/Rome" in contents
    assert patient.name.encode() not in contents


def test_halves_are_joined_in_the_download(api, patient, worker, tmp_path):
    recording, locations = simulation(seconds=60).recording, []
    for number, half in enumerate((Recording(ecg=recording.ecg), Recording(ppg=recording.ppg))):
        file = SimpleUploadedFile(f"{number}.edf", written(half, "edf", tmp_path).read_bytes())
        locations.append(session_at(api.post(url(patient, "sessions"), {"file": file})))
        worker.run()
        assert len(edfio.read_edf(fetch(api, locations[0], "edf", tmp_path)).labels) == number + 1
    assert edfio.read_edf(fetch(api, locations[1], "edf", tmp_path)).labels == ("ECG", "PPG")


def test_what_cannot_be_converted_is_refused_in_words(api, patient, settings):
    location = session_at(upload(api, patient, simulation(seconds=10)))
    assert "format" in refusal(api.get(f"{location}/download?format=mat"))
    patient.sessions.update(moved_to=datetime(1980, 1, 1, tzinfo=ROME))
    assert "take it as WFDB" in refusal(api.get(f"{location}/download?format=edf"))
    patient.sessions.get().originals.get().content.delete(save=False)
    assert "missing from storage" in refusal(api.get(f"{location}/download"), 409)
    patient.sessions.update(live=True, status="receiving")
    assert api.get(f"{location}/download").json()["retry"] is True
    location = session_at(api.post(url(patient, "sessions"), {"file": io.BytesIO(b"not a recording")}))
    assert "cannot be converted" in refusal(api.get(f"{location}/download"), 409)
    assert not list(settings.FILE_UPLOAD_TEMP_DIR.glob("*/session_*"))


@both_formats
def test_a_real_patch_recording_is_analysed_alike_after_export(tmp_path, file_format):
    (original,) = devices.read_recordings([], ecg=shared("sintec/SINTEC4ECG.mat"), ppg=shared("sintec/SINTEC4PPG.mat"))
    (read,) = devices.read_recordings([written(original, file_format, tmp_path)], tz="Europe/Rome")
    before, after = (estimator.analyse(each).windows for each in (original, read))
    usable = np.flatnonzero(before.usable)
    assert (len(usable) > 5, np.flatnonzero(after.usable).tolist()) == (True, usable.tolist())
    moved_ms = np.abs(before.features["ptt_ms"][usable] - after.features["ptt_ms"][usable])
    print(f"{len(usable)} windows: median {np.median(moved_ms):.1f} ms, largest {moved_ms.max():.1f} ms")
    assert np.median(moved_ms) < {"wfdb": 0.5, "edf": 1.5}[file_format]
    assert moved_ms.max() < 250 / original.ppg.rate_hz  # A quarter of one of the PPG's samples.
