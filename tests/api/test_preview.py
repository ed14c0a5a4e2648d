"""A live session's last seconds, and the simulated sensor."""

from dataclasses import replace

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

import estimator
from cuffless.core.times import to_datetime
from cuffless.demo.accounts import open_accounts
from cuffless.live import preview
from cuffless.people.models import Patient
from cuffless.privacy.models import AuditEntry
from devices import read_recordings
from devices.ble import Packet, Timing, bluest, encode_bluest
from devices.ble.decoded import Decoded
from tests.api.calls import results, session_at, url
from tests.benchmarks.preview import excerpt, packets_of, with_faults
from tests.devices.ble.radio import in_batches, over_the_air, polar_packets, poor_link
from tests.factories import START_S
from tests.shared import shared

CLEAN = estimator.simulate(seconds=40, start_s=START_S, hr_bpm=66).recording
NOISE = np.random.default_rng(0).normal(size=len(CLEAN.ecg.samples))


class Phone:
    def __init__(self, api, patient, **options):
        self.api, self.sent = api, 0
        self.path = session_at(api.post(url(patient, "live-sessions"), options, format="json"))

    def send(self, packets, seconds=10):
        for batch in in_batches(packets, seconds):
            body = {"packets": [each.as_json() for each in batch]}
            assert self.api.put(f"{self.path}/batches/{self.sent}", body, format="json").status_code == 201
            self.sent += 1
        return self.look()

    def look(self):
        reply = self.api.get(f"{self.path}/preview")
        assert reply.status_code == 200
        return reply.json()


@pytest.fixture
def phone(api, patient):
    return Phone(api, patient)


def qualities(seen):
    assert all((seen[role]["quality"] == "good") == (seen[role]["advice"] == "") for role in ("ecg", "ppg"))
    return seen["ecg"]["quality"], seen["ppg"]["quality"]


def patch(**samples):
    changed = {role: replace(getattr(CLEAN, role), samples=values) for role, values in samples.items()}
    return over_the_air(encode_bluest(replace(CLEAN, **changed)))


def polar_pair():
    return over_the_air(polar_packets(CLEAN.ecg, 0, size=73) + polar_packets(CLEAN.ppg, 1, size=40, drift_ppm=80))


def between(packets, from_s, to_s):
    return [each for each in packets if from_s <= each.time_s - START_S < to_s]


@pytest.mark.parametrize("packets", [patch, polar_pair])
def test_waves_show_from_the_first_seconds_and_are_then_judged(phone, packets):
    packets = packets()
    assert qualities(empty := phone.look()) == ("waiting", "waiting")
    assert (empty["end_s"], empty["heart_rate"], empty["ecg"]["samples"]) == (None, None, [])
    assert qualities(early := phone.send(between(packets, 0, 5), 2)) == ("waiting", "waiting")
    assert early["ecg"]["samples"]
    assert early["ppg"]["samples"]
    assert qualities(phone.send(between(packets, 5, 8), 2)) == ("good", "good")
    seen = phone.send(between(packets, 8, 20), 2)
    assert seen["heart_rate"] == pytest.approx(66, abs=2)
    assert seen["end_s"] == pytest.approx(START_S + 20, abs=0.7)
    for wave in seen["ecg"], seen["ppg"]:
        assert len(wave["samples"]) / wave["rate_hz"] == pytest.approx(8, abs=0.05)
        assert -1 < min(wave["samples"]) < 0 < max(wave["samples"]) == 1


def test_a_pulse_that_points_down_is_drawn_upright(phone):
    samples = phone.send(patch(ppg=-CLEAN.ppg.samples))["ppg"]["samples"]
    assert -1 < min(samples) < max(samples) == 1


@pytest.mark.parametrize(
    ("samples", "expected", "advice"),
    [
        ({"ecg": NOISE}, ("poor", "good"), "Press the patch"),
        ({"ppg": NOISE[::2]}, ("good", "poor"), "Keep your arm still"),
        ({"ecg": NOISE, "ppg": NOISE[::2]}, ("poor", "poor"), "Keep your arm still"),
        ({"ppg": np.minimum(CLEAN.ppg.samples, 0.6)}, ("good", "poor"), "Loosen"),
        ({"ecg": 0 * NOISE}, ("flat", "good"), "bare skin"),
        ({"ppg": CLEAN.ppg.samples * (np.arange(5000) < 4500)}, ("good", "flat"), "against the skin"),
        ({"ecg": np.where(np.arange(10_000) % 500 < 150, CLEAN.ecg.samples, np.nan)}, ("poor", "good"), "closer"),
    ],
)
def test_the_signal_at_fault_is_named_with_advice(phone, samples, expected, advice):
    seen = phone.send(patch(**samples))
    assert qualities(seen) == expected
    assert advice in seen["ecg"]["advice"] + seen["ppg"]["advice"]
    assert seen["heart_rate"] == (pytest.approx(66, abs=2) if "good" in expected else None)


