"""Tables and MAT files give the same samples in small pieces on disk as in one piece in memory."""

import errno
import os
import tempfile
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.io import savemat

from devices import columns, read_recordings, spool
from devices.number_blocks import NumberBlocks
from devices.sampling import place_samples, splice
from estimator import InputError, Signal, samples
from estimator.samples import LazySamples
from tests.devices.arriving import KINDS, arrive
from tests.devices.files import START_S, csv_text, times, times_of, wave, write, write_mat, write_mat73
from tests.lazy import Watched

NAMES = "S_TimestampSync_Unix_CAL", "S_ECG_LA_RA_24BIT_CAL", "S_PPG_A13_CAL"
EVEN_S = times(8, 100)


@pytest.fixture
def shrink(monkeypatch):
    def to(rows=50, block_bytes=3000, memory_bytes=1000):
        monkeypatch.setattr(samples, "PIECE", rows)
        monkeypatch.setattr(columns, "_BLOCK_BYTES", block_bytes)
        monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", memory_bytes)

    return to


def swapped(time_s):
    rows = np.arange(len(time_s))
    rows[[49, 50, 90, 160]] = 50, 49, 160, 90
    return time_s[rows]


# Each is the true times and the stamps.
TIMES = {
    "even": (EVEN_S, EVEN_S),
    "jittered": (jittered_s := EVEN_S + np.random.default_rng(0).uniform(0, 0.001, 800), jittered_s),
    "rounded": (times(6, 128), times(6, 128).round(3)),
    "gaps": (gapped_s := np.delete(EVEN_S, np.r_[50:200, 249, 330:420]), gapped_s),
    "out of order": (swapped(EVEN_S), swapped(EVEN_S)),
    "newest first": (EVEN_S[::-1], EVEN_S[::-1]),
    "packets": arrive(8, **KINDS["small packets lost"]),
    "packets, newest first": tuple(each[::-1] for each in arrive(8, **KINDS["bursts"])),
}


def variables(true_s, stamp_s):
    ppg = 2 * wave(true_s)
    ppg[np.argsort(true_s)[95:155]] = np.nan
    return dict(zip(NAMES, (1000 * stamp_s, wave(true_s), ppg), strict=True))


def table(path, held, header=NAMES, separator="\t", end="\t\r\n", mark=".", stamp=repr, encoding="utf-8"):
    rows = (
        [stamp(at), *("" if np.isnan(it) else repr(it) for it in values)]
        for at, *values in np.column_stack(list(held.values())).tolist()
    )
    return write(
        path, "".join(separator.join(row).replace(".", mark) + end for row in [header, *rows]).encode(encoding)
    )


def iso(stamp_ms):
    return datetime.fromtimestamp(stamp_ms / 1000, UTC).isoformat(timespec="microseconds")


PLAIN = "time", "ecg", "ppg"
FORMS = {
    "mat": write_mat,
    "compressed": lambda path, held: savemat(path, held, do_compression=True) or path,
    "mat 7.3": write_mat73,
    "consensys": table,
    "decimal commas": lambda path, held: table(path, held, PLAIN, ";", "\n", ","),
    "utf-16": lambda path, held: table(path, held, PLAIN, ",", "\r", encoding="utf-16"),
    "iso": lambda path, held: table(path, held, PLAIN, ",", "\r\n", stamp=iso),
}


def assert_same_in_pieces(path, shrink, **options):
    (whole,) = read_recordings(path, **options)
    shrink()
    (pieced,), (lazy,) = read_recordings(path, **options), read_recordings(path, lazy=True, **options)
    path.unlink()
    for recording, kind in (pieced, np.ndarray), (lazy, LazySamples):
        assert recording.warnings == whole.warnings
        for own, other in (recording.ecg, whole.ecg), (recording.ppg, whole.ppg):
            assert isinstance(own.samples, kind)
            assert (own.rate_hz, own.start_s, own.timing_s) == (other.rate_hz, other.start_s, other.timing_s)
            np.testing.assert_array_equal(np.asarray(own.samples), other.samples)
    return whole


@pytest.mark.parametrize(
    ("form", "kind"), [*((form, "gaps") for form in FORMS), *(("mat", kind) for kind in TIMES), ("consensys", "even")]
)
def test_pieces_change_nothing(tmp_path, shrink, form, kind):
    whole = assert_same_in_pieces(FORMS[form](tmp_path / "a.mat", variables(*TIMES[kind])), shrink)
    errors = whole.ecg.samples - wave(times_of(whole.ecg))
    # Packets are placed within 20 ms, in which the wave moves by 0.14.
    assert np.nanmax(np.abs(errors)) < (0.14 if whole.ecg.timing_s else 0.005)
    assert np.isfinite(errors).sum() == pytest.approx(len(TIMES[kind][0]), abs=5)
    assert np.isnan(whole.ppg.samples).sum() > np.isnan(errors).sum() + 50


@pytest.mark.parametrize("row", [49, 50, 51])
def test_a_false_wrap_at_a_seam_is_taken_out(tmp_path, shrink, row):
    stamp_s = EVEN_S + 512 * (np.arange(800) > row)
    stamp_s[row] += 200
    whole = assert_same_in_pieces(write_mat(tmp_path / "a.mat", variables(EVEN_S, stamp_s)), shrink)
    assert f"after sample {row}," in whole.warnings[0]
    np.testing.assert_allclose(whole.ecg.samples, wave(EVEN_S), atol=0.005)


