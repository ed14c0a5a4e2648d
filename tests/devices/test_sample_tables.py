"""Tables of samples: their headings, what stands above them, and the options for those that do not say."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from devices import preview_files, read_recordings
from devices.headings import signal_kind
from estimator import InputError, simulate
from tests.devices.files import START_S, assert_in_place, csv_text, times, wave, write, write_edf

TIME_S = times(3, 100)
START = datetime.fromtimestamp(START_S, UTC)


def rows(pattern, time_s=TIME_S):
    """`a` is the wave and `b` twice that, `t` the Unix time, `s` the seconds since the start and `n` the row."""
    lines = (pattern.format(t=t, s=t - START_S, n=n, a=wave(t), b=2 * wave(t)) for n, t in enumerate(time_s))
    return "".join(f"{line}\n" for line in lines)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (recording,) = read_recordings([write(tmp_path / "a.txt", content)], **{"start": START, "tz": "UTC"} | options)
        return recording

    return read


def assert_both(recording):
    assert [(each.rate_hz, len(each.samples)) for each in (recording.ecg, recording.ppg)] == [(100, 300)] * 2
    assert_in_place(recording.ecg)
    assert_in_place(recording.ppg, scale=2)


HEADINGS = {
    "ecg": "ECG Channel 1,ecg_raw,rawECG,EKG100C,Patch_01 ECG (mV),ECG LA-RA,LL-RA,Lead II,aVF,V5,S_PPG_ECG,ЭКГ,心电图",
    "ppg": "ppg_ir_raw,PPG (green),ECGPatch.PPG,SpO2 Pleth,Plethysmogram,A2 BVP,IR,red_raw,ФПГ",
    None: "ecg_hr,ECGtoHR,HR from PPG,PPG (ambient),ppg_quality,ECG R peaks,ecg_timestamp,ECG_RESP,Resp,ECG lead off",
}


@pytest.mark.parametrize("kind", HEADINGS)
def test_a_heading_is_matched_by_its_words(kind):
    assert [each for each in HEADINGS[kind].split(",") if signal_kind(each) != kind] == []


OPEN_SIGNALS = {"sensor": ["ECG", "BVP"], "label": ["A1", "A2"], "column": ["nSeq", "A1", "A2"], "sampling rate": 100}
BOTH = rows("{s:.2f},{a:.4f},{b:.4f}")
SELF_EXPLAINED = {
    "minutes": "Time (min),ECG,PPG\n" + "".join(f"{(t - START_S) / 60:.8f},{wave(t)},{2 * wave(t)}\n" for t in TIME_S),
    "camel case": "timestampUnixMs,rawEcg,ppgIr\n"
    + csv_text(TIME_S, stamp=lambda t: f"{1000 * t:.0f}").partition("\n")[2],
    "microseconds since power-on": "micros,ecg,ppg\n"
    + "".join(f"{2 * 10**9 + 10_000 * n},{wave(t)},{2 * wave(t)}\n" for n, t in enumerate(TIME_S)),
    "Unix seconds under the wrong unit": csv_text(TIME_S, "time_ms,ecg,ppg"),
    "a label in each row": "label,time,ecg,ppg\n" + rows("ECG,{s:.2f},{a:.4f},{b:.4f}"),
    "volts below the header": "Time,ECG,PPG\ns,V,V\n" + BOTH,
    "a long preamble": "".join(f'Setting {n}: "a, b"; 3 | 4\n' for n in range(400))
    + "Sensor,ECG\n5,7,9\ntime,ecg,ppg\n"
    + BOTH,
    "spaces": "# time ecg ppg\n" + rows("  {s:.2f}  {a: .4f} {b: .4f}"),
    "spaces and decimal commas": "time ecg ppg\n" + rows("{s:.2f} {a:.4f} {b:.4f}").replace(".", ","),
    "spaces within the time": "timestamp ecg ppg\n" + rows("2025-06-15 15:06:4{s:.2f} {a:.4f} {b:.4f}"),
    "a bar in each note": "time,ecg,ppg,note\n" + rows("{s:.2f},{a:.4f},{b:.4f},sitting | still"),
    "a clock for each": "time,ecg,time,ppg\n"
    + "".join(f"{t:.2f},{wave(t)},{t + 1:.2f},{2 * wave(t + 1)}\n" for t in TIME_S),
    "a stated rate": "# Sampling rate: 100 Hz\necg,ppg\n" + rows("{a:.4f},{b:.4f}"),
    "BioSPPy": "# Sampling Rate (Hz):= 100.00\n# Labels:= ECG\tPPG\n" + rows("{a:.4f}\t{b:.4f}"),
    "BIOPAC": "a.acq\n10 msec/sample\n2 channels\nECG100C\nmV\nPPG100C\nVolts\nCH1\tCH2\t\n300\t300\t\n"
    + rows("{a:.4f}\t{b:.4f}\t"),
    "OpenSignals": "# OpenSignals Text File Format\n"
    f"# {json.dumps({'x': OPEN_SIGNALS | {'date': '2025-6-15', 'time': '15:06:40.0'}})}\n# EndOfHeader\n"
    + rows("{n}\t{a:.4f}\t{b:.4f}\t"),
}


@pytest.mark.parametrize("kind", SELF_EXPLAINED)
def test_a_table_that_says_enough_needs_no_option(read, kind):
    assert_both(read(SELF_EXPLAINED[kind]))


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Time (UTC-5)", "2025-06-15 10:06:4{s:.2f}"),
        ("Date,Time,AM/PM", "2025-06-15,03:06:4{s:.2f},PM"),
        ("Time,Zone offset", "2025-06-15 17:06:4{s:.2f},+02:00"),
    ],
)
def test_a_zone_or_a_half_of_the_day_beside_the_times_counts(read, header, stamp):
    assert read(f"{header},ecg\n" + rows(stamp + ",{a:.4f}"), start=None).start_s == START_S


def test_one_column_with_decimal_commas_is_not_two_of_whole_numbers(read):
    assert_in_place(read("ecg\n" + rows("{a:.4f}").replace(".", ","), rate_hz=100).ecg)
    recording = read("Trial\necg,ppg\n" + rows("{n},1{n}"), rate_hz=100)
    assert (recording.ecg.samples[2], recording.ppg.samples[2]) == (2, 12)


def test_a_bad_cell_in_the_first_row_does_not_make_it_a_preamble(read):
    with pytest.raises(InputError, match="Line 2 has '#REF!' under 'time'"):
        read("time,ecg,ppg\n#REF!" + BOTH[4:])


def test_a_note_that_names_a_lead_is_no_header(tmp_path):
    path = write(tmp_path / "a.csv", "Sample Rate,100 hertz\nLead,Lead I\nUnit,µV\n" + rows("{a:.4f}"))
    assert_in_place(read_recordings([], ecg=path, start=START)[0].ecg)


def test_empaticas_first_rows_are_its_start_and_rate(tmp_path):
    (recording,) = read_recordings([], ppg=write(tmp_path / "BVP.csv", f"{START_S}\n100.000\n" + rows("{a:.4f}")))
    assert (recording.start_s, len(recording.ppg.samples)) == (START_S, 300)
    assert_in_place(recording.ppg)


NUMBERS = {"ecg_channel": "2", "ppg_channel": 3}
NEEDS_OPTIONS = {
    "no header": (rows("{n},{a:.4f},{b:.4f}"), NUMBERS | {"rate_hz": 100}),
    "no header under prose": (
        "Trial 4, seated\n2 channels\n7\n" + rows("{n},{a:.4f},{b:.4f}"),
        NUMBERS | {"rate_hz": 100},
    ),
    "no header but Unix times": (rows("{t:.2f};{a:.4f};{b:.4f}"), NUMBERS),
    "numbers as headings": ("Time,2,1\n" + BOTH, {"ecg_channel": "2", "ppg_channel": "1"}),
    "other names": ("time,Chest (mV),finger\n" + BOTH, {"ecg_channel": "chest", "ppg_channel": "Finger"}),
    "no times": ("ecg,ppg\n" + rows("{a:.4f},{b:.4f}"), {"rate_hz": 100}),
    "blank lines between": ("ecg,ppg\n" + rows("{a:.4f},{b:.4f}\n"), {"rate_hz": 100}),
    "an unknown unit": ("timer,ecg,ppg\n" + rows("{n}0,{a:.4f},{b:.4f}"), {"rate_hz": 100}),
    "a counter that wraps": ("time,ecg,ppg\n" + rows("{n},{a:.4f},{b:.4f}").replace("\n2", "\n1"), {"rate_hz": 100}),
    "rounded Unix times": ("time,ecg,ppg\n" + rows("1.75E+09,{a:.4f},{b:.4f}"), {"rate_hz": 100}),
}


@pytest.mark.parametrize("kind", NEEDS_OPTIONS)
def test_the_options_that_a_refusal_names_settle_it(read, kind):
    content, options = NEEDS_OPTIONS[kind]
    with pytest.raises(InputError, match=f"{next(iter(options))}="):
        read(content)
    assert_both(read(content, **options))


def test_a_refusal_says_what_was_found_and_offers_the_columns(read):
    with pytest.raises(InputError, match=r"only 'a', 'b'.*separated by semicolons") as refusal:
        read("time;a;b\n" + BOTH.replace(",", ";"))
    assert (refusal.value.code, refusal.value.choices) == ("needs_channel", ("a", "b"))


def test_the_users_word_outweighs_a_heading(read):
    assert_both(read("time,ppg,ecg\n" + BOTH, ecg_channel="ppg", ppg_channel="ecg"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ecg_channel": "V9"}, "No one channel with samples is 'V9'.*'ecg', 'ppg'"),
        ({"ppg_channel": "7"}, "No one channel with samples is '7'"),
        ({"ecg_channel": "2", "ppg_channel": "ecg"}, "cannot be both"),
        ({"rate_hz": 0}, "rate of 0 Hz"),
        ({"rate_hz": float("nan")}, "rate of nan Hz"),
    ],
)
def test_a_wrong_option_is_refused_and_not_passed_over(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read("time,ecg,ppg\n" + BOTH, **options)


def test_a_files_own_rate_outweighs_the_option_and_says_so(read):
    recording = read(csv_text(TIME_S), rate_hz=250, start=None)
    assert_both(recording)
    assert "own rate, 100 Hz" in recording.warnings[0]


def test_a_channel_can_be_named_in_any_format(tmp_path):
    path = write_edf(tmp_path / "a.edf", {"Chest": 100, "Finger": 50, "ECG": 20})
    (preview,) = preview_files([path], ecg_channel="chest", ppg_channel=2)
    assert {role: each.rate_hz for role, each in preview.signals.items()} == {"ecg": 100, "ppg": 50}
    assert preview.columns.unused == ("ECG", "EDF Annotations")


def test_the_best_ppg_is_taken_and_the_columns_are_reported(read):
    ppg = simulate(seconds=30, ppg_rate_hz=100).recording.ppg.samples
    noise = np.random.default_rng(0).normal(0, 1, len(ppg))
    body = "".join(f"{at / 100},{noise[at]},{ppg[at]},x\n" for at in range(len(ppg)))
    (columns,) = read("time,ppg_red,ppg_ir,note\n" + body).columns
    assert (columns.used, columns.unused) == ((("time", "time"), ("ppg_ir", "ppg")), ("ppg_red", "note"))


def test_a_cuff_export_is_called_one(read):
    with pytest.raises(InputError, match="a cuff's export, not a recording"):
        read("time,sbp,dbp\n2025-05-04 09:30,120,80\n")
