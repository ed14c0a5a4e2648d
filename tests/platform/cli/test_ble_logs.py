import pytest

from devices.ble import Timing, encode_bluest
from devices.formats.ble_log import batch_line, header_line
from tests.devices.ble_packets import cuff_packet
from tests.devices.files import START_S


def test_a_log_is_calibrated_by_its_own_readings(command, truth, tmp_path):
    cuff = [cuff_packet(sbp, 80, user=user, time_s=START_S + 50 * user) for user, sbp in [(1, 124), (2, 170)]]
    log = tmp_path / "night.jsonl"
    log.write_bytes(header_line(Timing()) + batch_line(encode_bluest(truth.recording)) + batch_line(cuff))
    assert "--cuff-user" in command("estimate", log).err
    rows = command("estimate", log, "--cuff-user", 1).rows
    assert [float(row["sbp"]) for row in rows] == pytest.approx([124] * 4, abs=3)
    assert [row["sbp"] for row in command("readings", log, "--cuff-user", 2).rows] == ["170"]
