"""How files are dated, and which of them make one recording."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from devices import preview_files, read_recordings, require_both
from estimator import InputError
from tests.devices.files import START_S, csv_text, times, times_of, wave, write, write_mat, write_wfdb

START = datetime.fromtimestamp(START_S, UTC)
BOTH = {"II": wave(times(10, 125)), "PLETH": 2 * wave(times(10, 125))}


def one_signal(folder, role, seconds, late_s=0):
    return write(folder / f"{role}{late_s}.csv", csv_text(times(seconds, 100, late_s), f"timestamp,{role}"))


def test_back_to_back_records_stay_separate_and_come_oldest_first(tmp_path):
    later = write_wfdb(tmp_path / "a.hea", BOTH, start=START + timedelta(seconds=9.99))
    earlier = write_wfdb(tmp_path / "b.hea", BOTH, start=START)
    assert [each.sources for each in read_recordings([later, earlier], tz="UTC")] == [("b.hea",), ("a.hea",)]


def test_a_signal_in_several_files_is_spliced_under_the_other(tmp_path):
    paths = [one_signal(tmp_path, "ecg", 30), one_signal(tmp_path, "ppg", 10), one_signal(tmp_path, "ppg", 10, 15)]
    (recording,) = read_recordings(paths)
    expected = wave(times_of(recording.ppg))
    expected[1000:1500] = np.nan
    assert len(expected) == 2500
    np.testing.assert_allclose(recording.ppg.samples, expected, atol=0.001)


def test_time_that_two_files_share_counts_once(tmp_path):
    paths = [write(tmp_path / f"{late_s}.csv", csv_text(times(10, 100, late_s))) for late_s in (0, 6)]
    (recording,) = read_recordings(paths)
    np.testing.assert_allclose(recording.ecg.samples, wave(times(16, 100)), atol=0.001)
    assert "same time" in recording.warnings[0]


@pytest.fixture(params=["wfdb", "elapsed seconds", "elapsed ms", "clock never set"])
def undated(request, tmp_path):
    time_s = times(10, 125)
    if request.param == "wfdb":
        return write_wfdb(tmp_path / "r.hea", BOTH)
    if request.param == "elapsed seconds":
        return write(tmp_path / "r.csv", csv_text(time_s, stamp=lambda t: f"{t - START_S + 60:.3f}"))
    if request.param == "elapsed ms":
        return write(tmp_path / "r.csv", csv_text(time_s, "time_ms,ecg,ppg", lambda t: f"{(t - START_S) * 1000:.0f}"))
    variables = {"S_Timestamp_Unix_CAL": (time_s - START_S + 60) * 1000, "S_PPG_A13_CAL": wave(time_s)}
    return write_mat(tmp_path / "r.mat", variables)


def test_a_file_with_no_date_is_never_given_one(undated):
    with pytest.raises(InputError, match=r"no date.*start="):
        read_recordings([undated], tz="UTC")


def test_a_file_with_no_date_can_be_previewed(undated):
    (preview,) = preview_files([undated])
    assert preview.start is None
    assert (preview.signals["ppg"].start_s, preview.signals["ppg"].end_s) == (0, 10)


@pytest.mark.parametrize("start", ["2025-06-15T17:06:40", "2025-06-15T15:06:40Z", "1750000000", START])
def test_start_dates_the_first_sample(undated, start):
    (recording,) = read_recordings([undated], start=start, tz="Europe/Rome")
    assert (recording.start_s, recording.end_s) == (START_S, START_S + 10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2025-06-15 17:06"}, "start time.*no zone"),
        ({"start": "2025-06-15", "tz": "UTC"}, "start time.*not a date with a time of day"),
        ({"start": "2025-10-26 02:30", "tz": "Europe/Rome"}, "came twice"),
        ({"start": "2025-03-30 02:30", "tz": "Europe/Rome"}, "never came"),
        ({"start": "9999-12-31 23:59", "tz": "UTC"}, "year 9999"),
        ({"tz": "Europe"}, "no time zone 'Europe'"),
        ({"tz": "Mars/Olympus"}, "no time zone"),
    ],
)
def test_a_bad_start_or_zone_is_explained(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        read_recordings([write_wfdb(tmp_path / "r.hea", BOTH)], **options)


def test_one_start_does_not_align_two_files(tmp_path):
    paths = [write_wfdb(tmp_path / f"{name}.hea", {name: samples}) for name, samples in BOTH.items()]
    with pytest.raises(InputError, match="cannot align two files"):
        read_recordings(paths, start=START)


def test_start_does_not_move_a_dated_file(tmp_path):
    (recording,) = read_recordings([one_signal(tmp_path, "ecg", 5)], start="2020-01-01T00:00Z")
    assert recording.start_s == START_S
    assert "is not used" in recording.warnings[0]


def test_local_times_need_a_zone(tmp_path):
    path = write_wfdb(tmp_path / "r.hea", BOTH, start=START)
    assert preview_files([path])[0].start == START.replace(tzinfo=None)
    with pytest.raises(InputError, match=r"^r\.hea: .*tz="):
        read_recordings([path])


def test_local_times_run_evenly_through_a_clock_change(tmp_path):
    stamps = [f"2025-03-30 {second}.{hundredth:02}" for second in ("01:59:59", "03:00:00") for hundredth in range(100)]
    path = write(tmp_path / "a.csv", "time,ecg\n" + "".join(f"{stamp},{k}\n" for k, stamp in enumerate(stamps)))
    (recording,) = read_recordings([path], tz="Europe/Rome")
    np.testing.assert_allclose(recording.ecg.samples, np.arange(200), atol=0.001)


def test_a_missing_signal_is_named(tmp_path):
    with pytest.raises(InputError, match=r"^ecg0\.csv: There is no PPG channel"):
        require_both(read_recordings([one_signal(tmp_path, "ecg", 5)]))


def test_signals_that_do_not_overlap_are_shown_with_their_times(tmp_path):
    recordings = read_recordings([one_signal(tmp_path, "ecg", 5), one_signal(tmp_path, "ppg", 5, 3600)])
    with pytest.raises(InputError, match=r"ECG \(2025-06-15 15:06:40 to .*PPG \(2025-06-15 16:06:40 to .*overlap"):
        require_both(recordings)


def test_a_lone_signal_beside_a_whole_session_is_left_out_with_a_warning(tmp_path):
    paths = [write(tmp_path / "a.csv", csv_text(times(5, 100))), one_signal(tmp_path, "ppg", 5, 60)]
    (kept,) = require_both(read_recordings(paths))
    assert kept.sources == ("a.csv",)
    assert kept.warnings[0].startswith("ppg60.csv: Left out")


def test_one_signal_cannot_be_both(tmp_path):
    path = write_mat(tmp_path / "a.mat", {"signal": wave(times(5, 128)), "ts": times(5, 128)})
    with pytest.raises(InputError, match="same signal"):
        require_both(read_recordings([], ecg=path, ppg=path))


def test_a_file_that_names_its_signal_cannot_be_given_as_the_other(tmp_path):
    with pytest.raises(InputError, match="no ECG channel, only 'ppg'"):
        read_recordings([], ecg=one_signal(tmp_path, "ppg", 5))
