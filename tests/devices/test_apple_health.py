from datetime import UTC, datetime

import pytest

from devices import read_readings, read_recordings
from devices.cuffs import apple_health
from estimator import InputError
from tests.devices.files import APPLE_HEAD, APPLE_TAIL, apple_reading, apple_record, write, write_zip

FIRST, SECOND = "2025-05-13 07:05:00", "2025-05-13 19:40:00"
BODY = (
    apple_record("HeartRate", FIRST, 99, source="Watch")
    + apple_record("HeartRate", FIRST, 64)
    + apple_record("HeartRateVariabilitySDNN", SECOND, 45)
    + apple_reading(FIRST, 121, 78, source="An app that copies")
    + apple_reading(FIRST, 121, 78)
    + apple_reading(SECOND, 134, 85)
    + apple_reading(SECOND, 140, 70)
)
EXPECTED = [("05:05", 121, 78, 64), ("17:40", 134, 85, None), ("17:40", 140, 70, None)]


def seen(cuff):
    return [(f"{datetime.fromtimestamp(it.time_s, UTC):%H:%M}", it.sbp, it.dbp, it.pulse) for it in cuff.readings]


@pytest.mark.parametrize("piece_bytes", [37, 2**22])
def test_each_reading_is_read_once_with_its_own_pulse(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(apple_health, "_PIECE_BYTES", piece_bytes)
    cuff = read_readings(write(tmp_path / "export.xml", APPLE_HEAD + BODY + APPLE_TAIL))
    assert (seen(cuff), cuff.skipped) == (EXPECTED, ())


def test_the_zip_is_read_in_any_language_and_is_no_recording(tmp_path):
    members = {"apple/export_cda.xml": "<?xml?><ClinicalDocument/>", "apple/导出.xml": APPLE_HEAD + BODY + APPLE_TAIL}
    assert seen(read_readings(write_zip(tmp_path / "export.zip", members))) == EXPECTED
    with pytest.raises(InputError, match="Apple Health"):
        read_recordings([tmp_path / "export.zip"])


def test_halves_without_a_correlation_are_paired_and_a_lone_one_is_reported(tmp_path):
    halves = [("Systolic", FIRST, 121), ("Systolic", SECOND, 134), ("Diastolic", FIRST, 78)]
    body = "".join(apple_record(f"BloodPressure{kind}", when, value) for kind, when, value in halves)
    cuff = read_readings(write(tmp_path / "export.xml", APPLE_HEAD + body + APPLE_TAIL))
    assert seen(cuff) == [("05:05", 121, 78, None)]
    assert [(each.line, "without the other" in each.reason) for each in cuff.skipped] == [(7, True)]


def test_an_export_that_is_cut_off_says_so(tmp_path):
    cuff = read_readings(write(tmp_path / "export.xml", APPLE_HEAD + BODY + " <Record ty"))
    assert (seen(cuff), ["cut off" in each.reason for each in cuff.skipped]) == (EXPECTED, [True])


def test_an_endless_tag_is_refused(tmp_path):
    with pytest.raises(InputError, match="over 1 MiB"):
        read_readings(write(tmp_path / "export.xml", APPLE_HEAD + "<Record " + "x" * 2**21))
