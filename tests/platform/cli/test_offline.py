import re
from datetime import UTC, datetime

import numpy as np
import pytest

from estimator import METHODS
from tests.devices.files import START_S, write, write_wfdb
from tests.factories import simulation, stranger
from tests.shared import shared

COLUMNS = "start,end,sbp,dbp,map,sbp_low,sbp_high,dbp_low,dbp_high,hr,ptt_ms,quality,status"


def test_estimate_prints_a_row_per_window_and_withholds_the_gap(command, record, cuff):
    done = command("estimate", record, "--cuff", cuff, "--tz", "UTC")
    assert (done.status, done.out.splitlines()[0]) == (0, COLUMNS)
    assert [row["status"] for row in done.rows] == ["ok", "ok", "no_signal", "ok"]
    assert (done.rows[1]["start"], done.rows[1]["end"]) == (
        "2025-06-15T15:07:10.000+00:00",
        "2025-06-15T15:07:40.000+00:00",
    )
    assert re.fullmatch(r"12[2-5]\.\d", done.rows[3]["sbp"])
    assert {done.rows[2][name] for name in COLUMNS.split(",")[2:9]} == {""}
    assert (
        done.err
        == "cuffless: warning: cuff.csv: Line 2 is skipped. The measurement failed, or a pressure is missing.\n"
    )


def test_estimate_follows_the_zone_and_the_window(command, record, tmp_path):
    cuff = write(tmp_path / "local.csv", "time,sbp,dbp\n2025-06-15 15:07:40,124,80\n")
    done = command("estimate", "--cuff", cuff, record, "--tz", "Asia/Tokyo", "--window", "60")
    assert [row["start"] for row in done.rows] == ["2025-06-15T15:06:40.000+09:00", "2025-06-15T15:07:40.000+09:00"]


def test_estimate_names_a_recording_that_looks_like_another_persons(command, record, cuff, tmp_path):
    signals = stranger(START_S + 600).recording
    start = datetime.fromtimestamp(signals.start_s, UTC)
    other = write_wfdb(tmp_path / "other.hea", {"II": signals.ecg.samples, "PLETH": signals.ppg.samples}, start=start)
    done = command("estimate", record, other, "--cuff", cuff, "--tz", "UTC")
    assert re.findall(r"warning: (\S+): .*same person", done.err) == ["other.hea"]


def test_estimate_warns_of_a_reading_that_disagrees(command, record, tmp_path):
    cuff = write(tmp_path / "typo.csv", "time,sbp,dbp\n2025-06-15 15:07:10,124,80\n2025-06-15 15:07:40,178,80\n")
    done = command("estimate", record, "--cuff", cuff, "--tz", "UTC")
    assert re.search(r"178/80 at 2025-06-15T15:07:40\S* disagrees .* take another", done.err)
    assert float(done.rows[-1]["sbp_low"]) < 124 < 178 < float(done.rows[-1]["sbp_high"])


def test_estimate_asks_for_a_reading_where_the_signals_end_far_from_the_calibration(command, record, cuff, tmp_path):
    signals = simulation(START_S + 600, 150, hr_bpm=110).recording
    start = datetime.fromtimestamp(signals.start_s, UTC)
    later = write_wfdb(tmp_path / "later.hea", {"II": signals.ecg.samples, "PLETH": signals.ppg.samples}, start=start)
    assert "heart rate is far from" in command("estimate", record, later, "--cuff", cuff, "--tz", "UTC").err


def test_the_real_sintec_recording_gives_plausible_pressures_and_a_plot(command, tmp_path):
    folder, plot = shared("sintec"), tmp_path / "plot.svg"
    files = "--ecg", folder / "SINTEC4ECG.mat", "--ppg", folder / "SINTEC4PPG.mat", "--cuff", folder / "SINTEC4.csv"
    rows = command("estimate", *files, "--plot", plot).rows
    pressures = [float(row["sbp"]) for row in rows if row["sbp"]]
    assert 8 <= len(pressures) < 0.6 * len(rows)
    assert 80 <= min(pressures) <= max(pressures) <= 115
    assert all(text in plot.read_text() for text in ("SBP by cuff", "DBP 90% interval", "withheld: poor_ecg"))


