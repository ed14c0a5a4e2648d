"""`cuffless record` finds, starts, keeps and stops sensors, and writes their logs."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

import devices
from cuffless.cli.push.state import name_for
from cuffless.cli.record import logs
from devices.ble import encode_bluest
from devices.formats.ble_log import parse_batch
from tests.devices.ble_packets import cuff_packet, polar_packets
from tests.devices.files import START_S
from tests.platform.cli.record.air import CONTROL, Cuff, Polar, Sensor

H10, SENSE = "Polar H10 A1", "Polar Sense B2"
START, STOP = "02 00 00 01 82 00 01 01 0e 00", "03 00"
OUT = "--out", "night.jsonl"


def logged(name="night.jsonl"):
    return [packet for line in Path(name).read_bytes().splitlines()[1:] for packet in parse_batch(line)]


@pytest.fixture(scope="module")
def polars(truth):
    packets = polar_packets(truth.recording)
    return [[each for each in packets if each.data[0] == kind] for kind in (0, 1)]


@pytest.fixture
def strap(air, polars):
    return air.add(Polar(H10, polars[0]))


def test_only_known_sensors_are_listed(command, air, strap):
    air.add(Sensor("Patch\x1b[2J"))
    air.add(Polar("Headphones"))
    assert command("record", "--list").out.splitlines() == [
        "C0:00:00:00:00:01  Patch[2J  (ST ECG and pulse patch: ecg, ppg)",
        f"C0:00:00:00:00:00  {H10}  (Polar H10 chest strap: ecg)",
    ]


def test_a_log_holds_every_packet_at_its_time_and_overwrites_nothing(command, air, truth):
    patch = air.add(Sensor("Patch", encode_bluest(truth.recording)))
    cuff = air.add(Cuff("BM85", [cuff_packet(124, 80, time_s=START_S + 20)]))
    Path("night.jsonl").write_text("earlier")
    done = command("record", patch.address.lower(), "--cuff", "bm85", *OUT, "--duration", "0.75m")
    assert (done.status, Path("night.jsonl").read_text(), "warning" in done.err) == (0, "earlier", False)
    assert [each for each in logged("night-2.jsonl") if each.data != cuff.sent[0].data] == patch.sent
    assert len(logged("night-2.jsonl")) == len(patch.sent) + 1
    (recording,) = devices.read_recordings([Path("night-2.jsonl")])
    assert recording.end_s - recording.start_s > 35


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_stops_the_sensor_even_when_it_comes_twice(command, air, strap, number, request):
    # A shell starts a background job, as these tests may be, with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    for elapsed_s in 10, 10.02:
        air.at(elapsed_s, lambda: os.kill(os.getpid(), number))
    assert command("record", H10, *OUT, "--duration", 60).status == 0
    assert (strap.written, strap.connected, logged(), round(air.elapsed_s)) == ([START, STOP], False, strap.sent, 10)


def test_a_full_disk_stops_the_sensor(command, air, strap, monkeypatch):
    def full(log, data):
        raise OSError(errno.ENOSPC, "No space left on device", log.path)

    air.at(10, lambda: monkeypatch.setattr(logs.Log, "write", full))
    done = command("record", H10, *OUT, "--duration", 60)
    assert (done.status, strap.running, logged()) == (2, False, strap.sent[:-1])
    assert "night.jsonl: No space left" in done.err


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (Polar.drop, "The connection dropped"),
        (lambda strap: setattr(strap, "running", False), "sent nothing for 30 s"),
        (lambda strap: strap.notify(CONTROL, b"\x01\x00"), "stopped by itself"),
    ],
)
def test_a_sensor_that_fails_is_started_again(command, air, strap, mishap, words):
    air.at(10, lambda: mishap(strap))
    done = command("record", H10, *OUT, "--duration", 90)
    assert (done.status, done.err.count(words), strap.written.count(START), strap.running) == (0, 1, 2, False)
    assert logged()[-1].time_s > START_S + 89


@pytest.mark.parametrize("returns", [True, False])
def test_a_sensor_that_is_away_at_the_end_is_sought_to_be_stopped(command, air, strap, returns):
    air.at(10, strap.leave)
    air.at(21 if returns else 99, strap.come_back)
    done = command("record", H10, *OUT, "--duration", 20)
    assert (strap.running, "could not be told to stop" in done.err) == (not returns, not returns)


@pytest.mark.parametrize(("status", "words"), [(13, "is in its charger"), (99, "with status 99")])
def test_a_refusal_is_told_once_in_words_and_the_other_sensor_goes_on(command, air, strap, status, words):
    air.add(Polar(SENSE, status=status))
    done = command("record", H10, SENSE, *OUT, "--duration", 60)
    assert (done.status, done.err.count(words), strap.running, logged()) == (1, 1, False, strap.sent)
    assert f"Nothing was recorded from {SENSE}" in done.err


def test_a_sensor_that_never_comes_leaves_no_log(command, strap):
    done = command("record", H10, SENSE, *OUT, "--duration", 60)
    assert (done.status, done.err.count(f"Waiting for {SENSE}."), strap.written) == (1, 1, [])
    assert not Path("night.jsonl").exists()


@pytest.mark.parametrize(
    ("times_s", "sizes"), [(range(0, 50_000, 1000), [44, 6]), ([0, 1, 1802], [2, 1]), ([4000, 0, 1], [1, 2])]
)
def test_a_new_log_begins_after_twelve_hours_a_long_pause_or_a_clocks_jump(polars, times_s, sizes):
    series = logs.LogSeries(Path("night.jsonl"))
    for time_s in times_s:
        series.add(replace(polars[0][0], time_s=START_S + time_s))
    series.close()
    assert [len(logged(name)) for name in ("night.jsonl", "night-2.jsonl")] == sizes


def test_a_sensor_is_left_to_the_recorder_that_has_it(command, strap):
    (folder := Path("state/cuffless/sensors")).mkdir(parents=True)
    with (folder / name_for(strap.address)).open("w") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        done = command("record", H10, *OUT, "--duration", 9)
    assert (done.status, "Another recorder" in done.err, strap.written) == (2, True, [])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "nothing to record from"),
        ("Patch", "nowhere to record to"),
        ("Patch patch --out a", "given twice"),
        ("Patch --out no/a", "no such folder"),
        ("Patch --out a --code X", "go with --server"),
        ("--list Patch", "Run it alone"),
        ("--server http://127.0.0.1 --cuff-user 255", "from 0 to 254"),
        ("Twin --out a", "C0:00:00:00:00:01, C0:00:00:00:00:02"),
        ("Patch C0:00:00:00:00:01 --out a", "both give ECG"),
        ("BM85 --out a", "Name it with --cuff"),
        ("--cuff Patch --out a", "not a cuff"),
    ],
)
def test_a_slip_is_named(command, air, words, cause):
    for sensor in Sensor("Patch"), Sensor("Twin"), Sensor("Twin"), Cuff("BM85", [cuff_packet(120, 80, time_s=START_S)]):
        air.add(sensor)
    done = command("record", *words.split(), "--duration", 20)
    assert (done.status, cause in done.err, Path("a").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (BleakBluetoothNotAvailableError("No adapters.", BleakBluetoothNotAvailableReason.NO_BLUETOOTH), "No adapters"),
        (FileNotFoundError(2, "No such file or directory"), "No such file or directory"),
    ],
)
def test_no_adapter_is_said_plainly(command, air, fault, words):
    air.fault = fault
    for done in command("record", "--list"), command("record", H10, *OUT, "--duration", 20):
        assert (done.status, done.err.startswith(f"cuffless: Bluetooth is not available ({words}).")) == (2, True)


def test_an_adapter_that_goes_away_for_a_while_does_not_end_the_night(command, air, strap):
    air.at(10, lambda: (setattr(air, "fault", OSError("Off")), strap.drop()))
    air.at(30, lambda: setattr(air, "fault", None))
    assert command("record", H10, *OUT, "--duration", 70).status == 0
    assert logged()[-1].time_s > START_S + 69


def test_without_bleak_it_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "bleak", None)
    done = command("record", "--list")
    assert (done.status, "cuffless[record]" in done.err) == (2, True)


KILLED = f"""
import os, sys, pytest
from cuffless.cli import main
from devices.ble import Packet
from tests.platform.cli.record.air import BLUEST, Air, Sensor
air = Air(pytest.MonkeyPatch().setattr, {START_S})
patch = air.add(Sensor("Patch", [Packet(BLUEST[1], {START_S} + n / 10, bytes([n])) for n in range(200)]))
air.at(12.34, lambda: (print(len(patch.sent), "django" in sys.modules, flush=True), os.kill(os.getpid(), 9)))
main(["record", "Patch", "--out", "night.jsonl"])
"""


def test_a_process_that_is_killed_has_written_every_packet_and_never_loaded_django():
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", KILLED], env=os.environ | paths, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-signal.SIGKILL, f"{len(logged())} False\n"), done.stderr
    assert logged()[-1].data == bytes([123])
