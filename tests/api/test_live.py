"""Live sessions, as a phone uses them."""

import uuid
import zlib
from dataclasses import replace
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

import devices
from cuffless.live import estimating, sessions, tails, tasks
from cuffless.live.models import Batch
from cuffless.operations.tasks import requeue
from cuffless.recordings.models import FeatureBlock, Original
from devices.ble import Packet, Timing, bluest, encode_bluest
from devices.formats.ble_log import batch_line, header_line
from tests.api.calls import outcome, refusal, results, send, session_at, upload, url
from tests.devices.ble.radio import cuff_packet, in_batches, poor_link
from tests.devices.ble_packets import polar_packets
from tests.factories import START_S, DeviceFactory, simulation

SIMULATED = simulation()
READINGS = SIMULATED.reading(START_S + 55), SIMULATED.reading(START_S + 115)
BATCHES = in_batches(poor_link(encode_bluest(SIMULATED.recording, drift_ppm=50)), 10)[:18]


class Phone:
    def __init__(self, api, patient, **options):
        self.api, self.opened = api, api.post(url(patient, "live-sessions"), options, format="json")
        self.path = session_at(self.opened)

    def put(self, number, packets=None, **more):
        packets = [each.as_json() for each in (BATCHES[number] if packets is None else packets)]
        return self.api.put(f"{self.path}/batches/{number}", {"packets": packets, **more}, format="json")

    def send(self, numbers):
        assert {self.put(number).status_code for number in numbers} <= {200, 201}

    def close(self, **body):
        return self.api.post(f"{self.path}/close", body, format="json")

    @property
    def session(self):
        return self.api.get(self.path).json()


@pytest.fixture
def phone(api, patient):
    send(api, patient, *READINGS)
    return Phone(api, patient)


@pytest.fixture
def series(api, patient, worker):
    def series():
        worker.run()
        return results(api, patient, "blood-pressure")

    return series


@pytest.fixture
def whole(twin, worker):
    """The outcome of uploading all the batches as one file."""
    api, patient = twin()
    log = header_line(Timing()) + b"".join(map(batch_line, BATCHES))
    api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("log.jsonl", log)})
    send(api, patient, *READINGS)
    worker.run()
    found = outcome(api, patient)
    assert [row["sbp"] is not None for row in found["windows"]] == [True] * 6
    return found


@pytest.fixture
def sweep_after(monkeypatch):
    def sweep_after(**wait):
        later = timezone.now() + timedelta(**wait)
        monkeypatch.setattr(timezone, "now", lambda: later)
        tasks.sweep()
        requeue(due_by=later)

    return sweep_after


def sbp(rows):
    return [row["sbp"] for row in rows]


def test_a_window_is_estimated_as_soon_as_its_last_batch_comes(phone, series, whole):
    for number in range(18):
        phone.put(number)
        assert len(series()) == (number + 1) // 3
    assert sbp(series()) == pytest.approx(sbp(whole["windows"]), abs=1)
    assert (phone.session["status"], phone.session["end"]) == ("receiving", series()[-1]["end"])
    assert FeatureBlock.objects.filter(session=phone.session["id"]).count() == 1


@pytest.mark.parametrize("order", [range(18), range(17, -1, -1), [*range(0, 18, 2), 4, *range(1, 18, 2), 17]])
def test_once_closed_it_equals_one_whole_upload(api, patient, phone, worker, whole, order):
    for some in order[:6], order[6:12], order[12:]:
        phone.send(some)
        worker.run()
    assert (phone.close(batches=18).status_code, phone.close(batches=18).status_code) == (202, 200)
    worker.run()
    assert phone.session["status"] == "done"
    assert outcome(api, patient) == whole
    assert not Batch.objects.exclude(data=None, decoded=None).exists()


@pytest.mark.parametrize("ppg", ["polar-verity-sense", "polar-360"])
def test_a_polar_pair_has_an_estimate_after_90_seconds(phone, series, ppg):
    for number, packets in enumerate(in_batches(polar_packets(SIMULATED.recording, 0.045, ppg=ppg), 30.5)[:3]):
        phone.put(number, packets)
    assert sbp(series()) == pytest.approx([READINGS[0].sbp] * 3, abs=6)


