"""BLE logs as files, and any bytes through every decoder."""

import json
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import devices
import estimator
from devices.ble import Packet, Timing, blood_pressure, encode_bluest, read_packets
from devices.ble.contents import survey
from devices.ble.cuff import read_cuff_packets
from devices.ble.decoding import DECODERS
from devices.formats.ble_log import batch_line, header_line
from estimator import InputError
from estimator.samples import LazySamples
from tests.devices.ble.radio import in_batches, polar_packets, poor_link
from tests.devices.ble_packets import cuff_packet

SOURCE = estimator.simulate(seconds=12, ecg_rate_hz=128, ppg_rate_hz=64).recording
PACKETS, TIMING = encode_bluest(SOURCE), Timing(128, 64, 0.001)
LOG = header_line(TIMING) + b"".join(map(batch_line, in_batches(PACKETS)))


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "log").write_bytes(content)
        (recording,) = devices.read_recordings([tmp_path / "log"])
        return recording

    return read


@pytest.mark.parametrize("content", [LOG, b"\xef\xbb\xbf" + LOG.replace(b"\n", b"\r\n\r\n")], ids=["plain", "Windows"])
def test_a_log_reads_as_its_packets(read, content):
    found, expected = read(content), read_packets(PACKETS, TIMING)
    assert (found.format, found.start_s, found.warnings) == ("BLE log", expected.start_s, ())
    assert np.array_equal(found.ppg.samples, expected.ppg.samples)


def test_a_line_has_the_bytes_by_whose_digest_stored_batches_are_known():
    times_s = [1_750_000_000.0, 4e9, *np.random.default_rng(0).uniform(4e8, 4e9, 500)]
    packets = [replace(PACKETS[0], time_s=each) for each in times_s]
    expected = json.dumps({"packets": [each.as_json() for each in packets]}, separators=(",", ":"))
    assert batch_line(packets) == f"{expected}\n".encode()


def test_a_log_read_lazily_and_in_pieces_has_the_same_samples(tmp_path, monkeypatch):
    source = estimator.simulate(seconds=40, ecg_rate_hz=128, ppg_rate_hz=64).recording
    packets = [each for each in poor_link(encode_bluest(source)) if not 15 < each.time_s - source.start_s < 25]
    (path := tmp_path / "log").write_bytes(header_line(TIMING) + b"".join(map(batch_line, in_batches(packets))))
    (whole,) = devices.read_recordings([path])
    monkeypatch.setattr("devices.spool._IN_MEMORY_BYTES", 0)
    monkeypatch.setattr("devices.ble.placing._CHUNK_SAMPLES", 300)
    monkeypatch.setattr("devices.ble.assembly._PACKETS_AT_ONCE", 70)
    (lazy,) = devices.read_recordings([path], lazy=True)
    for found, expected in (lazy.ecg, whole.ecg), (lazy.ppg, whole.ppg):
        assert isinstance(found.samples, LazySamples)
        np.testing.assert_allclose(np.asarray(found.samples), expected.samples, atol=0.011, rtol=0)


def test_a_log_that_was_cut_off_keeps_its_whole_lines(read):
    found = read(LOG[:-100])
    assert found.end_s - found.start_s == pytest.approx(10, abs=0.2)
    assert "cut off" in found.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LOG.replace(b'"version":1', b'"version":2'), "not a version 1"),
        (LOG.replace(b"0.001", b"-1", 1), "`tick_s` in its header"),
        (LOG.replace(b'"data":"', b'"data":"x', 1), "Line 2: Packet 0: Its `data` is not hex"),
        (header_line(TIMING), "no ECG or PPG"),
    ],
    ids=["version", "tick", "hex", "empty"],
)
def test_a_bad_log_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_log_gives_one_users_readings_each_once(tmp_path):
    clock, path = datetime(2015, 3, 1, 8, tzinfo=UTC), tmp_path / "log"
    own, again = (cuff_packet(124, 81, user=1, time_s=SOURCE.start_s + at, clock=clock) for at in (0, 900))
    other, failed = (cuff_packet(sbp, 90, user=it, time_s=SOURCE.start_s + 60) for sbp, it in [(150, 2), (0, 1)])
    path.write_bytes(
        LOG + batch_line([own, other, again]).replace(blood_pressure.UUID.encode(), b"0x2A35") + batch_line([failed])
    )
    found = devices.read_readings(path, tz="UTC", cuff_user="User 1")
    assert [(each.time_s, each.sbp) for each in found.readings] == [(SOURCE.start_s, 124)]
    assert [each.line for each in found.skipped] == [LOG.count(b"\n") + 2]
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.write(path, "night/log")
    assert devices.read_readings(tmp_path / "zip", tz="UTC", cuff_user=1) == found
    for options, cause in [({}, "no zone"), ({"tz": "UTC"}, "several"), ({"tz": "UTC", "cuff_user": 3}, "no user 3")]:
        with pytest.raises(InputError, match=cause):
            devices.read_readings(path, **options)


def test_any_bytes_in_a_packet_are_decoded_or_skipped():
    random = np.random.default_rng(0)
    for uuid in [*DECODERS, blood_pressure.UUID]:
        # Small values come more often, since they are what a header accepts.
        alphabet = np.array([*range(256), *[0, 1, 0x10, 0x80] * 100], np.uint8)
        payloads = [random.choice(alphabet, random.integers(60)).tobytes() for _ in range(2000)]
        packets = [Packet(uuid, SOURCE.start_s + 60 * at, each) for at, each in enumerate(payloads)]
        refused = [each for each in read_cuff_packets(packets, ZoneInfo("UTC")) if each.reason]
        assert 0 < len(survey(packets).skipped) + len(refused) < len(payloads)


def damaged(packet, random):
    data = bytearray(packet.data)
    data[random.integers(8)] = random.integers(256)
    late_s = random.choice([0, 1, -1]) * 10 ** random.uniform(-2, 8)
    return (
        replace(packet, data=bytes(data)) if random.random() < 0.5 else replace(packet, time_s=packet.time_s + late_s)
    )


def test_any_damage_to_a_stream_gives_a_recording_or_a_refusal():
    random, read_anyway = np.random.default_rng(0), 0
    for _ in range(150):
        share, stream = random.random() ** 2, PACKETS if random.random() < 0.7 else polar_packets(SOURCE.ecg, 0)
        packets = [damaged(each, random) if random.random() < share else each for each in stream]
        timing = Timing(tick_s=[None, 0.001, 1e-12, 1e6][random.integers(4)])
        with suppress(InputError):
            read_anyway += read_packets(packets[: random.integers(300)], timing).end_s > 0
    assert read_anyway > 30


def test_any_damage_to_a_log_gives_a_recording_or_a_refusal(read):
    random, read_anyway = np.random.default_rng(0), 0
    for _ in range(100):
        content = bytearray(LOG)
        content[int(len(LOG) ** random.random()) - 1] = random.choice(list(b'0123456789"{[,.e-\n\0\xff'))
        with suppress(InputError):
            read_anyway += read(bytes(content)).end_s > 0
    assert read_anyway > 5
