"""Sensor profiles, and a Bluetooth cuff without a live session."""

from devices.ble import blood_pressure
from devices.ble.decoding import DECODERS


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