def test_late_batches_mend_their_window(phone, series, whole):
    phone.send([*range(6), *range(8, 18)])
    assert [row["status"] for row in series()][2:4] == ["no_signal", "ok"]
    phone.send([7, 6])
    assert sbp(series()) == pytest.approx(sbp(whole["windows"]), abs=1)


def test_the_work_for_a_window_does_not_grow(phone, worker, monkeypatch):
    monkeypatch.setattr(tails, "CONTEXT_S", 30)
    read, sizes, queries = estimating.assemble, [], []
    monkeypatch.setattr(estimating, "assemble", lambda *given: sizes.append(sum(map(len, given[0]))) or read(*given))
    for first in range(0, 18, 3):
        with CaptureQueriesContext(connection) as captured:
            phone.send(range(first, first + 3))
            worker.run()
        queries.append(len(captured))
    assert sizes[1:] == pytest.approx([2 * sizes[0]] * 5, rel=0.05)
    assert queries[-1] <= queries[1]


def test_batches_as_the_first_release_stored_them_give_the_same_estimates(api, phone, series, twin):
    upgraded = Phone(*(other := twin()))
    send(*other, *READINGS)
    upgraded.send(range(10))
    for number in range(10):
        Batch.objects.filter(number=number).update(data=zlib.compress(batch_line(BATCHES[number])), decoded=None)
    phone.send(range(10))
    assert upgraded.api.get(f"{upgraded.path}/preview").json() == api.get(f"{phone.path}/preview").json()
    for each in phone, upgraded:
        each.send(range(9, 18))
    assert all(sbp(series()))
    assert sbp(series()) == sbp(results(*other, "blood-pressure"))
    assert (phone.close().status_code, upgraded.close().status_code) == (202, 202)
    assert len({each.sha256 for each in Original.objects.all()}) == 1


def test_of_too_many_bytes_a_step_reads_the_newest(phone, series, monkeypatch):
    phone.send(range(12))
    monkeypatch.setattr(estimating, "_MOST_BYTES", sum(len(it.decoded) for it in Batch.objects.filter(number__gte=6)))
    assert [row["sbp"] is not None for row in series()] == [True] * 2


def test_a_backlog_is_worked_off_in_steps(phone, series, monkeypatch):
    monkeypatch.setattr(estimating, "_LONGEST_STEP_S", 60)
    phone.send(range(18))
    assert [row["sbp"] is not None for row in series()] == [True] * 6


def test_the_reply_says_which_batches_are_missing(api, patient, phone):
    replies = [phone.put(number) for number in (3, 1, 1, 0)]
    assert [each.status_code for each in replies] == [201, 201, 200, 201]
    assert [each.json()["missing"] for each in replies] == [[0, 1, 2], [0, 2], [0, 2], [2]]
    assert api.get(f"{phone.path}/batches").json() == {"status": "receiving", "received": 3, "next": 4, "missing": [2]}
    early = phone.close(batches=6)
    assert ("missing: 2, 4, 5" in refusal(early, 409), early.json()["retry"]) == (True, True)
    assert "numbered 3 or more" in refusal(phone.close(batches=3), 409)
    phone.put(2)
    assert phone.close(batches=4).json()["status"] == "queued"
    assert len(Phone(api, patient).put(999_999, []).json()["missing"]) == 1000


def test_an_abandoned_session_closes_itself_and_a_returning_phone_loses_nothing(
    api, patient, phone, series, whole, sweep_after, settings
):
    phone.send([*range(4), *range(5, 10)])
    sweep_after(minutes=29)
    assert phone.session["status"] == "receiving"
    sweep_after(minutes=2)
    assert (len(series()), phone.session["status"]) == (3, "done")
    assert (phone.put(0).status_code, phone.session["status"]) == (200, "done")
    phone.send(range(10, 18))
    assert (len(series()), phone.session["status"]) == (6, "receiving")
    phone.close()
    closed = series()
    phone.put(4)
    assert series() == closed
    sweep_after(seconds=30)
    series()
    assert outcome(api, patient) == whole
    assert len(list((settings.MEDIA_ROOT / "originals" / str(patient.id)).iterdir())) == 1


def test_a_batch_that_comes_during_closing_is_not_lost(api, patient, phone, worker, whole, monkeypatch):
    phone.send(range(1, 18))
    store = sessions.store_log
    monkeypatch.setattr(sessions, "store_log", lambda live: (store(live), phone.put(0))[0])
    assert phone.close().json()["retry"]
    assert phone.close().status_code == 202
    worker.run()
    assert outcome(api, patient) == whole