def test_a_rate_stands_in_for_times_in_pieces(tmp_path, shrink):
    path = table(tmp_path / "a.csv", variables(EVEN_S, EVEN_S // 4 * 4), PLAIN)
    np.testing.assert_allclose(assert_same_in_pieces(path, shrink, rate_hz=100).ecg.samples, wave(EVEN_S), atol=1e-5)


def test_a_quoted_note_may_run_across_blocks(tmp_path, shrink):
    lines = csv_text(EVEN_S).splitlines()
    lines[0] += ",note"
    lines[300] += ',"' + "caf\xe9, 1,2\n" * 700 + '"'
    whole = assert_same_in_pieces(write(tmp_path / "a.csv", "\n".join(lines).encode("cp1252")), shrink)
    np.testing.assert_allclose(whole.ecg.samples, wave(EVEN_S), atol=1e-4)


def test_a_bad_cell_is_named_by_its_line_after_blocks_of_numbers(tmp_path, shrink):
    lines = csv_text(EVEN_S).splitlines()
    lines[600] = lines[600].rpartition(",")[0] + ",off"
    shrink(block_bytes=1)
    with pytest.raises(InputError, match="Line 601 has 'off' under 'ppg'"):
        read_recordings(write(tmp_path / "a.csv", "\n".join(lines)))


@pytest.mark.parametrize(
    ("separator", "block", "cells"),
    [
        (",", b"1,-2.5\n3e2, 4", [[1, -2.5], [300, 4]]),
        ("\t", b"1.75E12\t0,5\t\r\n3\t4\t\r\n", [[1.75e12, 0.5], [3, 4]]),
        (";", b"1750000000123456789;0.30000000000000004\r\n", [[1750000000123456789.0, 0.1 + 0.2]]),
        *((",", odd, None) for odd in (b"1,2,3\n4\n", b"1,2\n\n3,4\n", b"1,\n3,4\n", b"[1],2\n", b"null,2\n")),
        *((",", odd, None) for odd in (b"true,2\n", b"{},2\n", b"1e999,2\n", b"1" * 30 + b",2\n", b"1,\xff\n")),
    ],
)
def test_only_whole_rows_of_numbers_are_parsed_as_such(separator, block, cells):
    parsed = NumberBlocks(separator).parse(block)
    assert (parsed if parsed is None else parsed.tolist()) == cells


def test_samples_on_their_grid_are_not_moved_and_others_are():
    values = np.random.default_rng(0).normal(size=800)
    np.testing.assert_array_equal(place_samples(EVEN_S, values, "ecg").samples, values)
    late_s = EVEN_S + 0.001 * (np.arange(800) == 400)
    assert place_samples(late_s, late_s - START_S, "ecg").samples[400] == pytest.approx(4, abs=1e-6)


def test_lazy_stretches_are_spliced_where_they_are_read(shrink):
    parts = [
        Signal(wave(times(3, rate_hz, late_s)), rate_hz, START_S + late_s)
        for rate_hz, late_s in [(100, 0), (128, 1.503), (100, 6)]
    ]
    parts[0].samples[120:220] = np.nan
    whole = splice(parts)
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(whole.samples)), np.r_[120:151, 450:600])
    assert np.nanmax(np.abs(whole.samples - wave(times_of(whole)))) < 0.005
    shrink(rows=7)
    lazy = splice([replace(part, samples=Watched(part.samples)) for part in parts])
    assert isinstance(lazy.samples, LazySamples)
    np.testing.assert_array_equal(np.asarray(lazy.samples), whole.samples)


def no_room(*args, **kwargs):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("form", ["compressed", "mat 7.3", "consensys"])
def test_a_full_disk_is_not_blamed_on_the_file(tmp_path, shrink, monkeypatch, form):
    path = FORMS[form](tmp_path / "a.mat", variables(EVEN_S, EVEN_S))
    shrink()
    monkeypatch.setattr(tempfile, "TemporaryFile", no_room)
    with pytest.raises(OSError, match="No space"):
        read_recordings(path, lazy=True)


def test_even_mat_files_are_read_in_place_until_too_many_are_open(tmp_path, shrink, monkeypatch):
    paths = [
        write_mat(tmp_path / f"{at}.mat", {NAMES[0]: 1000 * (EVEN_S + 8 * at), NAMES[1]: wave(EVEN_S + 8 * at)})
        for at in range(3)
    ]
    shrink()
    monkeypatch.setattr(spool, "_MOST_OPEN_FILES", 2)
    recordings = read_recordings(paths, lazy=True)
    assert [type(each.ecg.samples) for each in recordings] == [spool.InFile, spool.InFile, spool.Spool]
    np.testing.assert_array_equal(np.concatenate([it.ecg.samples[:] for it in recordings]), wave(times(24, 100)))
    write(paths[0], b"")
    with pytest.raises(InputError, match="cut short"):
        recordings[0].ecg.samples[:]


@pytest.mark.parametrize("stamp", ["{:.3f}".format, lambda time_s: f"{1000 * time_s:.0f}"])
def test_even_times_are_not_stored(tmp_path, shrink, monkeypatch, stamp):
    shrink(memory_bytes=EVEN_S.nbytes + 16)
    monkeypatch.setattr(tempfile, "TemporaryFile", no_room)
    (recording,) = read_recordings(write(tmp_path / "a.csv", csv_text(EVEN_S, "time,ecg", stamp)), lazy=True)
    np.testing.assert_allclose(recording.ecg.samples, wave(EVEN_S), atol=1e-5)
