"""Too little memory or disk: one plain message, and nothing half-written in place of what was there."""

import errno
import os
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import Mock

import openpyxl
import pytest

from cuffless.cli import estimate
from cuffless.cli._waveform import write_waveform
from cuffless.core.whole_files import write_whole
from cuffless.studies import study_files
from devices import spool
from estimator import InputError
from tests.devices.files import write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux keeps these limits and has /dev/full.")


@contextmanager
def files_up_to(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        # Python would keep a module's bytecode cut off at the limit, and fail on it ever after.
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def run(*words, limit="unlimited", **options):
    command = ["sh", "-c", f'ulimit -v {limit} && exec "$@"', "-", sys.executable, "-m", "cuffless", *map(str, words)]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=60, **options)


# Left alone, these end inside OpenBLAS, in a traceback from an import, and never.
@pytest.mark.parametrize("megabytes", [100, 240, 280])
def test_a_limit_on_memory_is_named(record, cuff, megabytes):
    done = run("estimate", record, "--cuff", cuff, "--tz", "UTC", limit=1024 * megabytes)
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert f"not enough memory: this process is limited to {megabytes} MB. Raise the limit" in message


@pytest.mark.parametrize("error", [MemoryError(), ImportError("a.so: failed to map segment")], ids=repr)
def test_memory_that_runs_out_later_is_named(command, record, cuff, monkeypatch, error):
    monkeypatch.setattr(estimate, "analyse_each", Mock(side_effect=error))
    done = command("estimate", record, "--cuff", cuff, "--tz", "UTC")
    assert (done.status, done.out) == (2, "")
    assert done.err.splitlines()[-1].startswith("cuffless: There is not enough memory.")


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_under_the_output_is_named(unbuffered):
    with Path("/dev/full").open("w") as full:
        done = run("methods", stdout=full, env=os.environ | {"PYTHONUNBUFFERED": unbuffered})
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "not enough disk space for the output, which is incomplete" in message


# The second leaves a remainder that would fit a file's buffer.
@pytest.mark.parametrize("size_bytes", [1000, 119_000])
def test_a_full_temporary_folder_is_named(command, record, monkeypatch, size_bytes):
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 0)
    with files_up_to(size_bytes):
        done = command("features", record, "--tz", "UTC")
    assert (done.status, done.out) == (2, "")
    assert "not enough disk space in the temporary folder" in done.err
    assert "set TMPDIR" in done.err


def test_a_workbook_that_cannot_be_unpacked_is_not_called_damaged(command, tmp_path):
    book = openpyxl.Workbook()
    for row in ("ecg", "ppg"), *[(0.125, 0.5)] * 200:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with files_up_to(1000):
        done = command("inspect", tmp_path / "a.xlsx", "--rate", 100)
    assert "not enough disk space in the temporary folder" in done.err


def test_a_plot_that_does_not_fit_leaves_the_earlier_one(command, record, cuff, tmp_path):
    import matplotlib.figure  # noqa: F401  Its first import writes a cache of fonts.

    plot = write(tmp_path / "plot.png", "earlier")
    before = set(tmp_path.iterdir())
    with files_up_to(1000):
        done = command("estimate", record, "--cuff", cuff, "--tz", "UTC", "--plot", plot)
    assert (done.status, plot.read_text(), set(tmp_path.iterdir())) == (2, "earlier", before)
    assert "plot.png: File too large. Check the free space" in done.err


def test_no_file_of_a_set_is_replaced_unless_all_fit(tmp_path, truth):
    earlier = {write(tmp_path / name, "earlier"): "earlier" for name in ("a.hea", "a.dat")}
    with files_up_to(1000):
        with pytest.raises(InputError, match="free space"):
            write_whole({tmp_path / "a.hea": b"fits", tmp_path / "a.dat": bytes(2000)})
        with pytest.raises(InputError, match="free space"):
            write_waveform(tmp_path / "a.hea", truth.recording.ppg, "UTC", [])
    assert {path: path.read_text() for path in tmp_path.iterdir()} == earlier


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
def test_a_study_stops_and_does_not_leave_the_person_out(command, record, cuff, tmp_path, monkeypatch, error):
    table = write(tmp_path / "study.csv", f"person,recording,cuff\nA,{record.name},{cuff.name}\n")
    monkeypatch.setattr(study_files, "read_recordings", Mock(side_effect=error))
    done = command("validate", table, "--out", tmp_path / "out", "--jobs", 1)
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert done.err.startswith("cuffless: There is not enough")