def test_a_lost_message_only_delays_the_estimates(phone, series, worker, sweep_after):
    phone.send(range(6))
    worker.messages.clear()
    sweep_after(seconds=61)
    assert len(series()) == 2


def test_opening_is_safe_to_retry(api, patient):
    key = uuid.uuid4()
    first, again, other = (Phone(api, patient, key=each) for each in (key, key, uuid.uuid4()))
    assert [each.opened.status_code for each in (first, again, other)] == [201, 200, 201]
    assert first.path == again.path != other.path
    clash = {"key": key, "device": DeviceFactory(patient=patient).id}
    assert "another device" in refusal(api.post(url(patient, "live-sessions"), clash, format="json"), 409)


def test_the_device_gives_its_timing_and_is_seen(api, patient):
    phone = Phone(api, patient, device=DeviceFactory(patient=patient, tick_s=0.001).id)
    phone.put(0, battery_percent=81)
    phone.put(1, battery_percent=80)
    phone.put(2)
    (device,) = results(api, patient, "devices")
    assert (device["battery_percent"], bool(device["last_seen_at"])) == (80, True)
    phone.close()
    with Original.objects.get().content.open() as log:
        assert log.readline() == header_line(Timing(tick_s=0.001))


def test_cuff_packets_become_readings_once(api, patient):
    phone, reading = Phone(api, patient), cuff_packet(START_S, 124, 81, status=4)
    unusable = [cuff_packet(START_S, 0x7FF, 0x7FF), Packet(bluest.UUID_16_BIT, START_S, b"\0")]
    reply = phone.put(0, [reading, *unusable]).json()
    assert (reply["readings"], [each["packet"] for each in reply["skipped"]]) == (1, [1, 2])
    assert "failed measurement" in reply["skipped"][0]["reason"]
    assert phone.put(1, [replace(reading, time_s=START_S + 2)]).json()["readings"] == 0
    assert [(row["sbp"], row["flags"]) for row in results(api, patient, "cuff-readings")] == [
        (124, ["irregular_pulse"])
    ]


def test_a_batch_that_can_never_succeed_is_told_so(api, patient, phone, monkeypatch):
    phone.put(0)
    next_week = [replace(each, time_s=each.time_s + 7 * 86_400) for each in BATCHES[1]]
    refused = [
        (phone.put(0, BATCHES[1]), 409, "other packets"),
        (phone.put(1, next_week), 413, "over 72 h"),
        (phone.put(10**30, []), 413, "batches at most"),
        (phone.put(1, BATCHES[0][:1] * 10_001), 413, "packets at most"),
        (phone.put(1, battery_percent=101), 400, "battery_percent"),
        *((api.put(f"{phone.path}/batches/1", body, format="json"), 400, "") for body in ([], {}, {"packets": 1})),
        (api.put(f"{phone.path}/batches/1", {"packets": [{}]}, format="json"), 400, "Packet 0: It needs"),
        (api.get(f"{session_at(upload(api, patient, SIMULATED))}/batches"), 409, "uploaded as files"),
    ]
    monkeypatch.setattr(devices, "LIMITS", replace(devices.LIMITS, upload_bytes=1000))
    refused.append((phone.put(1), 413, "1,000 bytes"))
    assert phone.close(batches=1).status_code == 202
    refused.append((phone.put(1), 409, "is closed"))
    api.delete(phone.path)
    refused.append((phone.put(1), 404, "no such session"))
    for response, status, cause in refused:
        assert (cause in refusal(response, status), response.json()["retry"]) == (True, False)


def test_a_session_without_signals_says_why(api, patient, phone, series):
    for number in range(4):
        phone.put(number, [each for each in BATCHES[number] if each.characteristic == bluest.UUID_16_BIT])
    assert (series(), "no PPG" in phone.session["warnings"][0]) == ([], True)
    phone.close()
    assert (series(), "no PPG" in phone.session["reason"]) == ([], True)
    assert "before any batch" in Phone(api, patient).close().json()["reason"]


def test_deleting_a_session_while_it_records_leaves_nothing(api, phone, series):
    phone.send(range(6))
    assert len(series()) == 2
    phone.send(range(6, 9))
    assert api.delete(phone.path).status_code == 204
    assert (series(), Batch.objects.count()) == ([], 0)
