"""Streams of packets, through a radio, against the recording that they were made from."""

from dataclasses import replace

import numpy as np
import pytest

import devices
import estimator
from devices.ble import Timing, bluest, encode_bluest, read_packets
from devices.ble.timebase import find_epochs
from estimator import InputError
from tests.devices.ble.radio import in_batches, over_the_air, polar_packets, poor_link
from tests.shared import shared

SOURCE = estimator.simulate(seconds=240, ecg_rate_hz=128, ppg_rate_hz=64).recording
START_S = SOURCE.start_s
STATED = Timing(128, 64, 0.001)


def ptt_ms(recording):
    return estimator.analyse(recording).windows.features["ptt_ms"]


def assert_like_source(recording, within_ms=1.0, within_s=0.03):
    assert (recording.start_s, recording.end_s) == pytest.approx((START_S, SOURCE.end_s), abs=within_s)
    assert ptt_ms(recording) == pytest.approx(ptt_ms(SOURCE), abs=within_ms)


@pytest.mark.parametrize(
    "device",
    [{}, {"drift_ppm": 500}, {"first_tick": 2**31 - 60_000}, {"first_tick": 2**32 - 60_000}, {"packet_s": 0.5}],
    ids=["plain", "drift", "sign change", "wrap", "long packets"],
)
def test_jitter_does_not_reach_the_pulse_transit_time(device):
    recording = read_packets(over_the_air(encode_bluest(SOURCE, **device), jitter_s=0.04), STATED)
    assert recording.warnings == ()
    assert_like_source(recording, within_ms=0.5)


def test_drift_is_taken_out_of_the_times():
    recording = read_packets(over_the_air(encode_bluest(SOURCE, drift_ppm=2000)), STATED)
    assert recording.ecg.end_s - recording.ecg.start_s == pytest.approx(240, abs=0.02)


def test_repeats_and_disorder_change_no_sample():
    packets = encode_bluest(SOURCE)
    clean, messy = (
        read_packets(each, STATED) for each in (packets, over_the_air(packets, repeated=0.1, reordered=0.1))
    )
    assert len(messy.ecg.samples) == len(clean.ecg.samples)
    assert np.corrcoef(messy.ecg.samples, clean.ecg.samples)[0, 1] > 0.999


def test_the_order_within_a_batch_does_not_matter():
    batches = in_batches(over_the_air(encode_bluest(SOURCE)), 20)
    assert_like_source(read_packets([packet for batch in batches for packet in reversed(batch)]))


def test_lost_packets_leave_holes_and_shift_nothing():
    recording = read_packets(poor_link(encode_bluest(SOURCE, drift_ppm=50)), STATED)
    assert np.isnan(recording.ecg.samples).mean() == pytest.approx(0.02, abs=0.01)
    assert "was lost on the way" in recording.warnings[0]
    assert_like_source(recording, within_ms=1.5)


@pytest.mark.parametrize(
    ("stated", "note"),
    [(Timing(), ""), (Timing(tick_s=0.001), "ticks every"), (Timing(135, 64, 1 / 32768), "not the stated 135 Hz")],
)
def test_a_tick_or_rate_that_is_unstated_or_wrong_is_measured(stated, note):
    recording = read_packets(over_the_air(encode_bluest(SOURCE, tick_s=1 / 32768)), stated)
    assert note in " ".join(recording.warnings)
    assert_like_source(recording)


def test_a_patch_that_restarts_is_dated_afresh():
    before = [each for each in encode_bluest(SOURCE, first_tick=5_000_000) if each.time_s < START_S + 118]
    after = [each for each in encode_bluest(SOURCE, first_tick=-122_000) if each.time_s > START_S + 122.2]
    recording = read_packets(over_the_air(before + after), STATED)
    assert "reset" in recording.warnings[0]
    assert_like_source(recording)


def test_a_backlog_after_a_stall_is_put_where_it_was_measured():
    packets = over_the_air(encode_bluest(SOURCE))
    stalled = [replace(p, time_s=START_S + 110) if 100 < p.time_s - START_S < 110 else p for p in packets]
    recording = read_packets(stalled, STATED)
    assert np.isfinite(recording.ecg.samples).all()
    assert_like_source(recording)


