from dataclasses import replace
from datetime import UTC, date, datetime, time

import openpyxl
import pytest

from devices import limits, read_readings, read_recordings
from estimator import InputError
from tests.devices.files import assert_in_place, times, wave, write_workbook, write_zip

KINDS = ["xlsx", "xls", "ods"]
HEADER = ["Time", "SYS", "DIA"]


def moments(cuff):
    return [(f"{datetime.fromtimestamp(it.time_s, UTC):%d %H:%M}", it.sbp, it.dbp) for it in cuff.readings]


@pytest.mark.parametrize("kind", KINDS)
def test_readings_are_found_behind_a_sheet_of_notes_whatever_the_files_name(tmp_path, kind):
    rows = [["Zoë's diary"], [], ["Date", "Time", "SYS", "DIA"], [date(2025, 5, 4), time(19, 40), 134, 85.0]]
    rows += [[date(2025, 5, 5), 705, 121, 78], [date(2025, 5, 6), time(7), "error", 78]]
    cuff = read_readings(write_workbook(tmp_path / "cuff.csv", {"Notes": [["Seated"]], "BP": rows}, kind), tz="UTC")
    assert moments(cuff) == [("04 19:40", 134, 85), ("05 07:05", 121, 78)]
    assert ([each.line for each in cuff.skipped], cuff.columns[0].file) == ([6], "cuff.csv/BP")


@pytest.mark.parametrize("kind", KINDS)
def test_midnight_keeps_its_time(tmp_path, kind):
    rows = [HEADER, *([datetime(2025, 5, 4, hour), 120, 80] for hour in (0, 12))]  # noqa: DTZ001
    cuff = read_readings(write_workbook(tmp_path / "a", {"BP": rows}, kind), tz="UTC")
    assert moments(cuff) == [("04 00:00", 120, 80), ("04 12:00", 120, 80)]


@pytest.mark.parametrize("kind", KINDS)
def test_samples_keep_their_digits(tmp_path, kind):
    rows = [["timestamp", "ECG"], *([float(t), float(wave(t))] for t in times(1, 128))]
    (recording,) = read_recordings([write_workbook(tmp_path / "a", {"Notes": [["Seated"]], "Data": rows}, kind)])
    assert recording.ecg.rate_hz == 128
    assert_in_place(recording.ecg)


def two_sheets(path, first, second):
    return write_workbook(
        path, {first: [HEADER, ["2025-05-04 9:00", 120, 80]], second: [HEADER, ["2025-06-05 9:00", 150, 90]]}
    )


def test_sheets_may_be_people_but_months_are_not(tmp_path):
    assert len(read_readings(two_sheets(tmp_path / "a", "May 2025", "June 2025"), tz="UTC").readings) == 2
    with pytest.raises(InputError, match="several users' readings: 'Anna', 'Ben'"):
        read_readings(two_sheets(tmp_path / "a", "Anna", "Ben"), tz="UTC")
    assert moments(read_readings(tmp_path / "a", tz="UTC", cuff_user="Ben")) == [("05 09:00", 150, 90)]


def test_a_csv_that_was_opened_as_one_column_is_still_read(tmp_path):
    path = write_workbook(tmp_path / "a", {"BP": [["time;sys;dia"], ["2025-05-04 9:00;120;80"]]})
    assert moments(read_readings(path, tz="UTC")) == [("04 09:00", 120, 80)]


def test_a_workbook_in_a_zip_is_read(tmp_path):
    book = two_sheets(tmp_path / "a", "2024", "2025").read_bytes()
    assert len(read_readings(write_zip(tmp_path / "a.zip", {"a.txt": "x", "d/a.xlsx": book}), tz="UTC").readings) == 2


def test_one_far_cell_cannot_exhaust_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LIMITS", replace(limits.LIMITS, workbook_memory_bytes=300 * 10**6))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"over 0\.3 GB") as refusal:
        read_readings(tmp_path / "a.xlsx")
    assert refusal.value.code == "too_large"
