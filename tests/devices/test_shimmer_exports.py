"""Consensys's names for ECG and PPG, and the faults of a unit's counter."""

import numpy as np
import pytest

from devices import read_recordings
from estimator import InputError
from tests.devices.files import START_S, assert_in_place, times, times_of, wave, write_mat
from tests.devices.shimmer_files import exported_times, write_consensys

TIME_S = times(4, 128)
LEADS = ["LA-RA", "LL-RA", "LL-LA", "LA-RL", "Vx-RL", "LA_RL", "RA-LL"]
ECG = [*(f"ECG_{lead}_24BIT" for lead in LEADS), "ECG_LL-RA_16BIT", "ECG", "ExG1_CH2_24BIT", "ExG2_CH2_16BIT"]
PPG = [f"{ppg}_A{socket}" for ppg in ("PPG", "PPG1") for socket in (0, 1, 12, 13)]
PPG += ["PPG2_A1", "PPG2_A14", "PPG2_A2", "PPG2_A3", "Int_Exp_A13", "Int_Exp_A1"]
OTHERS = ["ECG_RESP_24BIT", "ECG_EMG_Status1", "EMG_CH1_24BIT", "Test_CHIP1_CH1_24BIT", "ECG_IBI_LA_RA", "PPG_IBI"]
OTHERS += ["ECGtoHR_LL_RA", "PPGtoHR", "PPGtoHR_PPG_A13", "PPG_IBI_PPG_A13", "ExG2_CH1_24BIT"]


def read(tmp_path, stamps_s, values, writer=write_mat, names=("PPG_A13",)):
    columns = {"S_ECG_TimestampSync_Unix_CAL": stamps_s * 1000} | {f"S_ECG_{name}_CAL": values for name in names}
    (recording,) = read_recordings([writer(tmp_path / "a", columns)])
    return recording


@pytest.mark.parametrize("name", ECG + PPG)
def test_each_of_the_drivers_names_is_known_among_other_channels(tmp_path, name):
    recording = read(tmp_path, TIME_S, wave(TIME_S), names=[*OTHERS, name])
    found = [signal and signal.name for signal in (recording.ecg, recording.ppg)]
    assert found == ([f"S_ECG_{name}_CAL", None] if name in ECG else [None, f"S_ECG_{name}_CAL"])
    assert recording.warnings == ()


@pytest.mark.parametrize("writer", [write_mat, write_consensys])
@pytest.mark.parametrize("counter_s", [0.01, 224, 509.7, 511.5])
@pytest.mark.parametrize("zeros", [[256], [1], [510], [100, 101], [40, 42], [30, 200, 201, 400]], ids=str)
def test_records_stamped_zero_do_not_move_the_rest(tmp_path, writer, counter_s, zeros):
    values = wave(TIME_S)
    values[zeros] = 99
    recording = read(tmp_path, exported_times(TIME_S, zeros, counter_s), values, writer)
    signal, expected = recording.ppg, wave(TIME_S)
    assert (signal.start_s, signal.end_s) == pytest.approx((START_S, START_S + 4), abs=1e-4, rel=0)
    assert np.isnan(signal.samples).sum() <= 3
    np.testing.assert_allclose(np.where(np.isnan(signal.samples), expected, signal.samples), expected, atol=0.01)
    assert "jumps by 512 s" in recording.warnings[0]


def test_a_last_record_stamped_zero_is_left_out(tmp_path):
    recording = read(tmp_path, exported_times(TIME_S, [511], 224), wave(TIME_S))
    assert len(recording.ppg.samples) == 511
    assert_in_place(recording.ppg)


@pytest.mark.parametrize("first_s", [0, START_S - 226])
def test_a_first_record_stamped_zero_is_left_out_with_a_warning(tmp_path, first_s):
    recording = read(tmp_path, np.r_[first_s, TIME_S[1:]], wave(TIME_S))
    assert recording.ppg.start_s == TIME_S[1]
    assert "first timestamp" in recording.warnings[-1]


@pytest.mark.parametrize(
    ("pauses_s", "zeros"), [((286, 226), []), ((1024, 0), []), ((600, 0), []), ((30, 0), [128]), ((5, 9), [127, 300])]
)
def test_a_true_pause_stays_a_gap(tmp_path, pauses_s, zeros):
    time_s = TIME_S + np.repeat(np.cumsum([0, *pauses_s]), [128, 128, 256])
    signal = read(tmp_path, exported_times(time_s, zeros, 100) if zeros else time_s, wave(time_s)).ppg
    present = np.isfinite(signal.samples)
    assert (signal.end_s, present.sum()) == (START_S + 4 + sum(pauses_s), 512 - bool(zeros))
    np.testing.assert_allclose(signal.samples[present], wave(times_of(signal))[present], atol=0.01)


def test_a_refusal_names_the_channels_found(tmp_path):
    with pytest.raises(InputError, match="ECG_RESP_24BIT"):
        read(tmp_path, TIME_S, wave(TIME_S), names=OTHERS)


@pytest.mark.parametrize(
    ("told", "name"), [(None, "PPG_A13_CAL"), ("PPG_A13", "PPG_A13_CAL"), (2, "PPG_A13_UNCAL"), ("gsr", "GSR_CAL")]
)
def test_any_column_can_be_named_and_the_others_are_reported(tmp_path, told, name):
    signals = {f"S_{each}": wave(TIME_S) for each in ("PPG_A13_UNCAL", "PPG_A13_CAL", "GSR_CAL")}
    path = write_consensys(tmp_path / "a", {"S_Timestamp_Unix_CAL": TIME_S * 1000} | signals)
    (columns,) = read_recordings([path], ppg_channel=told)[0].columns
    assert columns.used == (("S_Timestamp_Unix_CAL", "time"), (f"S_{name}", "ppg"))
    assert set(columns.unused) == signals.keys() - {f"S_{name}"}
