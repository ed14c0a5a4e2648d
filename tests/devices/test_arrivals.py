"""Samples stamped as they arrived go onto their true even grid, and true stamps are left alone."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from devices import preview_files, read_recordings
from devices.sampling import place_samples
from estimator import InputError, analyse, estimate_series, simulate
from tests.devices.arriving import KINDS, arrive
from tests.devices.files import START_S, assert_in_place, csv_text, times, times_of, wave, write

POLAR_EPOCH_S = 946_684_800


def errors_s(signal):
    """Each sample's value is its true time since the start."""
    return (times_of(signal) - START_S - signal.samples)[np.isfinite(signal.samples)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_true_rate_and_times_are_found_and_only_losses_are_gaps(kind):
    true_s, stamps_s = arrive(300, **KINDS[kind])
    signal, rate_hz = place_samples(stamps_s, true_s - START_S, "ecg"), KINDS[kind]["rate_hz"]
    assert signal.rate_hz == pytest.approx(rate_hz, rel=2e-4)
    assert np.isnan(signal.samples).mean() == pytest.approx(1 - len(true_s) / rate_hz / np.ptp(true_s), abs=0.002)
    assert abs(np.median(errors_s(signal))) < 0.02
    assert errors_s(signal).std() < 2 * signal.timing_s < 0.02


def test_a_sensor_whose_rate_wanders_is_followed():
    true_s, stamps_s = arrive(1800, **KINDS["bursts"])
    wander_s = 0.1 * np.sin((true_s - START_S) / 200)
    assert errors_s(place_samples(stamps_s + wander_s, true_s + wander_s - START_S, "ecg")).std() < 0.003


RNG = np.random.default_rng(0)
TRUE_STAMPS = {
    "a third lost at random": times(60, 250)[RNG.random(15_000) > 0.3],
    "every tenth lost": np.delete(times(60, 250), np.s_[::10]),
    "lost at 64 Hz": times(60, 64)[RNG.random(3840) > 0.05],
    "packets lost": times(60, 250).reshape(-1, 25)[RNG.random(600) > 0.2].ravel(),
    "sampled unevenly": START_S + np.cumsum(RNG.uniform(0.002, 0.008, 10_000)),
    "worn for two seconds in ten": times(200, 100).reshape(-1, 200)[::5].ravel(),
}


@pytest.mark.parametrize("kind", TRUE_STAMPS)
def test_true_stamps_are_believed(kind):
    signal = place_samples(TRUE_STAMPS[kind], TRUE_STAMPS[kind] - START_S, "ecg")
    assert (signal.timing_s, np.abs(errors_s(signal)).max() < 1e-4) == (0, True)


def packets_file(path, true_s, stamps_s):
    return write(
        path, "timestamp,ecg\n" + "".join(f"{a:.3f},{wave(b):.4f}\n" for a, b in zip(stamps_s, true_s, strict=True))
    )


def test_the_user_is_told_how_well_the_timing_is_known(tmp_path):
    (preview,) = preview_files([packets_file(tmp_path / "a.csv", *arrive(60, **KINDS["one stamp a packet"]))])
    assert f"timing to about {1000 * preview.signals['ecg'].timing_s:.0f} ms" in preview.warnings[0]


def test_too_few_packets_need_the_rate(tmp_path):
    path = packets_file(tmp_path / "a.csv", *arrive(3, **KINDS["one stamp a packet"]))
    with pytest.raises(InputError, match=r"packets.*rate_hz="):
        read_recordings([path])
    ecg = read_recordings([path], rate_hz=130)[0].ecg
    assert (ecg.rate_hz, abs(ecg.start_s - START_S) < 3 * ecg.timing_s) == (130, True)


def polar_log(path, header, cells, sensor_from_s):
    true_s, stamps_s = arrive(120, 55, 35, 0.02)
    rows = (
        f"{datetime.fromtimestamp(stamp_s, UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3]
        + f";{(sensor_from_s + (time_s - START_S) * 1.0005) * 1e9:.0f};{cells.format(time_s - START_S)}\n"
        for time_s, stamp_s in zip(true_s, stamps_s, strict=True)
    )
    return write(path, f"Phone timestamp;sensor timestamp [ns];{header}\n" + "".join(rows))


@pytest.mark.parametrize(
    ("header", "cells", "role"),
    [("timestamp [ms];ecg [uV]", "0;{:.4f}", "ecg"), ("channel 0;channel 1;ambient", "{0:.4f};{0:.4f};-600;", "ppg")],
)
def test_polars_logger_is_dated_by_the_phone_though_the_sensor_is_unset_and_fast(tmp_path, header, cells, role):
    (recording,) = read_recordings([polar_log(tmp_path / "a.txt", header, cells, 599_616_000)], tz="UTC")
    assert recording.format == "Polar Sensor Logger"
    assert np.abs(errors_s(getattr(recording, role))).max() < 0.005


def polar_stamps(path, from_s):
    return write(path, csv_text(times(2, 130), "timestamp,ecg", lambda t: f"{(t - START_S + from_s) * 1e9:.0f}"))


def test_polars_epoch_is_recognised(tmp_path):
    (recording,) = read_recordings([polar_stamps(tmp_path / "a.csv", START_S - POLAR_EPOCH_S)])
    assert_in_place(recording.ecg)
    assert "would be in 1995" in recording.warnings[0]
    with pytest.raises(InputError, match="clock was never set"):
        read_recordings([polar_stamps(tmp_path / "a.csv", 599_616_060)])


def test_doubt_between_two_clocks_widens_the_interval_and_one_shared_clock_does_not():
    simulation = simulate(seconds=300, ecg_rate_hz=125, ppg_rate_hz=125)
    recording = simulation.recording

    def half_width(ecg_s, ppg_s):
        timed = replace(
            recording, ecg=replace(recording.ecg, timing_s=ecg_s), ppg=replace(recording.ppg, timing_s=ppg_s)
        )
        estimates = estimate_series(analyse(timed).windows, [simulation.reading(START_S + 100)])
        return (estimates.sbp_high - estimates.sbp_low) / 2

    exact = half_width(0, 0)
    np.testing.assert_array_equal(half_width(0.02, 0.02), exact)
    # 20 ms is worth 8 mmHg, now and at the reading, and the interval holds 90%.
    np.testing.assert_allclose(half_width(0.02, 0) ** 2 - exact**2, 2 * (1.645 * 8) ** 2, rtol=0.01)
