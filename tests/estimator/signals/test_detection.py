from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, Signal, best_lead, find_pulse_peaks, find_r_peaks
from estimator.signals import pieces
from estimator.signals.filters import condition, refine
from tests.estimator.signals.waves import between, bumps, changed, errors_ms, simulate, times

SIM = simulate()
ECG, PPG = SIM.recording.ecg, SIM.recording.ppg
both = pytest.mark.parametrize(("find", "signal"), [(find_r_peaks, ECG), (find_pulse_peaks, PPG)], ids=["ecg", "ppg"])


@pytest.mark.parametrize("rate_hz", [32, 50, 128, 250, 504.12, 1000])
def test_filtering_and_resampling_do_not_move_a_wave(rate_hz):
    signal = changed(Signal(np.zeros(round(40 * rate_hz)), rate_hz), lambda _, t: bumps(t, 20.013, 0.06))
    trace = condition(signal).band(0.4, 9.0, order=3)
    peak_s = trace.times(refine(trace.values, np.argmax(trace.values, keepdims=True)))
    assert peak_s == pytest.approx([20.013], abs=2e-4)


@pytest.mark.parametrize("rate_hz", [50, 100, 128, 250, 360, 504.12, 1000])
def test_r_peaks_are_timed_between_samples(rate_hz):
    sim = simulate(ecg_rate_hz=rate_hz)
    error_ms = errors_ms(find_r_peaks(sim.recording.ecg), sim.r_s)
    assert abs(error_ms.mean()) < 2
    assert error_ms.std() < (0.5 if rate_hz >= 100 else 4)


@pytest.mark.parametrize("rate_hz", [32, 50, 100, 128, 504.12, 1000])
def test_pulse_peaks_are_timed_between_samples(rate_hz):
    sim = simulate(ppg_rate_hz=rate_hz, noise=0.002)
    error_ms = errors_ms(find_pulse_peaks(sim.recording.ppg), sim.pulse_s)
    # Smoothing moves a lopsided crest toward its slower side, by the same amount at every rate.
    assert error_ms.mean() == pytest.approx(8, abs=1)
    assert error_ms.std() < 1


@both
@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (4e4, 8e6), (-300, 2**31), (1e300, 0), (1e-300, 0)])
def test_polarity_scale_and_offset_change_nothing(find, signal, gain, offset):
    assert find(changed(signal, lambda x, _: gain * x + offset)) == pytest.approx(find(signal), abs=1e-6)


@both
def test_whole_counts_do_as_well_as_volts(find, signal):
    counts = changed(signal, lambda x, _: np.round(2048 + 200 * x).astype(np.int16))
    assert find(counts) == pytest.approx(find(signal), abs=0.002)


@pytest.mark.parametrize("hr_bpm", [35, 45, 60, 90, 120, 150, 180, 200])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_beat_is_found_at_any_heart_rate(hr_bpm, sign):
    sim = simulate(hr_bpm=hr_bpm)
    ecg, ppg = (changed(each, lambda x, _: sign * x) for each in (sim.recording.ecg, sim.recording.ppg))
    assert np.abs(errors_ms(find_r_peaks(ecg), sim.r_s)).max() < 4
    assert np.abs(errors_ms(find_pulse_peaks(ppg), sim.pulse_s)).max() < 25


@pytest.mark.parametrize(("height", "width_s"), [(1.0, 0.045), (2.0, 0.045), (1.2, 0.03), (-2.0, 0.04)])
def test_tall_t_waves_are_not_beats(height, width_s):
    tall = changed(ECG, lambda x, t: x + height * bumps(t, SIM.r_s + 0.25, width_s))
    assert np.abs(errors_ms(find_r_peaks(tall), SIM.r_s)).max() < 3


@pytest.mark.parametrize(("height", "after_s"), [(0.3, 0.3), (0.45, 0.32), (0.4, 0.4)])
def test_diastolic_waves_do_not_double_the_rate_after_movement(height, after_s):
    moved = np.random.default_rng(0).normal(0, 3, len(PPG.samples)) * between(times(PPG), 30, 40)
    ppg = changed(PPG, lambda x, t: x + moved + height * bumps(t, SIM.pulse_s + after_s, 0.07))
    assert np.abs(errors_ms(find_pulse_peaks(ppg), SIM.pulse_s, begin_s=45)).max() < 15


