"""Zones and paths, in each form that a caller may have them."""

import io
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import pytest
from dateutil import tz as dateutil_tz

from devices import companion_files, preview_files, read_readings, read_recordings, sort_files
from devices.ble import encode_bluest, read_packets
from estimator import InputError, load_method, simulate
from tests.devices.files import write


class LikePytz(tzinfo):
    """As `pytz.timezone("Europe/Rome")` is until it has been localised: at the city's mean time."""

    zone = "Europe/Rome"

    def utcoffset(self, moment):
        return timedelta(minutes=50)


ZONES = [
    (ZoneInfo("Europe/Rome"), 2, "Europe/Rome"),
    (LikePytz(), 2, "Europe/Rome"),
    (dateutil_tz.gettz("Europe/Rome"), 2, "Europe/Rome"),
    (UTC, 0, "UTC"),
    (dateutil_tz.UTC, 0, "UTC"),
    (timezone(timedelta(hours=-5), "EST"), -5, "Etc/GMT+5"),
    (timezone(timedelta(hours=5.5)), 5.5, None),
    (dateutil_tz.tzstr("CET-1CEST,M3.5.0,M10.5.0/3"), 2, None),
]
NOON_UTC_S = datetime(2025, 7, 1, 12, tzinfo=UTC).timestamp()


@pytest.fixture
def samples(tmp_path):
    rows = (f"2025-07-01 12:00:{at / 100:06.3f},{at % 7},{at % 11}\n" for at in range(500))
    return write(tmp_path / "samples.csv", "time,ecg,ppg\n" + "".join(rows))


@pytest.fixture
def cuff(tmp_path):
    return write(tmp_path / "cuff.csv", "time,sbp,dbp\n2025-07-01 12:00,120,80\n")


@pytest.mark.parametrize(("tz", "hours", "name"), ZONES)
def test_a_tzinfo_dates_files_and_leaves_an_iana_name_or_none(samples, cuff, tz, hours, name):
    wanted = NOON_UTC_S - 3600 * hours, name
    (recording,), (reading,) = read_recordings([samples], tz=tz), read_readings(cuff, tz=tz, now_s=2e9).readings
    assert (recording.start_s, recording.zone) == wanted
    assert (reading.time_s, reading.zone) == wanted
    assert preview_files([samples], tz=tz)[0].start.timestamp() == wanted[0]


def test_packets_take_a_tzinfo():
    packets = encode_bluest(simulate(seconds=5, ecg_rate_hz=128, ppg_rate_hz=128).recording)
    assert read_packets(packets, tz=ZoneInfo("Europe/Rome")).zone == "Europe/Rome"


@pytest.mark.parametrize("tz", [2, timedelta(hours=2), "Europe/Nowhere"])
def test_what_is_no_zone_is_refused(cuff, tz):
    with pytest.raises(InputError, match="such as Europe/Rome"):
        read_readings(cuff, tz=tz)


@pytest.mark.parametrize("form", [str, lambda path: path, lambda path: iter([str(path)])])
def test_one_path_serves_for_a_list(samples, form):
    assert read_recordings(form(samples), tz=UTC)[0].sources == ("samples.csv",)
    assert [each.name for each in preview_files(form(samples))] == ["samples.csv"]
    assert [(each.path, each.recording) for each in sort_files(form(samples))] == [(samples, True)]


@pytest.mark.parametrize("read", [read_recordings, preview_files, sort_files, read_readings, companion_files])
@pytest.mark.parametrize("given", [None, b"cuff.csv", io.StringIO("time,sbp,dbp\n"), [["cuff.csv"]]])
def test_what_is_no_path_is_refused(read, given):
    with pytest.raises(InputError, match="as a str or a Path"):
        read(given)


def test_a_models_name_is_not_taken_for_its_content(cuff):
    with pytest.raises(InputError, match=r"read_bytes\(\)"):
        load_method(cuff)
