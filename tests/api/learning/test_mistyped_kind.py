"""Correcting a device's kind where that decides its model."""

from tests.api.calls import refusal
from tests.factories import DeviceFactory


def test_a_kind_that_decides_a_recorded_devices_model_is_not_changed_in_place(admin_api, device, learning, adopt):
    def correct(device, **body):
        return admin_api.patch(f"/api/v1/devices/{device.id}", body, format="json")

    adopt(learning)
    assert "merge this one" in refusal(correct(device, kind="ring"), 409)
    assert correct(device, name="Wrist", serial="right").status_code == 200
    unused = DeviceFactory(patient=device.patient, kind="mistyped")
    assert correct(unused, kind=device.kind).json()["kind"] == device.kind