def test_pulses_are_found_in_a_weak_stretch():
    weak = changed(PPG, lambda x, t: x * np.interp(t, [38, 42, 78, 82], [1, 0.05, 0.05, 1]))
    assert np.abs(errors_ms(find_pulse_peaks(weak), SIM.pulse_s)).max() < 25


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [100, 128, 250, 360, 500, 1000])
def test_mains_hum_five_times_the_signal_moves_no_beat(mains_hz, rate_hz):
    clean = simulate(ecg_rate_hz=rate_hz, ppg_rate_hz=rate_hz).recording
    for find, signal in (find_r_peaks, clean.ecg), (find_pulse_peaks, clean.ppg):
        hum = changed(signal, lambda x, t: x + 5 * np.sin(2 * np.pi * mains_hz * t + 1))
        assert np.abs(errors_ms(find(hum), find(signal))).max() < 2


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_missing_sample_loses_no_beat(find, signal, bad):
    holed = changed(signal, lambda x, t: np.where(t == 60, bad, x))
    assert find(holed) == pytest.approx(find(signal), abs=0.002)


@both
@pytest.mark.parametrize("wild", [1e4, -(2.0**31), 3.4e38])
def test_one_wild_sample_loses_no_beat_away_from_it(find, signal, wild):
    spiked = changed(signal, lambda x, t: np.where(t == 20, wild, x))
    assert np.abs(errors_ms(find(spiked), find(signal), begin_s=30)).max() < 2


@both
@pytest.mark.parametrize("filler", [np.nan, 0.0, 5.0])
def test_no_beat_is_invented_in_a_gap_or_lost_beside_it(find, signal, filler):
    found = find(changed(signal, lambda x, t: np.where(between(t, 40, 70), filler, x)))
    assert not between(found, 40.3, 69.9).any()
    assert np.abs(errors_ms(found, find(signal), end_s=37)).max() < 5
    assert np.abs(errors_ms(found, find(signal), begin_s=73)).max() < 5


@both
def test_a_signal_that_only_steps_has_no_beats(find, signal):
    assert len(find(changed(signal, lambda _, t: t > 60))) == 0


@both
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda signal: Signal(70 + np.sin(np.arange(600)), 1.0), "not a heart-rate series"),
        (lambda signal: replace(signal, samples=signal.samples[:100]), "under two seconds"),
        (lambda signal: replace(signal, samples=[]), "under two seconds"),
        (lambda signal: replace(signal, samples=np.full(9000, 3.0)), "is flat"),
        (lambda signal: replace(signal, samples=np.full(9000, np.nan)), "is flat"),
        (lambda signal: replace(signal, samples=np.tile([np.inf, -np.inf, 1], 3000)), "is flat"),
    ],
)
def test_what_cannot_hold_beats_is_refused_with_the_cause(find, signal, spoil, message):
    with pytest.raises(InputError, match=message):
        find(spoil(signal))


@both
def test_a_beat_on_the_seam_of_two_pieces_is_kept_once(find, signal, monkeypatch):
    whole = find(signal)
    monkeypatch.setattr(pieces, "_PIECE_S", 60.0)
    # The seam is at half the length, so this walks it across a whole beat.
    for cut in range(0, 2 * round(0.9 * signal.rate_hz), 6):
        found = find(replace(signal, samples=signal.samples[: len(signal.samples) - cut]))
        assert np.abs(errors_ms(found, whole, end_s=110)).max() < 0.5


def test_the_best_lead_is_the_first_clean_one():
    noise = changed(ECG, lambda x, _: np.random.default_rng(0).normal(size=len(x)))
    flat, inverted = changed(ECG, lambda x, _: 0 * x), changed(ECG, lambda x, _: -x)
    assert best_lead([flat, noise, inverted, ECG]) is inverted
