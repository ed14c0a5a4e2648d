"""Working out what each of a user's files is, and which signal an unnamed one holds."""

import numpy as np
import pytest

from devices import preview_files, read_readings, read_recordings, sort_files
from estimator import InputError, simulate
from tests.devices.files import (
    APPLE_HEAD,
    START_S,
    csv_text,
    times,
    times_of,
    wave,
    write,
    write_edf,
    write_mat,
    write_wfdb,
    write_workbook,
    write_zip,
)
from tests.shared import shared

SAMPLES, CUFF = csv_text(times(1, 100)), "time,sbp,dbp\n1750000000,120,80\n"
STEPS = "time,steps\n" + "".join(f"{1_750_000_000 + 60 * at},{at}\n" for at in range(50))
FILES = {
    "samples": (SAMPLES, (True, False)),
    "samples without a header": (SAMPLES.partition("\n")[2], (True, False)),
    "packets without a header": ("1750000000000,1,2\n" * 73 + "1750000000560,1,2\n" * 73, (True, False)),
    "samples with pressures beside": (csv_text(times(10, 100), "timestamp,ecg,sbp,dbp"), (True, False)),
    "edf": (lambda path: write_edf(path, {"ECG": 100}), (True, False)),
    "edf that could pass for text": (
        lambda path: write(path, write_edf(path, {"ECG": 100}, plus=False).read_bytes()[:512] + b"ab" * 400),
        (True, False),
    ),
    "readings": (CUFF, (False, True)),
    "readings without a header": ("1750000000;120;80\n", (False, True)),
    "readings with an ECG's verdict": ("time,sys,dia,ECG\n1750000000,120,80,1\n", (False, True)),
    "readings under unknown headings": (
        "kiedy,skurczowe,rozkurczowe\n" + "".join(f"2025-05-{day} 07:00,120,80\n" for day in range(1, 29)),
        (False, True),
    ),
    "apple": (APPLE_HEAD, (False, True)),
    "apple's zip": (lambda path: write_zip(path, {"export.xml": APPLE_HEAD, "ecg_1.csv": SAMPLES}), (False, True)),
    "a workbook": (lambda path: write_workbook(path, {"a": [["time", "sys", "dia"], [1, 2, 3]]}), (False, True)),
    "a zip of both": (lambda path: write_zip(path, {"a.csv": SAMPLES, "b.csv": CUFF}), (True, True)),
    "a zip of readings and steps": (lambda path: write_zip(path, {"a.csv": STEPS, "b.csv": CUFF}), (False, True)),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_file_is_sorted_by_its_content(tmp_path, kind):
    content, expected = FILES[kind]
    (file,) = sort_files([content(tmp_path / "a") if callable(content) else write(tmp_path / "a", content)])
    assert (file.recording, file.readings, file.refusal) == (*expected, None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xff\xd8\xff\xe0\0\0", "photograph"),
        ("%PDF-1.7\n1 0 obj", "PDF"),
        ("Dear doctor", "'Dear doctor'"),
        ("", "empty"),
    ],
)
def test_a_file_of_neither_kind_is_described(tmp_path, content, cause):
    (file,) = sort_files([write(tmp_path / "a.csv", content)])
    assert (file.recording, file.readings, cause in file.refusal.cause) == (False, False, True)


def test_a_wfdb_data_file_goes_with_its_header(tmp_path):
    header = write_wfdb(tmp_path / "r.hea", {"II": wave(times(1, 125))})
    assert [each.recording for each in sort_files([tmp_path / "r.dat", header])] == [True, True]


def test_each_reader_takes_its_own_from_a_zip(tmp_path):
    path = write_zip(tmp_path / "a.zip", {"a.csv": SAMPLES, "b.csv": CUFF, "c.csv": STEPS})
    assert [each.sbp for each in read_readings(path).readings] == [120]
    assert [each.sources for each in read_recordings([path])] == [("a.zip/a.csv",)]


@pytest.fixture(scope="module")
def signals():
    recording = simulate(seconds=40, ecg_rate_hz=128, ppg_rate_hz=32, start_s=START_S).recording
    noise = np.random.default_rng(0).normal(size=len(recording.ppg.samples))
    return {
        "ecg": {"signal": recording.ecg.samples, "ts": times_of(recording.ecg)},
        "ppg": {"signal": -recording.ppg.samples, "ts": times_of(recording.ppg)},
        "noise": {"signal": noise, "ts": times_of(recording.ppg)},
    }


def guessed(folder, signals, **files):
    paths = [write_mat(folder / name, signals[kind]) for name, kind in files.items()]
    (recording,) = read_recordings(paths, guess_signals=True)
    return {each.file: each.used[-1][1] for each in recording.columns}


@pytest.mark.parametrize("second", ["ppg", "noise"])
def test_unnamed_signals_are_told_apart_by_their_beats(tmp_path, signals, second):
    assert guessed(tmp_path, signals, b="ecg", a=second) == {"b": "ecg", "a": "ppg"}


def test_a_name_decides_where_the_beats_do_not(tmp_path, signals):
    assert guessed(tmp_path, signals, P4_PPG="noise") == {"P4_PPG": "ppg"}


@pytest.mark.parametrize("files", [{"a": "noise"}, {"ECG": "ppg", "PPG": "ecg"}])
def test_the_user_is_asked_where_nothing_tells_or_name_and_beats_disagree(tmp_path, signals, files):
    with pytest.raises(InputError, match="does not say which signal"):
        guessed(tmp_path, signals, **files)


def test_a_real_ecg_whose_t_waves_pass_for_pulses_is_still_an_ecg(tmp_path):
    ecg = preview_files([shared("icu/p1_0122.hea")])[0].signals["ecg"]
    assert guessed(tmp_path, {"ecg": {"signal": ecg.samples, "ts": START_S + times_of(ecg)}}, a="ecg") == {"a": "ecg"}


def test_the_real_sintec_signals_are_told_apart_without_their_names(tmp_path):
    for name, kind in ("a", "PPG"), ("b", "ECG"):
        (tmp_path / name).symlink_to(shared(f"sintec/SINTEC4{kind}.mat"))
    (recording,) = read_recordings([tmp_path / "a", tmp_path / "b"], guess_signals=True)
    assert (recording.ecg.rate_hz, recording.ppg.rate_hz) == (128, 32)
