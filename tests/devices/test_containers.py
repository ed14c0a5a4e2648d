"""MAT, EDF, multi-segment WFDB and zip."""

import tempfile
import zipfile
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from devices import companion_files, preview_files, read_readings, read_recordings
from estimator import InputError
from tests.devices.files import (
    START_S,
    assert_in_place,
    csv_text,
    times,
    times_of,
    wave,
    write,
    write_edf,
    write_mat,
    write_mat73,
    write_wfdb,
    write_zip,
)

START = datetime.fromtimestamp(START_S, UTC)
TIME_S = times(4, 128)
UNIT = {"S_TimestampSync_Unix_CAL": TIME_S * 1000, "S_PPG_A13_CAL": wave(TIME_S)}


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_saved_again_among_other_variables_is_read(tmp_path, compressed):
    others = {"note": "seated", "who": {"age": 3}, "cells": np.array([1, "a"], object), "z": [1j], "m": np.eye(3)}
    counts = np.round(1000 * wave(TIME_S)).astype(np.int16)
    savemat(tmp_path / "a.mat", others | UNIT | {"S_PPG_A13_CAL": counts}, do_compression=compressed)
    np.testing.assert_array_equal(read_recordings([tmp_path / "a.mat"])[0].ppg.samples, counts)


def test_mat_version_7_3_is_read(tmp_path):
    (recording,) = read_recordings([write_mat73(tmp_path / "a.mat", UNIT)])
    assert (recording.start_s, recording.end_s) == (START_S, START_S + 4)
    assert_in_place(recording.ppg)


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_mat_version_7_3_takes_nothing_from_other_files(tmp_path, way):
    other, name = write_mat73(tmp_path / "other.mat", UNIT), "S_PPG_A13_CAL"
    path = write_mat73(tmp_path / "a.mat", {"S_Timestamp_Unix_CAL": TIME_S * 1000, "S_a": TIME_S, "S_b": TIME_S})
    with h5py.File(path, "a") as file:
        if way == "link":
            file[name] = h5py.ExternalLink(other, name)
        elif way == "storage":
            file.create_dataset(name, (1, 512), "u1", external=[(other, 0, 512)])
        else:
            layout = h5py.VirtualLayout((1, 512), "f8")
            layout[:] = h5py.VirtualSource(other, name, (1, 512))
            file.create_virtual_dataset(name, layout)
    with pytest.raises(InputError, match="no ECG or PPG channel"):
        read_recordings([path])


@pytest.mark.parametrize(("plus", "microsecond"), [(False, 0), (True, 0), (True, 250_000)])
def test_edf_signals_keep_their_own_rates(tmp_path, plus, microsecond):
    rates_hz, start = {"EEG Fpz": 100, "ECG II": 250, "Pleth": 64}, START.replace(microsecond=microsecond)
    (recording,) = read_recordings([write_edf(tmp_path / "a", rates_hz, start=start, plus=plus)], tz="Europe/Rome")
    assert (recording.format, recording.start_s) == ("EDF+" if plus else "EDF", start.timestamp() - 7200)
    np.testing.assert_allclose(recording.ecg.samples, wave(times(4, 250)), atol=1e-4)
    np.testing.assert_allclose(recording.ppg.samples, wave(times(4, 64)), atol=1e-4)


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    content = write_edf(tmp_path / "a.edf", {"ECG": 250, "PPG": 64}, start=START).read_bytes()
    content = content.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14\0\0\0\0", b"+7.01\x14\x14\0")
    (recording,) = read_recordings([write(tmp_path / "a.edf", content)], tz="UTC")
    for signal in recording.ecg, recording.ppg:
        time_s = times_of(signal)
        assert np.isnan(signal.samples[(time_s > START_S + 3) & (time_s < START_S + 7)]).all()
        np.testing.assert_allclose(signal.samples[-60:-1], wave(time_s[-60:-1] - 4.01), atol=0.003)


def test_an_edf_that_is_cut_off_gives_its_whole_records(tmp_path):
    path = write_edf(tmp_path / "a.edf", {"ECG": 250}, start=START)
    (recording,) = read_recordings([write(path, path.read_bytes()[:-100])], tz="UTC")
    assert (len(recording.ecg.samples), "3 of its 4" in recording.warnings[0]) == (750, True)


def test_an_anonymised_edf_has_no_date(tmp_path):
    assert preview_files([write_edf(tmp_path / "a.edf", {"ECG": 250})])[0].start is None


@pytest.fixture
def segmented(tmp_path):
    """A layout, two seconds of both signals, a gap of one, and two of PPG alone in another format."""
    first, last = wave(times(2, 125)), wave(times(2, 125, late_s=3))
    write_wfdb(tmp_path / "s1.hea", {"II": first, "PLETH": 2 * first})
    write_wfdb(tmp_path / "s2.hea", {"PLETH": 2 * last, "RESP": last}, fmt="212")
    write(tmp_path / "lay.hea", "lay 2 125 0\n~ 0 500/mV 16 0 0 0 0 II\n~ 0 500/mV 16 0 0 0 0 PLETH\n")
    return write(tmp_path / "r.hea", "r/4 2 125 625 15:06:40 15/06/2025\nlay 0\ns1 250\n~ 125\ns2 250\n")


