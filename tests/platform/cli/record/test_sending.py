"""`cuffless record` against the real API: from pairing to estimates, and through what goes wrong in a night."""

import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import devices
import estimator
from cuffless.cli.record import logs, outbox
from cuffless.people.models import Token
from cuffless.people.tokens import issue_token
from devices.ble import encode_bluest
from devices.ble.decoding import PROFILES
from devices.ble.profiles import Filter
from devices.formats.ble_log import parse_batch
from tests.api.calls import results, url
from tests.devices.ble_packets import cuff_packet, polar_packets
from tests.devices.files import START_S
from tests.factories import PatientFactory
from tests.platform.cli.record.air import Cuff, Polar, Sensor, outside
from tests.shared import shared


def received(patient):
    """Every packet of the patient's sessions, which must be closed."""
    files = [each.originals.get().content for each in patient.sessions.order_by("created_at")]
    lines = [line for file in files for line in Path(file.path).read_bytes().splitlines()[1:]]
    return [packet for line in lines for packet in parse_batch(line)]


def waiting(folder=""):
    return sorted(Path("state/cuffless/outbox").glob(f"*/{folder}*.jsonl"))


def measured(time_s, sbp, dbp, user=None):
    return cuff_packet(
        sbp, dbp, user=user, time_s=time_s, clock=datetime.fromtimestamp(time_s, ZoneInfo("Europe/Rome"))
    )


@pytest.fixture(scope="module")
def real():
    """Three clean minutes of a real recording, and the cuff's readings in them."""
    folder = shared("sintec")
    (whole,) = devices.read_recordings([], ecg=folder / "SINTEC4ECG.mat", ppg=folder / "SINTEC4PPG.mat")

    def cut(signal):
        first, last = (round((whole.start_s + at_s - signal.start_s) * signal.rate_hz) for at_s in (360, 545))
        return replace(signal, samples=signal.samples[first:last], start_s=signal.start_s + first / signal.rate_hz)

    part = replace(whole, ecg=cut(whole.ecg), ppg=cut(whole.ppg))
    readings = devices.read_readings(folder / "SINTEC4.csv").readings
    return part, [each for each in readings if part.start_s + 60 < each.time_s < part.end_s - 20]


@pytest.fixture
def cuff(air, real, monkeypatch):
    # Fewer requests keep the long recordings quick.
    monkeypatch.setattr("cuffless.cli.record.recorder._BATCH_S", 15)
    # The sensors are found and started before the recording's first sample.
    air.start_s = real[0].start_s - 10
    return air.add(Cuff("BM85", [measured(each.time_s, each.sbp, each.dbp) for each in real[1]]))


@pytest.fixture
def patch(air, truth):
    return air.add(Sensor("Patch", encode_bluest(truth.recording, packet_s=0.5)))


def test_a_patch_and_a_cuff_go_from_pairing_to_the_files_pressures(record, air, api, patient, worker, real, cuff):
    recording, readings = real
    patch = air.add(Sensor("Patch", encode_bluest(recording, drift_ppm=50)))
    code = api.post(url(patient, "pairing-codes")).json()["code"]
    done = record("Patch", "--cuff", "BM85", "--code", code, "--duration", 200)
    assert (done.status, "warning" in done.err, waiting(), received(patient)) == (0, False, [], patch.sent)
    assert list(patient.devices.values_list("kind", "serial")) == [("bluest", "Patch")]
    assert done.err.count("Cuff reading:") == patient.readings.count() == len(readings)

    worker.run()
    served = np.array([(row["sbp"], row["dbp"]) for row in results(api, patient, "blood-pressure")], float)
    file = estimator.estimate_series(estimator.analyse(recording).windows, readings)
    apart = np.abs(served - np.column_stack([file.sbp, file.dbp]))
    assert np.isfinite(apart[:, 0]).sum() >= 5
    assert np.nanmedian(apart, axis=0).max() <= 2


def test_a_polar_pair_is_one_device_and_is_started_and_stopped(record, air, api, patient, worker, real, cuff):
    packets = polar_packets(real[0])
    strap, band = (
        air.add(Polar(name, [each for each in packets if each.data[0] == kind]))
        for kind, name in enumerate(["Polar H10 A1", "Polar Sense B2"])
    )
    assert record(band.name, strap.name, "--cuff", "BM85", "--duration", 200).status == 0
    assert strap.written == ["02 00 00 01 82 00 01 01 0e 00", "03 00"]
    assert band.written == ["02 01 00 01 37 00 01 01 16 00 04 01 04", "03 01"]
    assert patient.devices.values_list("kind", "serial").get() == (
        "polar-h10+polar-verity-sense",
        "Polar H10 A1+Polar Sense B2",
    )
    assert set(received(patient)) == set(packets)
    worker.run()
    assert sum(row["sbp"] is not None for row in results(api, patient, "blood-pressure")) >= 4


