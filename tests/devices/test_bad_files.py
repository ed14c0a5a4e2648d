import numpy as np
import pytest

from devices import read_readings, read_recordings
from estimator import InputError
from tests.devices.files import csv_text, times, wave, write, write_mat, write_wfdb

CLEAN = csv_text(times(1, 100))
BAD = {
    "is empty": b"",
    "not a recording in a known format": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "header and no samples": "timestamp,ecg,ppg\n",
    "no ECG or PPG channel, only 'hr', 'spo2'": csv_text(times(1, 100), "timestamp,hr,spo2"),
    "hold no samples": "timestamp,ecg,ppg\n1750000000.00,,\n1750000000.01,,\n",
    "Line 3 has 'lead off' under 'ecg'": CLEAN.replace(f"{wave(times(1, 100)[1]):.5f}", "lead off", 1),
    "6 cells under a header of 3": CLEAN.replace(".", ","),
    "timestamps repeat": csv_text(times(3, 100), stamp="{:.0f}".format),
    "too coarse": "time,ecg\n0,1\n0,2\n0.1,3\n",
    "go back by 61 s": csv_text(np.r_[times(1, 100, 60), times(1, 100)]),
    "jump by 720.0 h": csv_text(np.r_[times(1, 100), times(1, 100, 30 * 86400)]),
    "mark thousands, as in 1.001 for 1001": "time;ppg\n" + "".join(f"{k / 100};{990 + k:,}\n" for k in range(20)),
    "time_ms, its rate is 250 Hz.*rate_hz=": "time,ecg,ppg\n0,1,2\n4,2,3\n8,3,4\n",
    "MAT file is cut off": b"MATLAB 7.3 MAT-file".ljust(512),
    "without a folder": "r 1 125 10\nsub/r.dat 16 200 16 0 0 0 0 II\n",
    "r.dat is missing": "r 1 125 10\nr.dat 16 200 16 0 0 0 0 II\n",
    "header is cut off": "r 2 125 10\nr.dat 16 200 16 0 0 0 0 II\n",
}


@pytest.mark.parametrize("cause", BAD)
def test_a_refusal_names_the_file_and_the_cause_but_not_the_folder(tmp_path, cause):
    with pytest.raises(InputError, match=f"^upload: .*{cause}") as refusal:
        read_recordings([write(tmp_path / "upload", BAD[cause])], tz="UTC")
    assert str(tmp_path) not in str(refusal.value)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"^gone\.csv: No such file"):
        read_recordings([tmp_path / "gone.csv"])
    with pytest.raises(InputError, match="folder"):
        read_readings(tmp_path)


@pytest.mark.parametrize("kept", [20, 140, 700, 1500])
def test_a_cut_off_mat_file_is_refused(tmp_path, kept):
    path = write_mat(tmp_path / "a.mat", {"signal": wave(times(1, 128)), "ts": times(1, 128)})
    with pytest.raises(InputError, match="cut off"):
        read_recordings([], ecg=write(path, path.read_bytes()[:kept]))


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_a_cut_off_wfdb_data_file_is_refused(tmp_path, fmt):
    header, data = write_wfdb(tmp_path / "r.hea", {"II": wave(times(60, 125))}, fmt=fmt), tmp_path / "r.dat"
    write(data, data.read_bytes()[: data.stat().st_size // 2])
    with pytest.raises(InputError, match="cut off"):
        read_recordings([header], start="2025-01-01T00:00Z")