@pytest.fixture
def flat(tmp_path, truth):
    signals = {"II": np.zeros(120 * 125), "PLETH": truth.recording.ppg.samples}
    return write_wfdb(tmp_path / "flat.hea", signals, start=datetime.fromtimestamp(START_S + 600, UTC))


def test_one_flat_session_does_not_cost_the_others(command, record, flat, cuff, tmp_path):
    done = command("estimate", record, flat, "--cuff", cuff, "--tz", "UTC", "--plot", tmp_path / "plot.png")
    assert (done.status, len(done.rows)) == (0, 4)
    assert re.search(r"warning: flat\.hea: .*flat", done.err)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("estimate --cuff good.csv", "No recording"),
        ("estimate gone.hea --cuff good.csv", "gone.hea: No such file"),
        ("estimate record.hea --cuff good.csv", "--tz"),
        ("estimate flat.hea --cuff good.csv --tz UTC", "flat.hea: .*flat"),
        ("estimate record.hea --cuff good.csv --tz Europe/Rome", "2 h earlier"),
        ("estimate record.hea --cuff record.dat --tz UTC", "not a known cuff export"),
        ("estimate record.hea --cuff good.csv --tz UTC --window nan", "window"),
        ("estimate record.hea --cuff good.csv --tz UTC --method magic", "no method called 'magic'"),
        ("estimate record.hea --cuff good.csv --tz UTC --plot plot.doc", r"\.png"),
        ("estimate record.hea --cuff good.csv --tz UTC --plot gone/plot.png", "no such folder"),
        ("estimate record.hea --cuff good.csv --tz UTC --plot folder.png", "folder.png: Is a directory"),
        ("beats --ecg flat.hea", "flat"),
        ("inspect good.csv", "not a recording"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(command, record, flat, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "good.csv", f"{START_S + 30:.0f};124;80\n")
    (tmp_path / "folder.png").mkdir()
    done = command(*words.split())
    assert (done.status, done.out) == (2, "")
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


@pytest.mark.parametrize(("role", "name", "beats"), [("ecg", "II", "r_s"), ("ppg", "PLETH", "pulse_s")])
def test_beats_needs_only_one_signal_and_no_date(command, tmp_path, truth, role, name, beats):
    rows = command("beats", write_wfdb(tmp_path / "r.hea", {name: getattr(truth.recording, role).samples})).rows
    found_s, true_s = np.array([float(row["time_s"]) for row in rows]), getattr(truth, beats) - START_S
    assert {row["signal"] for row in rows} == {role}
    assert found_s[(found_s > 2) & (found_s < 118)] == pytest.approx(true_s[(true_s > 2) & (true_s < 118)], abs=0.03)


def test_beats_says_when_a_signal_is_only_noise(command, tmp_path, truth):
    ecg = truth.recording.ecg.samples
    noise = np.random.default_rng(0).normal(size=len(ecg))
    done = command("beats", write_wfdb(tmp_path / "r.hea", {"II": ecg, "PLETH": noise}))
    assert {row["signal"] for row in done.rows} == {"ecg"}
    assert "The PPG has no beats, only noise" in done.err


def test_beats_of_two_files_count_from_the_earlier_start(command):
    rows = command("beats", "--ecg", shared("sintec/SINTEC4ECG.mat"), "--ppg", shared("sintec/SINTEC4PPG.mat")).rows
    assert min(float(row["time_s"]) for row in rows if row["signal"] == "ppg") > 24.125


def test_readings_prints_what_it_can_read_again(command, tmp_path):
    export = write(tmp_path / "a.csv", "Date,Time,SYS,DIA,Pulse,ihb,mov\n4 May 2025,09:30,120,80,61,1,1\n")
    printed = command("readings", export, "--tz", "Europe/Rome").out
    assert printed == "time,sbp,dbp,pulse,flags\n2025-05-04T09:30:00+02:00,120,80,61,irregular_pulse movement\n"
    assert command("readings", write(export, printed), "--tz", "Europe/Rome").out == printed


def test_readings_skips_a_date_in_the_future_unless_all_are_shifted(command, tmp_path):
    export = write(tmp_path / "a.csv", "time,sbp,dbp\n2025-05-04 09:30,120,80\n2099-05-04 09:30,120,80\n")
    result = command("readings", export, "--tz", "Europe/Rome")
    assert "in the future, which are skipped: 1, from 2099-05-04" in result.err
    assert (result.out.count("2025"), result.out.count("2099")) == (1, 0)
    result = command("readings", write(export, "time,sbp,dbp\n2099-05-04 09:30,120,80\n"), "--tz", "Europe/Rome")
    assert ("in the future: 1" in result.err, result.out.count("2099")) == (True, 1)


def test_readings_takes_one_user_and_names_the_columns(command, tmp_path):
    export = write(tmp_path / "a.csv", "time,user,sbp,dbp,x\n1750000000,1,120,80\n1750000060,2,150,90\n")
    result = command("readings", export, "--cuff-user", "2")
    assert result.out.splitlines()[1:] == ["2025-06-15T15:07:40+00:00,150,90,,"]
    assert "used: 'time' (time), 'user' (user), 'sbp' (sbp), 'dbp' (dbp); unused: 'x'" in result.err


def test_a_table_without_times_or_headings_is_read_with_the_options(command, tmp_path):
    table = write(tmp_path / "a.txt", "".join(f"{at} {at % 7} {at % 5}\n" for at in range(200)))
    assert command("inspect", table, "--rate", "50", "--ecg-channel", "3", "--ppg-channel", "2").out.splitlines()[
        2:
    ] == [
        "  ecg      3, 50 Hz, 0.0 to 4.0 s, no gaps",
        "  ppg      2, 50 Hz, 0.0 to 4.0 s, no gaps",
        "  used     '2' (ppg), '3' (ecg)",
        "  unused   '1'",
    ]


def test_inspect_shows_channels_times_and_gaps(command, record):
    assert command("inspect", record).out.splitlines() == [
        "record.hea: WFDB",
        "  start    2025-06-15T15:06:40.000 local time (estimating needs --tz)",
        "  ecg      II, 125 Hz, 0.0 to 120.0 s, 1 gap of 30.00 s at 60.0 s",
        "  ppg      PLETH, 125 Hz, 0.0 to 120.0 s, no gaps",
        "  used     'II' (ecg), 'PLETH' (ppg)",
        "  unused   none",
    ]


def test_methods_lists_each_name_first(command):
    assert [line.split()[0] for line in command("methods").out.splitlines()] == list(METHODS)


def test_methods_for_patients_come_first_and_the_others_are_marked(command):
    marked = [line.endswith("(for research)") for line in command("methods").out.splitlines()]
    assert marked == [False, False] + [True] * (len(METHODS) - 2)


def test_methods_says_what_each_needs(command):
    needs = dict(re.split("  +", line)[:2] for line in command("methods").out.splitlines())
    assert (needs["hold"], needs["linear"], needs["kachuee"]) == (
        "needs 1 reading",
        "needs 3 readings",
        "needs a model",
    )


@pytest.mark.parametrize(
    ("when", "option", "moment"),
    [
        ("04/05/2025 09:30", "--day-first", "2025-05-04T09:30:00+02:00"),
        ("04/05/2025 09:30", "--month-first", "2025-04-05T09:30:00+02:00"),
        ("2025-10-26 02:30", "--repeated-hour first", "2025-10-26T02:30:00+02:00"),
        ("2025-10-26 02:30", "--repeated-hour second", "2025-10-26T02:30:00+01:00"),
    ],
)
def test_the_option_that_a_refusal_names_settles_the_date(command, tmp_path, when, option, moment):
    words = "readings", write(tmp_path / "typed.csv", f"time,sbp,dbp\n{when},120,80\n"), "--tz", "Europe/Rome"
    refusal = command(*words)
    assert (refusal.status, option in refusal.err) == (2, True)
    assert command(*words, *option.split()).rows[0]["time"] == moment


def test_a_calibration_lasts_as_long_as_it_is_told_to(command, record, cuff):
    estimate = "estimate", record, "--cuff", cuff, "--tz", "UTC", "--valid-days"
    assert [row["status"] for row in command(*estimate, 60 / 86_400).rows] == ["ok", "ok", "no_signal", "expired"]
    assert "above 0" in command(*estimate, 0).err
