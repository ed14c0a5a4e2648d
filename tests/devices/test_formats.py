from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import wfdb

from devices import companion_files, preview_files, read_recordings
from estimator import InputError, simulate
from tests.devices.files import START_S, assert_in_place, csv_text, times, wave, write, write_edf, write_mat, write_wfdb
from tests.shared import shared

START = datetime.fromtimestamp(START_S, UTC)
ROME = ZoneInfo("Europe/Rome")


@pytest.mark.parametrize("order", "<>")
def test_two_shimmer_units_are_joined_by_timestamp_despite_lost_samples(tmp_path, order):
    paths = []
    for unit, channel, late_s in ("S_PPG", "ECG_LA_RA_24BIT_CAL", 0), ("S_ECG", "PPG_A13_CAL", 1.7013):
        time_s = np.delete(times(20, 32768 / 65, late_s), np.arange(50, 9000, 97))
        variables = {f"{unit}_TimestampSync_Unix_CAL": time_s * 1000, f"{unit}_{channel}": wave(time_s)}
        paths.append(write_mat(tmp_path / f"{unit}.bin", variables | {f"{unit}_PPGtoHR_CAL": time_s * 0 + 70}, order))
    (recording,) = read_recordings(paths)
    assert (recording.ecg.name, recording.ppg.name) == ("S_PPG_ECG_LA_RA_24BIT_CAL", "S_ECG_PPG_A13_CAL")
    assert recording.ppg.start_s - recording.ecg.start_s == pytest.approx(1.7013, abs=1e-5)
    assert recording.ecg.rate_hz == pytest.approx(504.123, abs=0.001)
    assert_in_place(recording.ecg)
    assert_in_place(recording.ppg)
    assert recording.warnings == ()


def test_units_in_one_shimmer_file_keep_their_own_clocks(tmp_path):
    first, second = times(5, 512), times(5, 128, late_s=1)
    variables = {"A_Timestamp_Unix_CAL": first * 1000, "A_ECG_LL_RA_16BIT_CAL": wave(first)}
    variables |= {"A_2_Timestamp_Unix_CAL": second * 1000, "A_2_PPG_A12_UNCAL": second, "A_2_PPG_A12_CAL": wave(second)}
    (recording,) = read_recordings([write_mat(tmp_path / "both.mat", variables)])
    assert (recording.ecg.rate_hz, recording.ppg.rate_hz) == (512, 128)
    assert_in_place(recording.ppg)
    assert "not synchronised" in recording.warnings[0]


@pytest.mark.parametrize("jump_s", [512, -512])
def test_a_jump_of_one_shimmer_counter_does_not_shift_its_signal(tmp_path, jump_s):
    time_s = times(4, 128)
    stamps_s = np.where(time_s < START_S + 2, time_s, time_s + jump_s)
    variables = {"A_TimestampSync_Unix_CAL": time_s * 1000, "A_ECG_LA_RA_24BIT_CAL": wave(time_s)}
    variables |= {"B_TimestampSync_Unix_CAL": stamps_s * 1000, "B_PPG_A13_CAL": wave(time_s)}
    (recording,) = read_recordings([write_mat(tmp_path / "a.mat", variables)])
    assert recording.ppg.end_s == recording.ecg.end_s
    assert_in_place(recording.ppg)
    assert "jumps by 512 s after sample 256" in recording.warnings[0]


def test_shimmer_times_written_as_dates_are_local(tmp_path):
    rows = (f"{datetime.fromtimestamp(t, ROME):%Y/%m/%d %H:%M:%S.%f}"[:-3] + f"\t{wave(t)}\t" for t in times(30, 512))
    head = '"sep=\t"', "S_Timestamp_FormattedUnix_CAL\tS_PPG_A13_CAL\t", "yyyy/mm/dd hh:mm:ss.000\tmV\t"
    path = write(tmp_path / "a.csv", "\r\n".join([*head, *rows]))
    assert_in_place(read_recordings([path], tz="Europe/Rome")[0].ppg)
    with pytest.raises(InputError, match="tz="):
        read_recordings([path])


def test_real_sintec_files_are_one_recording():
    (recording,) = read_recordings([], ecg=shared("sintec/SINTEC4ECG.mat"), ppg=shared("sintec/SINTEC4PPG.mat"))
    assert (recording.ecg.rate_hz, len(recording.ecg.samples)) == (128, 161_280)
    assert (recording.ppg.rate_hz, len(recording.ppg.samples)) == (32, 40_785)
    assert recording.ppg.start_s - recording.ecg.start_s == pytest.approx(24.125)


