"""Times written as text, PhysioBank's among them."""

from collections import Counter
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from devices import columns, preview_files, read_recordings
from estimator import InputError
from tests.devices.files import (
    write,
)
from tests.shared import shared

ROME = ZoneInfo("Europe/Rome")


def local_table(path, start, seconds, spelling="%Y-%m-%d %H:%M:%S.%f", header="time,ecg"):
    """Ten rows a second, counting up."""
    start_s = datetime.fromisoformat(start).timestamp()
    rows = (f"{datetime.fromtimestamp(start_s + at / 10, ROME):{spelling}},{at}" for at in range(10 * seconds))
    return write(path / "a.csv", "\n".join([header, *rows]))


def assert_reads_from(path, start, **options):
    (recording,) = read_recordings([path], tz="Europe/Rome", **options)
    assert (recording.start_s, recording.ecg.rate_hz) == (datetime.fromisoformat(start).timestamp(), 10)
    np.testing.assert_allclose(recording.ecg.samples, np.arange(len(recording.ecg.samples)), atol=0.001)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        '"%d.%m.%Y %H:%M:%S,%f"',
        "%d %b %Y %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%f%z",
        "%d/%m/%Y,%H:%M:%S.%f",
    ],
)
def test_a_recordings_dates_may_be_spelled_in_any_way(tmp_path, monkeypatch, spelling):
    monkeypatch.setattr(columns, "_BLOCK_BYTES", 200)
    start, header = "2025-05-12T23:59:58+02:00", "Date,Time,ECG" if ",%H" in spelling else "time,ecg"
    assert_reads_from(local_table(tmp_path, start, 4, spelling, header), start)


def test_an_unsettled_date_names_its_option(tmp_path):
    path = local_table(tmp_path, "2025-05-04T09:30+02:00", 2, "%d/%m/%Y %H:%M:%S.%f")
    with pytest.raises(InputError, match=r"'04/05/2025'.*day_first=True"):
        preview_files([path])
    assert_reads_from(path, "2025-05-04T09:30+02:00", day_first=True)
    assert_reads_from(path, "2025-04-05T09:30+02:00", day_first=False)


@pytest.mark.parametrize("start", ["01:59:58+02:00", "02:59:58+02:00", "02:59:58+01:00"])
def test_a_recording_across_an_edge_of_the_repeated_hour_settles_it(tmp_path, start):
    assert_reads_from(local_table(tmp_path, f"2025-10-26T{start}", 4), f"2025-10-26T{start}")


def test_a_recording_within_the_repeated_hour_names_its_option(tmp_path):
    path = local_table(tmp_path, "2025-10-26T02:30+01:00", 2)
    with pytest.raises(InputError, match=r"came twice.*repeated_hour="):
        read_recordings([path], tz="Europe/Rome")
    assert_reads_from(path, "2025-10-26T02:30+01:00", repeated_hour="second")


def test_a_bad_cell_is_found_at_the_end_of_a_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK_BYTES", 140)
    path = local_table(tmp_path, "2025-05-04T09:30Z", 2)
    with pytest.raises(InputError, match="Line 6 has 'off'"):
        preview_files([write(path, path.read_text().replace(",4\n", ",off\n"))])


@pytest.mark.parametrize("quotes", ["", '"'])
@pytest.mark.parametrize(
    ("name", "stamps", "start"),
    [
        ("Time", ["'[23:59:59.984]'", "'[23:59:59.992]'", "'[00:00:00.000]'"], None),
        ("Time", ["'[23:59:59.984 1]'", "'[23:59:59.992 1]'", "'[00:00:00.000 2]'"], None),
        ("Elapsed time", ["'59:59.984'", "'59:59.992'", "'1:00:00.000'"], None),
        ("Elapsed time", ["0.000", "0.008", "0.016"], None),
        (
            "Time and date",
            [f"'[09:30:00.{ms:03} 04/05/2025]'" for ms in (0, 8, 16)],
            datetime(2025, 5, 4, 9, 30, tzinfo=UTC),
        ),
    ],
)
def test_physiobank_times_are_read(tmp_path, quotes, name, stamps, start):
    lines = [f"'{name}','I','PLETH'", "'hh:mm:ss.mmm','mV','NU'", *(f"{it},-,{at}" for at, it in enumerate(stamps))]
    content = "".join(f"{quotes}{line}{quotes}\r\n" for line in lines).encode("utf-8-sig")
    (preview,) = preview_files([write(tmp_path / "a.csv", content)], tz="UTC")
    assert (preview.format, preview.start, list(preview.signals)) == ("PhysioBank CSV", start, ["ppg"])
    assert preview.signals["ppg"].rate_hz == 125
    np.testing.assert_allclose(preview.signals["ppg"].samples, [0, 1, 2], atol=0.001)


def test_every_real_physiobank_export_gives_the_signals_that_it_holds():
    previews = preview_files(sorted(shared("mimic3").glob("*.csv")))
    assert Counter(tuple(each.signals) for each in previews) == {("ecg", "ppg"): 91, ("ecg",): 6, ("ppg",): 1}
    assert {signal.rate_hz for each in previews for signal in each.signals.values()} == {125}
