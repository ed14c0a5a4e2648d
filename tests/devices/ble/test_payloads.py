"""Single packets, against what their sources say of them."""

import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from devices.ble import Packet, blood_pressure, bluest, polar
from devices.ble.contents import survey
from devices.captures import Role
from estimator import Flag, InputError
from tests.devices.ble.radio import cuff_packet
from tests.shared import shared

ROME = ZoneInfo("Europe/Rome")
NOON_S = datetime(2025, 6, 15, 12, tzinfo=ROME).timestamp()


def published(name):
    return [(bytes.fromhex(each["hex"]), each) for each in json.loads(shared(f"ble/{name}.json").read_text())]


def test_every_published_polar_frame():
    frames = published("polar_pmd")
    assert len(frames) >= 5
    for data, entry in frames:
        expected = entry["decoded_by_the_layout"]
        assert polar.read_rows(data) == expected["samples"]
        (frame,) = polar.decode(data)
        assert (frame.stamp, len(frame.samples)) == (expected["last_sample_ns_since_2000"], expected["n"])


def test_every_published_cuff_measurement():
    measurements = published("blood_pressure_2a35")
    assert len(measurements) >= 7
    for data, entry in measurements:
        found, expected = blood_pressure.decode(data), entry["decoded_by_the_layout"]
        scale = 760 / 101.325 if expected["unit"] == "kPa" else 1
        pressures = [math.nan if expected[name] is None else expected[name] * scale for name in ("sys", "dia", "map")]
        assert [found.sbp, found.dbp, found.map] == pytest.approx(pressures, abs=0.05, nan_ok=True)
        # There the layout gives a wrong pulse, and the source the right one.
        assert (found.pulse, found.user) == (
            (63, 0) if "Beurer" in entry["kind"] else (expected["pulse"], expected.get("user"))
        )
        stated = expected.get("time", "0000")
        assert (found.moment and found.moment.isoformat()) == (None if stated.startswith("0000") else stated)
        assert bool(survey([Packet(blood_pressure.UUID, NOON_S, data)], ROME).readings) == bool(expected["sys"])


def test_bluest_samples_are_signed_for_ecg_and_unsigned_for_ppg():
    (ecg,) = bluest.decode_16_bit(bytes.fromhex("e8030000 11 feff 0201"))
    (ppg,) = bluest.decode_24_bit(bytes.fromhex("ffffffff 00 feffff 030201"))
    assert (ecg.stream.role, ecg.stream.name, ecg.stamp, ecg.samples) == (Role.ECG, "ECG2", 1000, [-2, 258])
    assert (ppg.stream.role, ppg.stamp, ppg.samples) == (Role.PPG, 2**32 - 1, [2**24 - 2, 0x010203])


@pytest.mark.parametrize(
    ("bit", "flags"),
    [(0, {Flag.MOVEMENT}), (1, {Flag.LOOSE_CUFF}), (2, {Flag.IRREGULAR_PULSE}), (3, set()), (5, {Flag.WRONG_POSITION})],
)
def test_a_cuffs_status_becomes_flags(bit, flags):
    assert blood_pressure.decode(cuff_packet(NOON_S, 120, 80, status=1 << bit).data).flags == flags


@pytest.mark.parametrize(
    ("clock", "age_s"),
    [((2025, 6, 15, 9, 0, 0), 3 * 3600), (None, 0), ((2015, 1, 1, 0, 0, 0), 0), ((2025, 6, 15, 13, 0, 0), 0)],
)
def test_a_cuffs_clock_is_believed_only_where_it_can_be_right(clock, age_s):
    (reading,) = survey([cuff_packet(NOON_S, 120, 80, clock=clock)], ROME).readings
    assert reading.time_s == NOON_S - age_s


def test_a_memory_without_times_is_not_taken_for_readings_made_now():
    contents = survey([cuff_packet(NOON_S + at, 120 + at, 80) for at in range(3)], ROME)
    assert (contents.readings, list(contents.skipped)) == ((), [0, 1, 2])
    assert "Set the cuff's clock" in contents.skipped[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time": NOON_S * 1000}, "Unix seconds"),
        ({"time": math.nan}, "Unix seconds"),
        ({"time": 10**400}, "Unix seconds"),
        ({"time": "noon"}, "It needs"),
        ({"data": "abc"}, "not hex"),
        ({"data": "00" * 513}, "over 512 bytes"),
        ({"characteristic": "heart"}, "no UUID"),
    ],
)
def test_a_malformed_packet_is_refused(change, cause):
    sound = {"characteristic": "0x2A35", "time": NOON_S, "data": "0A ff"}
    assert Packet.from_json(sound) == Packet(blood_pressure.UUID, NOON_S, b"\n\xff")
    with pytest.raises(InputError, match=cause):
        Packet.from_json(sound | change)
