from dataclasses import replace

import numpy as np
import pytest
import wfdb
from wfdb.processing import compare_annotations

import devices
from estimator import Signal, analyse, find_pulse_peaks, find_r_peaks
from estimator.signals.ecg import find_complexes
from tests.estimator.signals.waves import windows_of
from tests.shared import shared


def records(folder):
    return [str(path.with_suffix("")) for path in sorted(shared(folder).glob("*.hea"))]


def channels(name):
    record = wfdb.rdrecord(name)
    return [Signal(samples, record.fs) for samples in record.p_signal.T]


def hits_and_errors(name, extension, channel, find):
    signal, marks = channels(name)[channel], wfdb.rdann(name, extension)
    found, symbols = np.round(find(signal) * signal.rate_hz), np.array(marks.symbol)
    # Ventricular flutter has no beats to label.
    for begin, end in zip(marks.sample[symbols == "["], marks.sample[symbols == "]"], strict=True):
        found = found[(found < begin) | (found > end)]
    labelled = marks.sample[np.isin(symbols, list("NLRaVFJASEjQeBnrf/?"))]
    match = compare_annotations(labelled, found, round(0.15 * signal.rate_hz))
    return match.tp, match.fp + match.fn


@pytest.mark.parametrize(
    ("folder", "extension", "channel", "find", "floor"),
    [("mitdb", "atr", 0, find_r_peaks, 0.995), ("capnobase", "ppg", 1, find_pulse_peaks, 0.999)],
)
def test_beats_agree_with_published_labels(folder, extension, channel, find, floor):
    hits, errors = np.sum([hits_and_errors(name, extension, channel, find) for name in records(folder)], axis=0)
    assert 2 * hits / (2 * hits + errors) >= floor


def test_real_ventricular_beats_are_kept_out_and_normal_ones_kept():
    trusted = {"V": [], "N": []}
    for name in records("mitdb"):
        complexes, marks = find_complexes(channels(name)[0]), wfdb.rdann(name, "atr")
        rows = np.searchsorted(complexes.centre_s[:-1], marks.sample / marks.fs - 0.15)
        for symbol, kept in trusted.items():
            kept.extend(((complexes.quality >= 0.4) & ~complexes.ectopic)[rows[np.array(marks.symbol) == symbol]])
    assert np.mean(trusted["V"]) < 0.1
    assert np.mean(trusted["N"]) > 0.85


def test_the_wearables_clean_stretch_is_kept_and_its_artefacts_withheld():
    (recording,) = devices.read_recordings([], ecg=shared("sintec/SINTEC4ECG.mat"), ppg=shared("sintec/SINTEC4PPG.mat"))
    windows = analyse(recording).windows
    from_s = windows.start_s - recording.start_s
    assert list(windows.status[(from_s >= 400) & (from_s + 30 <= 670)]) == ["ok"] * 8
    assert set(windows.status[(from_s >= 30) & (from_s < 300)]) == {"poor_ecg"}
    assert set(windows.status[(from_s >= 960) & (from_s < 1100)]) == {"poor_ecg"}
    assert np.ptp(windows.features["ptt_ms"][windows.usable]) < 60


@pytest.fixture(scope="module")
def people():
    return [
        [replace(each, samples=each.samples[: round(240 * each.rate_hz)]) for each in channels(name)[:2]]
        for name in records("capnobase")
    ]


def test_real_peoples_own_signals_are_usable(people):
    assert np.mean([windows_of(ecg, ppg).usable for ecg, ppg in people]) > 0.95


def test_real_signals_swapped_give_no_usable_window(people):
    assert not np.any([windows_of(ppg, ecg).usable for ecg, ppg in people])


def test_one_real_persons_ecg_with_anothers_ppg_gives_no_usable_window(people):
    # Neighbours in heart rate are the hardest to tell apart.
    alike = sorted(people, key=lambda person: len(find_r_peaks(person[0])))
    assert not np.any([windows_of(alike[i][0], alike[i + 1][1]).usable for i in range(len(alike) - 1)])


def test_a_step_between_two_resets_does_not_move_the_sawtooth():
    # A step of pressure 39 s before a reset is just over the threshold, or just under, by where the PPG starts.
    (recording,) = devices.read_recordings([shared("surgery") / "case20_03299.hea"], tz="UTC")
    late = recording.ppg.samples.copy()
    late[:170] = np.nan
    whole, cut = (
        analyse(each).windows for each in (recording, replace(recording, ppg=replace(recording.ppg, samples=late)))
    )
    assert np.nanmax(np.abs(whole.features["ptt_ms"] - cut.features["ptt_ms"])) < 2