def test_a_cut_network_and_a_kill_lose_nothing_and_repeat_nothing(record, air, network, patient, real, cuff):
    patch = air.add(Sensor("Patch", encode_bluest(real[0], packet_s=0.5)))
    words = "Patch", "--cuff", "BM85", "--duration"

    def kill():
        """From here on the run reaches nothing, and the disk is later put back as it is now."""
        shutil.copytree("state", "at-death")
        network.state, patch.listeners, patch.on_drop = "down", {}, None
        patch.drop = lambda: None

    for elapsed_s, state in (30, "mute"), (45, "down"), (90, "up"), (145, "mute"):
        air.at(elapsed_s, network.turns(state))
    air.at(162.2, kill)
    assert "Sending again" in record(*words, 162.3).err
    shutil.rmtree("state")
    Path("at-death").rename("state")
    with waiting()[-1].open("ab") as torn:
        torn.write(b'{"packets":[{"characteri')
    del patch.drop
    assert patch.connected, "as on Linux, where the system keeps the connection"

    air.at(175, network.turns("up"))
    done = record(*words, 40)
    assert (done.status, "cannot be reached" in done.err, "damaged" in done.err, waiting()) == (0, True, False, [])
    assert received(patient) == patch.sent
    assert patch.sent[-1].time_s > real[0].end_s - 1
    assert sorted(patient.readings.values_list("sbp", "dbp")) == sorted((each.sbp, each.dbp) for each in real[1])


def test_a_night_is_cut_into_batches_and_sessions_that_the_server_takes(record, network, patient, patch, monkeypatch):
    monkeypatch.setattr(logs, "LONGEST_S", 4)
    monkeypatch.setattr(outbox, "_BATCH_PACKETS", 8)
    monkeypatch.setattr("cuffless.live.batches.MAX_PACKETS", 8)
    assert record("Patch", "--duration", 14).status == 0
    assert (patient.sessions.count(), received(patient)) == (3, patch.sent)


@pytest.mark.parametrize("state", ["down", "portal"])
def test_what_is_left_is_sent_later_and_only_to_its_own_patient(record, air, network, patient, patch, state):
    air.at(8, network.turns(state))
    done = record("Patch", "--duration", 20)
    assert (done.status, "Logs still to send: 1" in done.err) == (1, True)
    network.state, other = "up", PatientFactory()
    assert (record("--token", issue_token(user=other.user)[1]).status, other.sessions.count()) == (0, 0)
    assert (record().status, received(patient), waiting()) == (0, patch.sent, [])


def test_a_second_recorder_neither_closes_nor_repeats_the_firsts_session(record, air, patient, patch):
    beside = []
    air.at(12, lambda: beside.append(outside(record)))
    assert record("Patch", "--duration", 20).status == 0
    assert (beside[0].status, patient.sessions.count(), received(patient)) == (0, 1, patch.sent)


def test_after_a_revoked_token_a_new_pairing_sends_the_night(record, air, api_as, patient, patch):
    air.at(8, lambda: outside(Token.objects.all().delete))
    assert (record("Patch", "--duration", 20).status, record("Patch", "--duration", 20).status) == (1, 2)
    code = api_as(patient.user).post(url(patient, "pairing-codes")).json()["code"]
    assert (record("--code", code).status, received(patient)) == (0, patch.sent)


def test_a_code_whose_reply_was_lost_works_again(record, network, api, patient):
    code, network.state = api.post(url(patient, "pairing-codes")).json()["code"], "mute"
    assert record("--code", code).status == 2
    network.state = "up"
    assert record("--code", code).status == 0


def test_withdrawn_consent_ends_the_recording_and_nothing_follows_later(record, air, api, patient, patch):
    air.at(12, lambda: outside(api.delete, url(patient, "consent")))
    done = record("Patch", "--duration", 60)
    assert (done.status, patch.connected, air.elapsed_s < 20) == (2, False, True)
    heard, again = len(patch.sent), record("Patch", "--duration", 60)
    assert ("consent is withdrawn" in again.err, len(patch.sent)) == (True, heard)
    assert (waiting(), len(waiting("refused/"))) == ([], 1)


def test_staff_record_for_a_patient_whom_they_may_see(record, clinician, patient, patch):
    words = "Patch", "--duration", 6, "--token", issue_token(user=clinician)[1], "--patient"
    assert (record(*words, PatientFactory().id).status, patch.sent) == (2, [])
    assert (record(*words, patient.id).status, received(patient)) == (0, patch.sent)


def test_a_log_that_the_server_refuses_is_kept_and_holds_up_no_other(record, air, network, api, patient, patch):
    air.at(12, network.turns("down"))
    record("Patch", "--duration", 20)
    network.state = "up"
    assert api.post(f"/api/v1/sessions/{patient.sessions.get().id}/close").status_code == 202
    done = record("Patch", "--duration", 10)
    assert (done.status, "will not be sent" in done.err, patient.sessions.count(), waiting()) == (1, True, 2, [])
    assert devices.read_recordings(waiting("refused/"))


def test_a_shared_cuffs_readings_wait_until_the_patients_number_is_given(record, air, patient):
    air.add(Cuff("BM85", [measured(START_S + 5, 124, 80, user=1), measured(START_S + 50, 150, 95, user=2)]))
    done = record("--cuff", "BM85", "--duration", 90)
    assert (done.status, done.err.count("--cuff-user"), patient.readings.count()) == (1, 2, 0)
    assert (record("--cuff-user", 1).status, patient.readings.get().sbp, patient.sessions.count()) == (0, 124, 0)


def test_a_sensor_that_only_the_server_knows_is_recorded(record, command, air, patient, truth, monkeypatch):
    new = replace(PROFILES[1], id="new", filters=(Filter(name_prefix="New"),))
    monkeypatch.setattr("api.views.sensors.PROFILES", [new])
    air.add(Polar("New 1", [each for each in polar_packets(truth.recording) if not each.data[0]]))
    assert ("New 1" in command("record", "--list").out, "New 1" in record("--list").out) == (False, True)
    assert (record("New 1", "--duration", 8).status, patient.devices.get().kind) == (0, "new")