def test_wfdb_segments_are_matched_by_name_and_keep_their_gaps(segmented):
    (recording,) = read_recordings(sorted(segmented.parent.iterdir()), tz="UTC")
    expected, row = wave(times(5, 125)), np.arange(625)
    assert (recording.sources, recording.start_s) == (("r.hea",), START_S)
    np.testing.assert_allclose(recording.ecg.samples, np.where(row < 250, expected, np.nan), atol=0.002)
    np.testing.assert_allclose(recording.ppg.samples, np.where(row // 125 == 2, np.nan, 2 * expected), atol=0.002)
    assert {each.name for each in companion_files(segmented)} == {"lay.hea", "s1.hea", "s1.dat", "s2.hea", "s2.dat"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gone 250", "segment gone.hea is missing"),
        ("../s2 250", "without a folder"),
        ("/s2 250", "without a folder"),
        ("r 250", "does not match"),
        ("s2 251", "does not match"),
    ],
)
def test_a_bad_segment_is_named(segmented, line, cause):
    with pytest.raises(InputError, match=cause):
        read_recordings([write(segmented, segmented.read_text().replace("s2 250", line))], tz="UTC")


def test_a_zipped_folder_is_read_and_the_rest_of_it_is_named(segmented, tmp_path):
    members = {f"study/a/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}
    members |= {"study/b/r.hea": csv_text(times(2, 100, 60)), "__MACOSX/._r.hea": "x", "study/.DS_Store": "x"}
    members |= {"notes.txt": "Seated.", "cuff.csv": "time,sbp,dbp\n1750000000,120,80\n"}
    first, second = read_recordings([write_zip(tmp_path / "all.zip", members)], tz="UTC")
    assert (first.sources, first.end_s, second.start_s) == (("all.zip/r.hea",), START_S + 5, START_S + 60)
    assert first.warnings[0].endswith(": notes.txt, cuff.csv.")


def test_in_a_zip_a_files_name_says_which_signal_it_holds(tmp_path):
    members = {
        name: write_mat(tmp_path / name, {"signal": scale * wave(TIME_S), "ts": TIME_S}).read_bytes()
        for name, scale in (("P4PPG.mat", 2), ("P4ECG.mat", 1))
    }
    (recording,) = read_recordings([write_zip(tmp_path / "a.zip", members)])
    assert_in_place(recording.ecg)
    assert_in_place(recording.ppg, scale=2)


@pytest.mark.parametrize("name", ["../../../x.csv", "{}/x.csv", "..\\..\\..\\x.csv", "a/../../../../x.csv", "é" * 300])
def test_no_name_in_a_zip_reaches_outside(tmp_path, monkeypatch, name):
    scratch = tmp_path / "one" / "two"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = write_zip(tmp_path / "a.zip", {name.format(tmp_path): csv_text(TIME_S)})
    assert_in_place(read_recordings([path])[0].ecg)
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({}, "holds no recording"),
        ({"a.csv": "time,hr,spo2\n1,2,3\n"}, "holds no recording. a.csv: It has no ECG or PPG"),
        ({"a.csv": csv_text(TIME_S), "b.mat": "MATLAB 5.0"}, "b.mat: The MAT file is cut off"),
        ({"inner.zip": b"PK\x05\x06" + bytes(18)}, "zip within a zip"),
        ({"[Content_Types].xml": "<a/>", "xl/workbook.xml": "<a/>"}, "Save it as CSV"),
    ],
)
def test_an_unusable_zip_is_explained(tmp_path, members, cause):
    with pytest.raises(InputError, match=f"^a.zip: .*{cause}"):
        read_recordings([write_zip(tmp_path / "a.zip", members)])


def test_a_zip_that_cannot_be_unpacked_is_explained(tmp_path):
    path = write_zip(tmp_path / "a.zip", {"a.csv": csv_text(TIME_S)})
    locked = bytearray(content := path.read_bytes())
    locked[content.rindex(b"PK\x01\x02") + 8] |= 1
    for damaged, cause in (content[:-30], "cut off"), (bytes(locked), "password"):
        with pytest.raises(InputError, match=cause):
            read_recordings([write(path, damaged)])
    with pytest.raises(InputError, match="Deflate"):
        read_recordings([write_zip(path, {"a.csv": "x"}, zipfile.ZIP_BZIP2)])


def test_a_damaged_workbook_given_as_a_cuff_export_is_explained(tmp_path):
    with pytest.raises(InputError, match="Save it as CSV"):
        read_readings(write_zip(tmp_path / "cuff.xlsx", {"[Content_Types].xml": "<a/>", "xl/workbook.xml": "<a/>"}))
