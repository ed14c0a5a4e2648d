from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, Recording, Signal, analyse
from estimator.signals.filters import inliers, interpolate
from tests.estimator.signals.waves import between, bumps, changed, simulate, times, true_ptt_ms, windows_of

SIM = simulate()
ECG, PPG = SIM.recording.ecg, SIM.recording.ppg


def noise(signal, seed=0):
    return changed(signal, lambda x, _: np.random.default_rng(seed).normal(size=len(x)))


def assert_same_features(windows, reference, delay_ms=0):
    for name, column in reference.features.items():
        expected = column + delay_ms * (name == "ptt_ms")
        tolerance = 2 if name.endswith("_ms") else 0.3 if name == "hr_bpm" else 0.03
        assert windows.features[name] == pytest.approx(expected, abs=tolerance), name


@pytest.mark.parametrize("hr_bpm", [35, 50, 70, 120, 160, 200])
def test_windows_hold_the_true_heart_rate_and_transit_time(hr_bpm):
    sim = simulate(hr_bpm=hr_bpm)
    windows = analyse(sim.recording).windows
    assert windows.features["hr_bpm"] == pytest.approx([hr_bpm] * 4, rel=0.01)
    assert windows.features["ptt_ms"] == pytest.approx(true_ptt_ms(sim, windows), abs=15)
    assert windows.quality.min() > 0.85


@pytest.mark.parametrize(("ecg_hz", "ppg_hz"), [(100, 32), (128, 50), (360, 100), (504.12, 504.12), (1000, 1000)])
@pytest.mark.parametrize("delay_ms", [0, 333])
def test_features_do_not_depend_on_the_sensor(ecg_hz, ppg_hz, delay_ms):
    other = simulate(ecg_rate_hz=ecg_hz, ppg_rate_hz=ppg_hz, delay_ms=delay_ms, noise=0.001).recording
    windows = windows_of(changed(other.ecg, lambda x, _: 7 - x / 900), changed(other.ppg, lambda x, _: 2e6 - 4e3 * x))
    assert_same_features(windows, analyse(simulate(noise=0.001).recording).windows, delay_ms)


def test_signals_are_joined_by_time_not_by_index():
    windows = windows_of(ECG, replace(PPG, samples=PPG.samples[5001:], start_s=5001 / PPG.rate_hz))
    assert windows.status[0] == "no_signal"
    assert_same_features(windows.take(slice(2, 4)), windows_of(ECG, PPG).take(slice(2, 4)))


def test_ectopic_beats_are_listed_and_flagged_but_give_no_features():
    moved = np.arange(10, len(SIM.r_s) - 10, 9)
    ecg, ppg = ECG.samples.copy(), PPG.samples.copy()
    early_s = SIM.r_s[moved] - 0.3
    ecg *= 1 - bumps(times(ECG), SIM.r_s[moved], 0.1)
    ecg += 1.5 * bumps(times(ECG), early_s, 0.022)
    ppg += 0.5 * bumps(times(PPG), early_s + 0.43, 0.07) - bumps(times(PPG), SIM.pulse_s[moved] + 0.02, 0.085)
    analysis = analyse(Recording(replace(ECG, samples=ecg), replace(PPG, samples=ppg)))
    beats, features = analysis.beats, analysis.windows.features
    assert beats.r_s[beats.ectopic] == pytest.approx(early_s, abs=0.01)
    assert not beats.quality[beats.ectopic].any()
    assert features["hr_bpm"] == pytest.approx([70] * 4, abs=0.7)
    assert features["ptt_ms"] == pytest.approx(windows_of(ECG, PPG).features["ptt_ms"], abs=2)


def test_an_outlier_is_replaced_from_its_neighbours():
    late = np.isin(np.arange(len(SIM.r_s)), [40, 90])
    sim = simulate(delay_ms=lambda t: 90 * np.isin(t, SIM.r_s[late]))
    beats = analyse(sim.recording).beats
    rows = np.searchsorted(beats.r_s, SIM.r_s[late] - 0.1)
    assert beats.pulse_s[rows] == pytest.approx(sim.pulse_s[late], abs=0.015)
    assert beats.ptt_ms[rows] == pytest.approx(np.nanmedian(beats.ptt_ms), abs=5)
    assert not beats.quality[rows].any()


def test_outliers_are_interpolated_but_never_across_a_gap_or_beyond_the_ends():
    time_s = np.array([0, 1, 2, 3, 4, 5, 6, 20, 21, 22, 23, 24.0])
    values = np.array([900, 301, 302, 900, 304, 305, 900, 320, 321, 322, 323, 324.0])
    filled = interpolate(time_s, values, inliers(values, np.ones(12, bool), tolerance=25))
    np.testing.assert_array_equal(filled, [np.nan, 301, 302, 303, 304, 305, np.nan, 320, 321, 322, 323, 324])


def test_beats_in_a_gap_of_the_ppg_have_no_transit_time():
    beats = analyse(Recording(ECG, changed(PPG, lambda x, t: np.where(between(t, 40, 50), np.nan, x)))).beats
    assert np.isnan(beats.ptt_ms[between(beats.r_s, 40, 49)]).tolist() == [True] * between(SIM.r_s, 40, 49).sum()
    assert beats.hr_bpm[between(beats.r_s, 40, 49)] == pytest.approx(70, abs=5)


