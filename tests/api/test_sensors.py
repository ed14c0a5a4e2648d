"""Sensor profiles, and a Bluetooth cuff without a live session."""

from dataclasses import replace
from datetime import datetime

import pytest

from devices.ble import Packet, blood_pressure, bluest
from devices.ble.decoding import DECODERS
from tests.api.calls import refusal, results, url
from tests.api.test_live import Phone
from tests.devices.ble_packets import cuff_packet
from tests.factories import START_S


def test_anyone_may_learn_how_to_start_each_sensor(client):
    reply = client.get("/api/v1/sensor-profiles", headers={"Authorization": "Bearer expired"})
    profiles = {each["id"]: each for each in reply.json()["results"]}
    assert [each["data"] for each in profiles["polar-h10"]["start"]] == ["02000001820001010e00"]
    assert [each["data"] for each in profiles["polar-verity-sense"]["start"]] == ["02010001370001011600040104"]
    assert [each["data"] for each in profiles["polar-360"]["stop"]] == ["0301"]
    assert "Polar 360 wristband does not offer the settings" in profiles["polar-360"]["replies"]["refusals"]["8"]
    assert profiles["bluest"]["filters"][0] == {"name_prefix": None, "service": None, "manufacturer_id": 0x30}
    forwarded = {
        each["uuid"] for profile in profiles.values() for each in profile["characteristics"] if each["forward"]
    }
    assert forwarded == {*DECODERS, blood_pressure.UUID}


@pytest.fixture
def post(api, patient):
    def post(*packets, **options):
        body = {"packets": [each.as_json() for each in packets], **options}
        return api.post(url(patient, "cuff-packets"), body, format="json")

    return post


@pytest.fixture
def stamped(patient):
    def stamped(sbp, after_s=0, *, clock_s=0, user=None):
        """A packet that arrives `after_s` after the start, from a cuff whose clock showed `clock_s` after it."""
        clock = datetime.fromtimestamp(START_S + clock_s, patient.zone)
        return cuff_packet(sbp, 80, 60, user, time_s=START_S + after_s, clock=clock)

    return stamped


def outcomes(reply):
    assert reply.status_code == 200, reply.content
    return [each["outcome"] for each in reply.json()["results"]]


def stored(patient):
    return [(each.time.timestamp() - START_S, each.sbp) for each in patient.readings.order_by("time")]


def test_each_packet_gets_its_outcome(api, patient, post):
    good = cuff_packet(124, 81, 66, time_s=START_S, status=4)
    failed, patch = cuff_packet(0x7FF, 0x7FF, time_s=START_S), Packet(bluest.UUID_16_BIT, START_S, b"")
    reply = post(patch, good, failed, replace(good, time_s=START_S + 2), replace(good, time_s=4e9))
    assert outcomes(reply) == ["unusable", "created", "unusable", "duplicate", "unusable"]
    first, second, third, _, fifth = reply.json()["results"]
    (reading,) = results(api, patient, "cuff-readings")
    values = {"time": reading["time"], "sbp": 124, "dbp": 81, "pulse": 66, "flags": ["irregular_pulse"]}
    assert second == {"packet": 1, "outcome": "created", "reason": "", "cuff_user": None, **values}
    assert (third["sbp"], third["time"], third["flags"]) == (None, None, [])
    for result, cause in (first, "not 2a35"), (third, "failed measurement"), (fifth, "still to come"):
        assert cause in result["reason"]
    assert "cuff_user" in refusal(post(good, cuff_user=256))
    assert "1,000" in refusal(post(*[good] * 1001), 413)


def test_a_shared_cuffs_other_user_is_not_this_patient(patient, post, stamped):
    memory = [stamped(120 + at, 900, clock_s=60 * at, user=user) for at, user in enumerate([0, 1, 255, None])]
    asked = post(*memory)
    assert outcomes(asked) == ["needs_cuff_user", "needs_cuff_user", "created", "created"]
    assert [each["cuff_user"] for each in asked.json()["results"]] == [0, 1, None, None]
    assert outcomes(post(*memory, cuff_user=0)) == ["created", "other_user", "duplicate", "duplicate"]
    assert stored(patient) == [(0, 120), (120, 122), (180, 123)]


@pytest.mark.parametrize("clock_s", [0, 240, 3600, -10 * 365 * 86_400], ids=["right", "fast", "an hour ahead", "unset"])
def test_a_reading_is_known_on_another_connection_whatever_the_clock(api, patient, post, stamped, clock_s):
    first, again = (post(stamped(124, after_s, clock_s=clock_s)) for after_s in (0, 7200))
    assert (outcomes(first), outcomes(again), stored(patient)) == (["created"], ["duplicate"], [(0, 124)])
    assert again.json()["results"][0]["time"] == first.json()["results"][0]["time"]
    api.delete(f"/api/v1/cuff-readings/{patient.readings.get().id}")
    assert (outcomes(post(stamped(124, 9000, clock_s=clock_s))), stored(patient)) == (["duplicate"], [])


def test_a_memory_that_comes_packet_by_packet_deletes_nothing(patient, post, stamped):
    memory = [stamped(200 + at, at / 2, clock_s=-4e8 + 3600 * at) for at in range(3)]
    assert [outcomes(post(each)) for each in memory] == [["created"], ["unusable"], ["unusable"]]
    assert outcomes(post(replace(memory[1], time_s=START_S + 600))) == ["unusable"]
    assert outcomes(post(stamped(130, 900, clock_s=-3e8))) == ["created"]
    assert stored(patient) == [(0, 200), (900, 130)]


def test_the_one_new_reading_in_a_memory_that_is_sent_again_was_just_taken(patient, post, stamped):
    def connect(after_s, *users):
        memory = [stamped(200 + at, after_s, clock_s=-4e8 + 3600 * at, user=user) for at, user in enumerate(users)]
        return outcomes(post(*memory, cuff_user=1))

    assert connect(0, 1, 2) == ["unusable", "other_user"]
    assert connect(600, 1, 2, 1) == ["unusable", "other_user", "created"]
    assert connect(1200, 1, 2, 1, 1, 2)[2:] == ["duplicate", "unusable", "other_user"]
    assert stored(patient) == [(600, 202)]


def test_a_cuff_that_is_still_on_summer_time_gives_its_newest_reading(patient, post, stamped):
    memory = [stamped(200 + at, clock_s=clock_s) for at, clock_s in enumerate([-86_400, 3500, 3600])]
    assert (outcomes(post(*memory)), stored(patient)) == (["unusable", "unusable", "created"], [(0, 202)])


def test_a_live_session_takes_the_stated_user_or_the_only_one(api, patient, worker, stamped):
    one, two, late = (stamped(120 + at, 60 * at, clock_s=60 * at, user=user) for at, user in enumerate([1, 2, 1]))
    unstated = Phone(api, patient)
    replies = [unstated.put(number, [each]).json() for number, each in enumerate([one, two, late])]
    assert [(each["readings"], len(each["skipped"])) for each in replies] == [(1, 0), (0, 1), (0, 1)]
    assert "Say which" in replies[1]["skipped"][0]["reason"]
    unstated.close()
    worker.run()
    assert [each[:25] for each in unstated.session["warnings"]] == ["Cuff readings left out: 1"] * 2
    reply = Phone(api, patient, cuff_user=1).put(0, [one, two, late]).json()
    assert (reply["readings"], [each["packet"] for each in reply["skipped"]]) == (1, [1])
    assert stored(patient) == [(0, 120), (120, 122)]