def test_a_step_in_the_phones_clock_does_not_part_the_signals():
    packets = over_the_air(encode_bluest(SOURCE))
    stepped = [replace(each, time_s=each.time_s + 0.8 * (each.time_s > START_S + 150)) for each in packets]
    assert ptt_ms(read_packets(stepped, STATED)) == pytest.approx(ptt_ms(SOURCE), abs=1.5)


def test_damaged_packets_cost_only_themselves():
    packets = over_the_air(encode_bluest(SOURCE))
    packets[500] = replace(packets[500], data=packets[500].data[:3])
    packets[900] = replace(packets[900], data=b"\x12\x34\x56\x78" + packets[900].data[4:])
    packets[1300] = replace(packets[1300], time_s=START_S + 10**6)
    recording = read_packets(packets, STATED)
    assert "could not be decoded: 1" in recording.warnings[0]
    assert_like_source(recording)


def test_the_best_of_several_leads_is_used_and_named():
    packets, random = encode_bluest(SOURCE), np.random.default_rng(0)
    ecg = [each for each in packets if each.characteristic == bluest.UUID_16_BIT]
    noise = [replace(each, data=each.data[:5] + random.bytes(len(each.data) - 5)) for each in ecg]
    second = [replace(each, data=each.data[:4] + b"\x11" + each.data[5:]) for each in ecg]
    recording = read_packets(over_the_air([*noise, *second, *(set(packets) - set(ecg))], jitter_s=0), STATED)
    assert "ECG2 is used" in " ".join(recording.warnings)


def two_polars():
    return polar_packets(SOURCE.ecg, 0, drift_ppm=40) + polar_packets(SOURCE.ppg, 1, drift_ppm=-30)


def test_two_clocks_are_aligned_where_the_arrivals_allow():
    assert_like_source(read_packets(over_the_air(two_polars(), jitter_s=0.01)), within_ms=2)


def test_two_clocks_are_withheld_where_they_do_not():
    with pytest.raises(InputError, match=r"align it only to .* ms.*No pressure is estimated"):
        read_packets([replace(p, time_s=p.time_s + 0.3 * (p.time_s > START_S + 120)) for p in two_polars()])
    with pytest.raises(InputError, match="under 20 s"):
        read_packets(over_the_air([each for each in two_polars() if each.time_s < START_S + 15]))


def test_the_doubt_in_two_clocks_widens_the_interval():
    def estimates(jitter_s):
        windows = estimator.analyse(read_packets(over_the_air(two_polars(), jitter_s=jitter_s))).windows
        return estimator.estimate_series(windows, [estimator.CuffReading(START_S + 60, 120, 80)])

    sharp, rough = estimates(0.001), estimates(1)
    assert (rough.sbp_high - rough.sbp_low > sharp.sbp_high - sharp.sbp_low + 2).all()


def test_packets_in_step_with_the_radio_are_not_taken_for_drift():
    # Each waits 0.6 ms longer than the last for the radio's turn, until it catches the turn before.
    device_s = np.arange(130) * 0.7644
    (epoch,) = find_epochs(device_s, np.ceil(device_s / 0.045 + 1e-9) * 0.045, exact_tick=True)
    assert abs(epoch.pace - 1) < 1.01e-4
    assert 0.005 < epoch.doubt_s < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_a_real_recording_over_a_poor_link_gives_the_files_pressures(seed):
    folder = shared("sintec")
    (source,) = devices.read_recordings([], ecg=folder / "SINTEC4ECG.mat", ppg=folder / "SINTEC4PPG.mat")
    readings = devices.read_readings(folder / "SINTEC4.csv").readings
    replayed = read_packets(poor_link(encode_bluest(source, drift_ppm=50), seed), Timing(tick_s=0.001))
    file, radio = (estimator.estimate_series(estimator.analyse(each).windows, readings) for each in (source, replayed))
    apart = np.abs(file.sbp - radio.sbp)
    assert np.isfinite(apart).sum() >= 0.75 * np.isfinite(file.sbp).sum() > 5
    assert np.nanmedian(apart) <= 2
