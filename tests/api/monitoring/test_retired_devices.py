"""What retiring or merging a device does to states and alerts."""

import pytest

from cuffless.monitoring.states import needing_calibration
from cuffless.people.models import Patient
from tests.api.calls import url
from tests.factories import DeviceFactory


@pytest.fixture
def send_as_admin(life, clinic_admin, worker):
    def send_as_admin(method, path, **body):
        assert getattr(life.api_as(clinic_admin), method)(path, body, format="json").status_code == 200
        worker.run()

    return send_as_admin


def test_a_retired_device_asks_for_nothing_until_it_is_back(life, patient, send_as_admin):
    device = DeviceFactory(patient=patient)
    life.wear(cuff=120, device=device.id)
    life.wait(days=patient.clinic.calibration_valid_days + 1)
    life.wear(device=device.id)
    life.wait(days=3)
    asked = {"calibration_expired", "no_data"}
    assert asked <= set(life.open_kinds())

    send_as_admin("patch", f"/api/v1/devices/{device.id}", retired=True)
    life.wait(days=1)
    assert not asked & set(life.open_kinds())
    assert (life.state()["cause"], needing_calibration(Patient.objects.all())) == ("retired", set())
    today = life.api.get(url(patient, "today")).json()
    assert today["has_sensors"]  # By which the pages offer the history.
    assert "wear" not in str(today).lower()

    send_as_admin("patch", f"/api/v1/devices/{device.id}", retired=False)
    assert asked <= set(life.open_kinds())
    assert needing_calibration(Patient.objects.all()) == {patient.id}


def test_a_merge_ends_the_alert_of_the_device_that_goes(life, patient, send_as_admin):
    kept, twice = (DeviceFactory(patient=patient, serial=serial) for serial in "12")
    life.wear(cuff=120, device=kept.id)
    life.wait(hours=1)
    life.wear(device=twice.id)
    assert life.statuses("calibration_due") == ["open"]
    send_as_admin("post", f"/api/v1/devices/{kept.id}/merge", device=twice.id)
    assert (life.state()["state"], life.statuses("calibration_due")) == ("good", ["ended"])
