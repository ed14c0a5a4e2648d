from dataclasses import replace

import numpy as np
import pytest

from estimator import load_method, simulate
from estimator.research.networks.plan import PPG_ALONE
from estimator.signals.stages import find_stages
from tests.estimator.research.networks.tiny import tiny_model


@pytest.fixture(params=["resnet", "wavenet"])
def read(request):
    return load_method(tiny_model(request.param)).reader


def person(seconds=90, **others):
    return simulate(**{"seconds": seconds, "sbp": 135, "hr_bpm": 80, "noise": 0.002} | others).recording


def changed(recording, kind, change):
    signal = getattr(recording, kind)
    return replace(recording, **{kind: replace(signal, samples=change(signal.samples))})


def with_gap(recording, kind, from_s, until_s):
    time_s = np.arange(len(getattr(recording, kind).samples)) / getattr(recording, kind).rate_hz
    return changed(recording, kind, lambda own: np.where((time_s >= from_s) & (time_s < until_s), np.nan, own))


def test_gain_offset_and_the_ppgs_polarity_change_nothing(read):
    other = changed(changed(person(), "ppg", lambda own: 9e4 - 700 * own), "ecg", lambda own: 3 + own / 1000)
    assert read(find_stages(other)) == pytest.approx(read(find_stages(person())), abs=0.01)


@pytest.mark.parametrize(("ecg_hz", "ppg_hz"), [(128, 32), (504.12, 504.12)])
def test_the_rate_changes_little(read, ecg_hz, ppg_hz):
    other = person(ecg_rate_hz=ecg_hz, ppg_rate_hz=ppg_hz)
    assert read(find_stages(other)) == pytest.approx(read(find_stages(person())), abs=1)


def test_signals_that_start_apart_stay_in_step(read):
    ppg = person().ppg
    late = replace(person(), ppg=replace(ppg, samples=ppg.samples[40:], start_s=ppg.start_s + 40 / 125))
    assert read(find_stages(late)) == pytest.approx(read(find_stages(person())), abs=1)


@pytest.mark.parametrize(("seconds", "window_s"), [(18, 5), (40, 7.3), (20, 600), (630, 30)])
def test_every_usable_window_of_any_length_has_a_pressure(read, seconds, window_s):
    stages = find_stages(person(seconds), window_s)
    said = read(stages)
    assert stages.windows.usable.any()
    assert np.isfinite(said).all(axis=1).tolist() == stages.windows.usable.tolist()
    assert np.nanstd(said, axis=0).max() < 3


def test_a_window_survives_a_gap_but_not_gaps_in_most_of_its_stretches(read):
    recording = with_gap(person(), "ppg", 12, 13)
    for at_s in 32, 37, 42, 47:
        recording = with_gap(recording, "ecg", at_s, at_s + 0.1)
    stages = find_stages(recording)
    assert stages.windows.usable.all()
    assert np.isfinite(read(stages)[:, 0]).tolist() == [True, False, True]


def test_a_model_of_the_ppg_alone_never_looks_at_the_ecg():
    read, stages = load_method(tiny_model("resnet", PPG_ALONE)).reader, find_stages(person())
    assert read(replace(stages, ecg=None)).tolist() == read(stages).tolist()


def test_the_waveform_has_the_windows_pressures_and_is_missing_where_they_are():
    read, stages = load_method(tiny_model("wavenet")).reader, find_stages(with_gap(person(), "ppg", 35, 55))
    wave = read.waveform(stages)
    assert (wave.start_s, wave.end_s, wave.rate_hz) == (*stages.grid.edges_s[[0, -1]], 125)
    thirds = wave.samples.reshape(3, -1)
    assert np.isfinite(thirds).mean(axis=1).tolist() == [1, 0, 1]
    assert np.quantile(thirds[0], [0.98, 0.02]) == pytest.approx(read(stages)[0], abs=4)
