"""Makes uploads that fail, one for each cause, a quarter of an hour apart so that none joins another."""

import itertools
import zipfile

import numpy as np

from tests.release.making import files
from tests.release.making.files import START_S, moment

_LOG = {"format": "cuffless-ble-log", "version": 1}
_starts_s = itertools.count(START_S - 86_400, 900)


def failing_uploads():
    """Give each cause's files, by name."""
    return _unreadable() | _badly_timed() | _too_large() | _without_good_signals()


def short(seconds=3):
    return files.simulated(next(_starts_s), seconds).recording


def failing_halves():
    """Give an ECG and a flat PPG of the same time, to be sent apart."""
    recording = short(12)
    return files.csv(recording, "ecg"), files.table(files.times(recording), ppg=np.ones(1200))


def _both(**options):
    return files.csv(short(), "ecg", "ppg", **options)


def _at(time_s):
    return files.table(time_s, ecg=np.sin(np.arange(len(time_s))), ppg=np.cos(np.arange(len(time_s))))


def _written(pattern, start_s):
    def stamp(time_s):
        return moment(time_s).strftime(pattern)[:-4]

    return files.csv(files.simulated(start_s, 3).recording, "ecg", "ppg", stamp=stamp)


def _unreadable():
    packet = {"characteristic": "2a37", "time": START_S, "data": "0048"}
    return {
        "unknown_format": {"letter.txt": b"Dear doctor, the patch came off in the shower.\n"},
        "damaged_mat": {"cut.mat": files.mat(short(), "ecg")[:300]},
        "damaged_edf": {"cut.edf": files.edf(short())[:400]},
        "damaged_zip": {"cut.zip": files.zipped({"a.csv": _both()})[:200]},
        "damaged_ble_log": {"garbled.jsonl": files.json_lines(_LOG) + b"garbled\n"},
        "newer_ble_log": {"newer.jsonl": files.json_lines(_LOG | {"version": 99})},
        "ble_log_without_signals": {"pulse.jsonl": files.json_lines(_LOG, {"packets": [packet]})},
        "header_without_samples": {"header.csv": b"timestamp,ecg,ppg\n"},
        "unknown_channels": {"motion.csv": files.table(files.times(short()), x=np.ones(300), y=np.ones(300))},
        "unnamed_signal": {"patch.mat": files.mat(short(), "ecg")},
        "wfdb_data_missing": {"alone.hea": files.wfdb_record("alone", short())["alone.hea"]},
        "zip_without_recording": {"notes.zip": files.zipped({"note.txt": b"Nothing was recorded.\n"})},
        "zip_within_zip": {"outer.zip": files.zipped({"inner.zip": files.zipped({"a.csv": _both()})})},
        "zip_not_deflated": {"bzip.zip": files.zipped({"a.csv": _both()}, zipfile.ZIP_BZIP2)},
    }


def _badly_timed():
    steps_s, iso = np.arange(300) / 100, "%Y-%m-%d %H:%M:%S.%f"
    return {
        "no_date": {"elapsed.csv": _at(steps_s)},
        "day_or_month_first": {"slashes.csv": _written("%d/%m/%Y %H:%M:%S.%f", 1_746_351_000)},
        # In Rome these are 02:30 on the nights when the clocks changed.
        "repeated_hour": {"autumn.csv": _written(iso, 1_729_996_200)},
        "skipped_hour": {"spring.csv": _written(iso, 1_743_301_800)},
        "times_go_back": {"back.csv": _at(next(_starts_s) + np.r_[steps_s, steps_s])},
        "times_jump": {"week.csv": _at(START_S - 30 * 86_400 + np.r_[steps_s, steps_s + 100 * 3600])},
        "times_repeat": {"rounded.csv": _at(next(_starts_s) + steps_s // 1)},
    }


def _blank_record(name, rate_hz, frames):
    signals = "".join(f"{name}.dat 16 100 16 0 0 0 0 {each}\n" for each in ("II", "PLETH"))
    header = f"{name} 2 {rate_hz} {frames} 10:00:00 01/06/2025\n{signals}"
    return {f"{name}.hea": header.encode(), f"{name}.dat": bytes(4 * frames)}


def _too_large():
    wide = {f"ecg{number}": np.ones(3) for number in range(300)}
    return {
        "too_long": _blank_record("long", rate_hz=0.01, frames=3000),
        "too_fast": _blank_record("fast", rate_hz=20_000, frames=100),
        "too_many_channels": {"wide.csv": files.table(START_S + np.arange(3) / 100, **wide)},
    }


def _without_good_signals():
    noise, flat, twin, slow = np.random.default_rng(0).normal(0, 0.02, 1500), short(12), short(), short(12)
    noisy = short(15)
    return {
        "ecg_without_ppg": {"ecg-only.csv": files.csv(short(), "ecg")},
        "ppg_without_ecg": {"ppg-only.csv": files.csv(short(), "ppg")},
        "signals_apart": {"early.csv": files.csv(short(), "ecg"), "late.csv": files.csv(short(), "ppg")},
        "same_signal_twice": {"twin.csv": files.table(files.times(twin), ecg=twin.ecg.samples, ppg=twin.ecg.samples)},
        "flat_signal": {"flat.csv": files.table(files.times(flat), ecg=flat.ecg.samples, ppg=np.ones(1200))},
        "rate_too_low": {
            "slow.csv": files.table(files.times(slow)[::5], ecg=slow.ecg.samples[::5], ppg=slow.ppg.samples[::5])
        },
        "no_good_window": {"noise.csv": files.table(files.times(noisy), ecg=noisy.ecg.samples, ppg=noise)},
    }