def test_a_real_record_is_good_and_each_fault_put_into_it_is_named():
    (record,) = read_recordings([shared("capnobase/0009.hea")], start="2025-01-01T00:00", tz="UTC")
    clean = excerpt(record, record.start_s + 30)
    seen = preview.preview_frames([Decoded.of(packets_of(clean))], Timing())
    assert (seen.ecg.quality, seen.ppg.quality) == ("good", "good")
    for role, fault, packets in with_faults(clean):
        faulty = preview.preview_frames([Decoded.of(packets)], Timing())
        expected = {"ecg": "good", "ppg": "good", role: "poor" if fault == "noisy" else fault}
        assert {"ecg": faulty.ecg.quality, "ppg": faulty.ppg.quality} == expected
        assert faulty.heart_rate == pytest.approx(seen.heart_rate, abs=5)


def test_a_signal_that_never_came_or_fell_silent_is_missing(phone):
    ecg = [each for each in patch() if each.characteristic == bluest.UUID_16_BIT]
    assert qualities(phone.send(between(ecg, 0, 8))) == ("good", "waiting")
    assert qualities(phone.send(between(ecg, 8, 14))) == ("good", "missing")
    assert qualities(phone.send(between(patch(), 14, 26))) == ("good", "good")
    assert qualities(phone.send(between(ecg, 26, 33))) == ("good", "missing")
    damaged = [replace(each, data=b"\0") for each in between(ecg, 33, 40)]
    assert qualities(phone.send(damaged)) == ("missing", "missing")


def test_lost_and_damaged_packets_leave_holes(phone):
    packets = poor_link(encode_bluest(CLEAN))
    damaged = between(packets, 35, 35.3)
    seen = phone.send([replace(each, data=each.data[:3]) if each in damaged else each for each in packets])
    assert qualities(seen) == ("good", "good")
    assert 0 < seen["ecg"]["samples"].count(None) < 150


def test_a_closed_session_shows_nothing_until_it_is_reopened(phone, api):
    phone.send(between(patch(), 0, 20))
    phone.sent += 1
    phone.send(between(patch(), 30, 40))
    api.post(f"{phone.path}/close")
    assert qualities(closed := phone.look()) == ("missing", "missing")
    assert closed["end_s"] is None
    phone.sent = 2
    assert phone.send(between(patch(), 20, 29))["heart_rate"] is None


def test_looking_costs_the_same_later_on_and_leaves_one_audit_entry(phone, monkeypatch):
    packets, parsed, costs = patch(), [], []
    parse = preview.frames_of
    monkeypatch.setattr(preview, "frames_of", lambda *row: parsed.append(row) or parse(*row))
    for from_s, to_s in (0, 24), (24, 40):
        phone.send(between(packets, from_s, to_s), 4)
        parsed.clear()
        with CaptureQueriesContext(connection) as queries:
            phone.look()
        costs.append((len(queries), len(parsed)))
    assert costs[0] == costs[1]
    assert AuditEntry.objects.filter(route__endswith="preview").count() == 1


def test_the_simulated_sensors_minutes_join_and_calibrate_with_its_reading(api_as, worker):
    accounts = open_accounts()
    patients = Patient.objects.filter(id__in=[each["patient_id"] for each in accounts.values()])
    assert {each.simulated for each in patients} == {True}
    patient = patients.get(user__username="new_patient")
    api, start_s = api_as(patient.user), START_S // 602 * 602 - 75.25  # The loop ends in the second minute.
    minutes = [api.get(url(patient, "simulated-sensor"), {"start_s": start_s, "minute": n}).json() for n in range(3)]
    device = api.post(url(patient, "devices"), minutes[0]["device"], format="json").json()
    assert "simulated" in device["kind"]
    phone = Phone(api, patient, device=device["id"])
    for minute in minutes:
        assert qualities(phone.send(list(map(Packet.from_json, minute["packets"])), 60)) == ("good", "good")
    reading = {**minutes[0]["reading"], "time": to_datetime(start_s + 59).isoformat()}
    assert api.post(url(patient, "cuff-readings"), {"readings": [reading]}, format="json").status_code == 201
    api.post(f"{phone.path}/close")
    worker.run()
    assert api.get(phone.path).json()["warnings"] == []
    windows = results(api, patient, "blood-pressure")
    assert [each["status"] for each in windows[1:]] == ["ok"] * 5
    assert min(each["quality"] for each in windows) > 0.9
    assert windows[-1]["sbp"] == pytest.approx(minutes[2]["reading"]["sbp"], abs=5)


def test_the_simulated_sensor_is_not_for_real_patients_and_names_a_bad_time(api, patient):
    assert api.get(url(patient, "simulated-sensor"), {"start_s": START_S}).status_code == 404
    reply = api.get(url(patient, "simulated-sensor"), {"start_s": START_S * 1000})
    assert reply.status_code == 400
    assert "Unix seconds" in reply.text
