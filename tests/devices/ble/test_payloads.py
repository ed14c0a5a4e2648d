"""Single packets, against what their sources say of them."""

import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from devices.ble import Packet, blood_pressure, bluest, polar
from devices.ble.contents import survey
from devices.ble.cuff import read_cuff_packets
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
        assert bool(read_cuff_packets([Packet(blood_pressure.UUID, NOON_S, data)], ROME)[0].reading) == bool(
            expected["sys"]
        )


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
    ("tail", "pulse", "user", "flags"),
    [
        ("003f 01 0004", 63, 1, {Flag.IRREGULAR_PULSE}),
        ("003f 0004", 63, None, {Flag.IRREGULAR_PULSE}),
        ("3f00 0400", 63, None, {Flag.IRREGULAR_PULSE}),
        ("3f00 0100 00", 63, None, {Flag.MOVEMENT}),
    ],
    ids=["Beurer with an unannounced user", "Beurer", "standard", "a stray last byte"],
)
def test_a_cuffs_quirks_do_not_cost_the_flags(tail, pulse, user, flags):
    found = blood_pressure.decode(bytes.fromhex(f"16 7c00 5100 0000 e907060f0c0000 {tail}"))
    assert (found.sbp, found.dbp, found.pulse, found.user, found.flags) == (124, 81, pulse, user, flags)


def polar_frame(kind, body):
    return bytes.fromhex(f"01 00ca9a3b00000000 {kind:02x} {body}")


def test_a_polar_360s_pulse_is_its_two_green_channels():
    # A first sample of 1000, 2000 and status 3; then two of 4-bit deltas: +1 -2 0, and +7 -8 +1.
    data = polar_frame(0x8D, "e80300 d00700 030000 0402 e1 70 18")
    assert polar.read_rows(data) == [[1000, 2000, 3], [1001, 1998, 3], [1008, 1990, 4]]
    (frame,) = polar.decode(data)
    assert (frame.stream.role, frame.stamp, frame.samples) == (Role.PPG, 10**9, [3000, 2999, 2998])


def test_polars_frames_without_samples_are_no_fault_but_an_unknown_one_is():
    kinds = 4, 5, 6, 9, 14, 0x84, 0x87
    contents = survey([Packet(polar.UUID, NOON_S, polar_frame(kind, "0102030405")) for kind in kinds])
    assert (contents.span_s, list(contents.skipped)) == (None, [6])
    assert "0x87, is not supported" in contents.skipped[6]


@pytest.mark.parametrize(
    ("clock", "age_s"),
    [
        ((2025, 6, 15, 9, 0, 0), 3 * 3600),
        (None, 0),
        ((2015, 1, 1, 0, 0, 0), 0),
        ((2025, 6, 15, 13, 0, 0), 0),
        ((2025, 6, 15, 12, 4, 0), 0),
        ((2025, 1, 1, 0, 2, 0), 0),
        ((9999, 12, 31, 23, 0, 0), 0),
        ((1, 1, 1, 0, 0, 0), 0),
    ],
)
def test_a_cuffs_clock_is_believed_only_where_it_can_be_right(clock, age_s):
    (found,) = read_cuff_packets([cuff_packet(NOON_S, 120, 80, clock=clock)], ROME)
    assert found.reading.time_s == NOON_S - age_s


@pytest.mark.parametrize(
    ("clocks", "kept"),
    [
        ([None, None], [False, False]),
        ([(2015, 1, 3, 8, 0, 0), (2025, 6, 15, 9, 0, 0)], [False, True]),
        ([(2025, 6, 15, 9, 0, 0), (2025, 6, 15, 13, 0, 0)], [False, True]),
        ([(2025, 6, 15, 9, 0, 0), (2031, 6, 15, 13, 0, 0)], [False, False]),
    ],
    ids=["no clock", "set since", "an hour ahead", "years ahead"],
)
def test_a_memory_without_true_times_is_not_taken_for_readings_made_now(clocks, kept):
    found = read_cuff_packets([cuff_packet(NOON_S + at, 120 + at, 80, clock=it) for at, it in enumerate(clocks)], ROME)
    assert [each.reading is not None for each in found] == kept
    assert "Set the cuff's clock" in found[0].reason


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
