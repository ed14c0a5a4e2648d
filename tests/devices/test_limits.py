import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from devices import LIMITS, limits, preview_files, read_readings
from estimator import InputError
from tests.devices.files import (
    csv_text,
    times,
    write,
    write_edf,
    write_mat73,
    write_zip,
)


@pytest.fixture
def lower(monkeypatch):
    return lambda **values: monkeypatch.setattr(limits, "LIMITS", limits.Limits(**values))


def assert_refused_in_little_memory(path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            preview_files([path])
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()


def test_two_days_of_shimmer_are_within_the_limits():
    rows = 48 * 3600 * 512
    limits.check_signal(rows, 512)
    assert 250 * rows < LIMITS.upload_bytes <= LIMITS.unpacked_bytes


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 125 999999999\nr.dat 516 200 16 0 0 0 0 II\n", "limit of 72 h"),
        ("r 1 5000 200000000\nr.dat 516 200 16 0 0 0 0 II\n", "limit of 150,000,000"),
        ("r 1 50000 10\nr.dat 16 200 16 0 0 0 0 II\n", "limit of 10,000 Hz"),
        ("r 1 125 1\nr.dat 16x999 200 16 0 0 0 0 II\n", "limit of 10,000 Hz"),
        ("r 1 500 100000000\nr.dat 212 200 16 0 0 0 0 II\n", "cut off"),
        ("r 300 125 10\n" + "r.dat 16 200 16 0 0 0 0 II\n" * 300, "limit of 256"),
        ("r/2 1 125\ns 10\n~ 999999999\n", "limit of 72 h"),
        ("r/2 1 125\ns 10\n~ 30000000\n", "95% of it is gaps"),
    ],
    ids=range(8),
)
def test_a_wfdb_header_that_claims_too_much_is_refused(tmp_path, header, cause):
    write(tmp_path / "r.dat", bytes(40))
    write(tmp_path / "s.hea", "s 1 125 10\nr.dat 16 200 16 0 0 0 0 II\n")
    assert_refused_in_little_memory(write(tmp_path / "r.hea", header), cause)


def test_a_small_mat_file_that_would_inflate_is_refused(tmp_path, lower):
    savemat(tmp_path / "5.mat", {"signal": np.zeros(10**6), "ts": np.zeros(10**6)}, do_compression=True)
    with h5py.File(write_mat73(tmp_path / "73.mat", {"signal": [1.0, 2.0]}), "a") as file:
        file.create_dataset("ts", (1, 10**10), "f8", chunks=(1, 1000))
    assert_refused_in_little_memory(tmp_path / "73.mat", "limit of 150,000,000")
    lower(rows=1000)
    assert_refused_in_little_memory(tmp_path / "5.mat", "limit of 1,000")


def test_an_edf_gap_beyond_the_limit_is_refused(tmp_path):
    content = write_edf(tmp_path / "a.edf", {"ECG": 250}).read_bytes().replace(b"EDF+C", b"EDF+D")
    content = content.replace(b"+3\x14\x14" + bytes(8), b"+99999999\x14\x14\0")
    assert_refused_in_little_memory(write(tmp_path / "a.edf", content), "95% of it is gaps")


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ({"upload_bytes": 100}, "over the limit of .* GB"),
        ({"unpacked_bytes": 10_000}, "unpacks to"),
        ({"files": 1}, "holds 2 files"),
        ({"rows": 1000}, "limit of 1,000"),
    ],
)
def test_too_large_a_zip_or_table_is_refused(tmp_path, lower, limit, cause):
    path = write_zip(tmp_path / "a.zip", {"a.csv": "time,ecg\n" + "1,2\n" * 500_000, "b.txt": "x"})
    lower(**limit)
    assert_refused_in_little_memory(path, cause)


@pytest.mark.parametrize(("limit", "cause"), [({"duration_s": 3}, "It spans"), ({"rate_hz": 50}, "rate is 100 Hz")])
def test_timestamps_beyond_the_limits_are_refused(tmp_path, lower, limit, cause):
    lower(**limit)
    with pytest.raises(InputError, match=cause):
        preview_files([write(tmp_path / "a.csv", csv_text(times(4, 100)))])


def test_too_many_cuff_readings_are_refused(tmp_path, lower):
    lower(readings=2)
    with pytest.raises(InputError, match="limit of 2 readings"):
        read_readings(write(tmp_path / "a.csv", "1750000000;120;80\n" * 3))
