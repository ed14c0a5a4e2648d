"""EDF, WFDB and SHIMMER's SD files give the same samples in many pieces, left on disk, as in one."""

import errno
import tempfile
import zipfile
from datetime import UTC, datetime
from unittest.mock import Mock

import numpy as np
import pytest
import wfdb

from devices import preview_files, read_recordings, sort_files, spool
from devices.formats import binary
from estimator import samples
from tests.devices.files import START_S, assert_in_place, times, write_bdf, write_edf, write_wfdb
from tests.devices.shimmer_files import write_sd

START = datetime.fromtimestamp(START_S, UTC)
WAVES = dict(zip(("II", "PLETH"), np.random.default_rng(0).uniform(-0.2, 0.2, (2, 1001)), strict=True))


@pytest.fixture
def shrink(monkeypatch):
    def shrink():
        monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(samples, "PIECE", 37)
        monkeypatch.setattr(binary, "_AT_ONCE_BYTES", 100)

    return shrink


@pytest.fixture
def alike(shrink, tmp_path):
    """Checks that the files read alike both ways, even once they are deleted, and gives the recording."""

    def alike(*paths):
        (whole,) = read_recordings(paths, tz="UTC")
        shrink()
        (lazy,), (plain,) = read_recordings(paths, tz="UTC", lazy=True), read_recordings(paths, tz="UTC")
        for path in tmp_path.iterdir():
            path.unlink()
        for name in "ecg", "ppg":
            expected = vars(getattr(whole, name))
            for recording, kind in (lazy, samples.LazySamples), (plain, np.ndarray):
                signal = getattr(recording, name)
                assert isinstance(signal.samples, kind)
                np.testing.assert_equal(vars(signal) | {"samples": np.asarray(signal.samples)}, expected)
        assert lazy.warnings == whole.warnings
        return whole

    return alike


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_wfdb(tmp_path, alike, fmt):
    found = alike(write_wfdb(tmp_path / "a.hea", WAVES, start=START, fmt=fmt))
    np.testing.assert_allclose(found.ppg.samples, WAVES["PLETH"], atol=0.0011)


@pytest.mark.parametrize("fmt", ["8", "61", "160", "212x3", "310", "311", "16:5", "80+7"])
@pytest.mark.parametrize("stated", [True, False])
def test_wfdb_in_the_rarer_layouts_gives_what_its_own_library_reads_at_once(tmp_path, shrink, fmt, stated):
    (tmp_path / "a.dat").write_bytes(np.random.default_rng(0).bytes(4800))
    lines = "".join(f"a.dat {fmt} 200 12 0 0 0 0 {name}\n" for name in ("II", "RESP", "PLETH"))
    (tmp_path / "a.hea").write_text(f"a 3 125{' 301' * stated}\n{lines}")
    ecg, _, ppg = wfdb.rdrecord(str(tmp_path / "a"), smooth_frames=False).e_p_signal
    shrink()
    (found,) = preview_files(tmp_path / "a.hea", lazy=True)
    np.testing.assert_equal([np.asarray(found.signals[name].samples) for name in ("ecg", "ppg")], [ecg, ppg])


def test_wfdb_segments_with_a_gap_and_a_signal_that_comes_late(tmp_path, alike):
    write_wfdb(tmp_path / "one.hea", {"II": WAVES["II"]})
    write_wfdb(tmp_path / "two.hea", WAVES, fmt="516")
    (tmp_path / "a.hea").write_text(f"a/4 2 125 2202 {START:%H:%M:%S %d/%m/%Y}\none 1001\n~ 150\ntwo 1001\n~ 50\n")
    found = alike(tmp_path / "a.hea")
    np.testing.assert_allclose(found.ppg.samples, np.r_[[np.nan] * 1151, WAVES["PLETH"], [np.nan] * 50], atol=0.0011)


@pytest.mark.parametrize("write", [lambda *given: write_edf(*given, start=START), write_bdf])
def test_edf_and_bdf(tmp_path, alike, write):
    assert len(alike(write(tmp_path / "a.edf", {"ECG": 250, "Resp": 5, "Pleth": 12})).ecg.samples) == 1000


def test_edf_with_gaps_that_end_between_samples(tmp_path, alike):
    content = write_edf(tmp_path / "a.edf", {"ECG": 250, "Pleth": 64}, start=START).read_bytes()
    for old, new in (
        (b"EDF+C", b"EDF+D"),
        (b"+2\x14\x14\0\0\0", b"+3.3\x14\x14\0"),
        (b"+3\x14\x14\0\0\0", b"+4.1\x14\x14\0"),
    ):
        assert content.count(old) == 1
        content = content.replace(old, new)
    (tmp_path / "a.edf").write_bytes(content)
    found = alike(tmp_path / "a.edf")
    assert np.flatnonzero(np.isnan(found.ecg.samples)).tolist() == list(range(500, 825))
    assert len(found.ecg.samples) == 1275


@pytest.mark.parametrize("ahead_s", [None, lambda time_s: 0.2 + (time_s - START_S) / 20_000], ids=["master", "slave"])
def test_shimmer_cards_with_faults_at_the_ends_of_pieces_and_files(tmp_path, alike, ahead_s):
    time_s = times(3, 512)
    # The counter wraps at record 74, and the third file's timer is a little out of step.
    options = {"counter_s": 512 - 74 / 512, "ahead_s": ahead_s, "synced": (0, 7, 11)}
    parts = time_s[:500], np.delete(time_s[505:1000], [200, 300, 301]), time_s[1000:] + 0.0007
    paths = [
        write_sd(tmp_path / f"00{at}", each, ["ppg", "exg1"], zeros=[] if at else [*range(37), 110, 111], **options)
        for at, each in enumerate(parts)
    ]
    found = alike(*paths)
    assert found.sources == ("000 to 002",)
    assert sum("never stamped are left out: 39." in each for each in found.warnings) == 1
    assert_in_place(found.ecg)


@pytest.fixture
def archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as file:
        file.write(write_edf(tmp_path / "a.edf", {"ECG": 250, "Pleth": 64}, start=START), "a.edf")
    return tmp_path / "a.zip"


def test_a_zip(alike, archive):
    assert alike(archive).sources == ("a.zip/a.edf",)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), MemoryError()], ids=repr)
def test_a_shortage_is_not_blamed_on_the_file(tmp_path, archive, shrink, monkeypatch, error):
    record = write_wfdb(tmp_path / "b.hea", WAVES, start=START, fmt="516")
    shrink()
    for module, name, read in (
        (wfdb, "rdrecord", lambda: read_recordings(record, tz="UTC")),
        (tempfile, "TemporaryFile", lambda: read_recordings(archive, tz="UTC", lazy=True)),
        (tempfile, "mkdtemp", lambda: sort_files([archive])),
    ):
        with monkeypatch.context() as broken:
            broken.setattr(module, name, Mock(side_effect=error))
            with pytest.raises(type(error)) as raised:
                read()
        assert raised.value is error