@pytest.mark.parametrize(
    ("name", "filler", "status"),
    [
        ("ecg", np.nan, "no_signal"),
        ("ppg", np.nan, "no_signal"),
        ("ecg", 0, "poor_ecg"),
        ("ppg", 0, "poor_ppg"),
        ("ecg", noise(ECG).samples, "poor_ecg"),
        ("ppg", noise(PPG).samples, "poor_ppg"),
    ],
)
def test_a_bad_stretch_is_withheld_with_its_reason_and_spares_the_rest(name, filler, status):
    spoiled = changed(getattr(SIM.recording, name), lambda x, t: np.where(between(t, 30, 60), filler, x))
    windows = analyse(replace(SIM.recording, **{name: spoiled})).windows
    assert list(windows.status) == ["ok", status, "ok", "ok"]
    assert np.isnan([column[1] for column in windows.features.values()]).all()
    clean_ms = windows_of(ECG, PPG).features["ptt_ms"]
    assert windows.features["ptt_ms"][[0, 2, 3]] == pytest.approx(clean_ms[[0, 2, 3]], abs=2)


def sine(signal, hz=70 / 60):
    return changed(signal, lambda x, t: np.sin(2 * np.pi * hz * t) + 0.01 * noise(signal).samples)


def held_heart_rate(signal):
    return changed(signal, lambda x, t: np.interp(np.floor(t), SIM.r_s[1:], 60 / np.diff(SIM.r_s)))


IMPOSTORS = {
    "noise": (noise(ECG), noise(PPG, 1)),
    "noise for the ECG": (noise(ECG), PPG),
    "noise for the PPG": (ECG, noise(PPG)),
    "sines": (sine(ECG), sine(PPG)),
    "quick sines": (sine(ECG, 3), sine(PPG, 3)),
    "a sine for the ECG": (sine(ECG), PPG),
    "a sine for the PPG": (ECG, sine(PPG)),
    "swapped": (PPG, ECG),
    "two ECGs": (ECG, simulate(ecg_rate_hz=128).recording.ecg),
    "two PPGs": (simulate(ppg_rate_hz=250).recording.ppg, PPG),
    "heart-rate series": (held_heart_rate(ECG), held_heart_rate(PPG)),
    "a heart-rate series for the PPG": (ECG, held_heart_rate(PPG)),
    "fewer samples than the rate promises": (ECG, replace(PPG, rate_hz=PPG.rate_hz * 135 / 55)),
    "a slightly wrong rate": (ECG, replace(PPG, rate_hz=128)),
    "half the samples": (ECG, replace(PPG, samples=PPG.samples[::2])),
}


@pytest.mark.parametrize("name", IMPOSTORS)
def test_what_is_not_one_persons_ecg_and_ppg_gives_no_usable_window(name):
    assert not windows_of(*IMPOSTORS[name]).usable.any()


@pytest.mark.parametrize("hr_bpm", [35, 50, 66, 69, 70, 70.3, 72, 80, 105, 140])
def test_two_peoples_signals_give_no_usable_window(hr_bpm):
    # Played faster, so that the two do not breathe in time.
    other = simulate(375, hr_bpm=hr_bpm / 1.25, ppg_rate_hz=100, seed=1).recording.ppg
    assert not windows_of(simulate(300).recording.ecg, replace(other, rate_hz=125)).usable.any()


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (Recording(ECG), "has no PPG"),
        (Recording(ECG, ECG), "the same signal"),
        (Recording(ppg=PPG), "has no ECG"),
        (Recording(ECG, replace(PPG, start_s=3600)), "do not overlap"),
    ],
)
def test_a_recording_that_can_give_nothing_is_refused_with_the_cause(recording, message):
    with pytest.raises(InputError, match=message):
        analyse(recording)


def test_progress_rises_through_a_long_recording_to_one():
    shares = []
    analyse(simulate(4000, ecg_rate_hz=100, ppg_rate_hz=32).recording, progress=shares.append)
    assert np.diff([0, *shares]).min() > 0
    assert np.diff([0, *shares]).max() < 0.2
    assert shares[-1] == 1


def mangle(signal, random):
    x = signal.samples[: round(signal.rate_hz * random.choice([1, 2, 2.1, 3, 5, 12, 40, 120]))].copy()
    for _ in range(random.integers(3)):
        where = random.random(len(x)) < random.choice([0.001, 0.1, 0.9, 0.999])
        stretch = slice(*np.sort(random.integers(len(x), size=2)))
        x[where if random.random() < 0.5 else stretch] = random.choice([np.nan, np.inf, -np.inf, 0, 1e308, -1e308])
    if random.random() < 0.3:
        x = x.clip(*np.sort(random.uniform(-0.2, 1, 2)))
    rate_hz = signal.rate_hz * random.choice([1, 1, 1, 1, 0.2, 0.5, 3])
    return Signal(x, rate_hz, random.choice([0, 0, 0, 1.9, 30]))


@pytest.mark.filterwarnings("error")
def test_mangled_signals_give_sound_windows_or_an_input_error():
    random, usable, refused = np.random.default_rng(0), 0, 0
    for _ in range(600):
        try:
            analysis = analyse(Recording(mangle(ECG, random), mangle(PPG, random)), window_s=random.choice([5, 30]))
        except InputError:
            refused += 1
            continue
        windows = analysis.windows
        usable += windows.usable.sum()
        assert (np.diff(analysis.beats.r_s) > 0).all()
        assert ((windows.quality >= 0) & (windows.quality <= 1)).all()
        assert (np.isfinite(list(windows.features.values())) == windows.usable).all()
    assert usable > 20
    assert 20 < refused < 500