@pytest.mark.parametrize(("name", "rate_hz"), [("ppg_a13_tabs.csv", 504.12), ("ppg_int_exp_synced.csv", 512)])
def test_real_shimmer_ppg_is_read(name, rate_hz):
    (recording,) = read_recordings([shared(f"shimmer/{name}")])
    assert recording.ecg is None
    assert recording.ppg.rate_hz == pytest.approx(rate_hz, abs=0.02)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("exg_named_emg.csv", "no ECG or PPG channel, only 'TEST_EMG_CH1.*Format: Consensys CSV"),
        ("motion_only_Calibrated_SD.mat", "no ECG or PPG channel.*Format: Consensys MAT"),
        ("semicolons.csv", "no ECG or PPG channel"),
        ("ppg_only_signal_ts.mat", "does not say which signal"),
        ("resaved_by_spreadsheet.csv", "Line 3 has '51:15.3'.*spreadsheet"),
    ],
)
def test_other_real_shimmer_files_are_refused_for_their_true_reason(name, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        read_recordings([shared(f"shimmer/{name}")])


def test_a_refusal_for_want_of_a_channel_names_the_format(tmp_path):
    other = wave(times(4, 125))
    files = {
        "EDF": write_edf(tmp_path / "sleep.edf", {"Resp": 125, "Temp": 125}),
        "WFDB": write_wfdb(tmp_path / "ward.hea", {"Resp": other, "Temp": other}),
        "table of samples": write(tmp_path / "band.csv", csv_text(times(4, 125), "timestamp,Resp,Temp")),
    }
    for format, path in files.items():
        with pytest.raises(InputError, match=f"only 'Resp', 'Temp'. Format: {format}\\."):
            read_recordings([path])


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_wfdb_samples_equal_those_of_the_reference_library(tmp_path, fmt):
    ppg = wave(times(4, 125))
    ppg[100:120] = np.nan
    signals = {"PLETH": ppg, "RESP": ppg / 2, "II": wave(times(4, 125)) * 2}
    path = write_wfdb(tmp_path / "r.hea", signals, start=START, fmt=fmt)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    (recording,) = read_recordings([path], tz="Europe/Rome")
    np.testing.assert_array_equal(recording.ppg.samples, expected[:, 0])
    np.testing.assert_array_equal(recording.ecg.samples, expected[:, 2])
    assert (recording.start_s, recording.zone) == (START_S - 7200, "Europe/Rome")


def test_the_arterial_line_is_read_only_on_request():
    path = shared("icu/p1_0101.hea")
    assert read_recordings([path], tz="UTC")[0].abp is None
    assert read_recordings([path], tz="UTC", arterial=True)[0].abp.samples[0] == pytest.approx(3614 / 50)


def test_a_wfdb_data_file_may_come_with_its_header(tmp_path):
    path = write_wfdb(tmp_path / "r.hea", {"ECG": wave(times(4, 125))}, start=START)
    assert companion_files(path) == [tmp_path / "r.dat"]
    assert [each.sources for each in read_recordings([tmp_path / "r.dat", path, path], tz="UTC")] == [("r.hea",)]


def test_the_best_lead_is_taken_and_named(tmp_path):
    ecg = simulate(seconds=30, ecg_rate_hz=125).recording.ecg.samples
    noise = np.random.default_rng(0).normal(0, 0.3, len(ecg))
    (preview,) = preview_files([write_wfdb(tmp_path / "r.hea", {"I": noise, "V": ecg})])
    assert preview.signals["ecg"].name == "V"
    assert preview.warnings == ("ECG channel V is used, as the best of I, V.",)


def test_the_best_lead_of_a_long_recording_is_judged_on_all_of_it(tmp_path):
    ecg = simulate(seconds=600, ecg_rate_hz=125).recording.ecg.samples
    early = np.arange(len(ecg)) < len(ecg) / 3
    leads = {"I": np.where(early, ecg, np.nan), "II": np.where(early, 0, ecg)}
    (preview,) = preview_files([write_wfdb(tmp_path / "r.hea", leads)])
    assert preview.signals["ecg"].name == "II"


CLEAN = csv_text(times(4, 250))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "european": EUROPEAN.upper().replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "title and empty rows": "Müller, visit 2\n\n".encode("cp1252") + EUROPEAN.replace("\n", "\n;;\n", 3).encode(),
    "units": CLEAN.replace("timestamp,ecg,ppg", "Time (s), Lead II [mV], PLETH\ns,mV,NU"),
    "lines in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "cells in quotes": "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()),
    "zeros at the end": CLEAN + "\0" * 30_000,
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "cut off in the last line": CLEAN + "17500",
    "derived columns": csv_text(times(4, 250), "timestamp,ecg,ppg,ecg_hr,ppg_quality"),
    "milliseconds": csv_text(times(4, 250), stamp=lambda t: f"{t * 1000:.0f}"),
    "offsets": csv_text(times(4, 250), stamp=lambda t: datetime.fromtimestamp(t, UTC).isoformat()),
    "local times": csv_text(times(4, 250), stamp=lambda t: f"{datetime.fromtimestamp(t, ROME):%Y-%m-%d %H:%M:%S.%f}"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_csv_reads_the_same_however_it_was_saved(tmp_path, spelling):
    (recording,) = read_recordings([write(tmp_path / "a.txt", SPELLINGS[spelling])], tz="Europe/Rome")
    assert (recording.start_s, recording.ecg.rate_hz, len(recording.ecg.samples)) == (START_S, 250, 1000)
    assert_in_place(recording.ecg)
    assert_in_place(recording.ppg, scale=2)
    assert recording.warnings == ()


def test_a_short_loss_is_bridged_and_a_long_one_is_missing(tmp_path):
    time_s = np.delete(times(10, 250), [100, 101, *range(1000, 1250)])
    (recording,) = read_recordings([write(tmp_path / "a.csv", csv_text(time_s))])
    expected = wave(times(10, 250))
    expected[1000:1250] = np.nan
    np.testing.assert_allclose(recording.ecg.samples, expected, atol=0.01)


def test_rounded_and_reordered_timestamps_still_give_the_true_rate(tmp_path):
    time_s = times(20, 512)
    time_s[[500, 501]] = time_s[[501, 500]]
    (recording,) = read_recordings([write(tmp_path / "a.csv", csv_text(time_s, stamp="{:.3f}".format))])
    assert recording.ecg.rate_hz == 512
    assert_in_place(recording.ecg)


def test_each_column_of_a_csv_has_its_own_rate(tmp_path):
    rows = (f"{t:.4f},{wave(t):.5f},{'' if k % 4 else wave(t)}" for k, t in enumerate(times(5, 128)))
    (recording,) = read_recordings([write(tmp_path / "a.csv", "\n".join(["time,ecg,ppg", *rows]))])
    assert (recording.ecg.rate_hz, recording.ppg.rate_hz) == (128, 32)
    assert_in_place(recording.ppg)
