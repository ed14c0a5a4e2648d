import pytest

from tests.api.calls import send, upload
from tests.factories import START_S, DeviceFactory, simulation


@pytest.fixture
def device(api, patient, worker):
    """It recorded six windows from 17:06:40 on 15 June 2025 in Rome, with readings at 17:07:40 and 17:09:30."""
    device, session = DeviceFactory(patient=patient), simulation()
    upload(api, patient, session, device=device.id)
    send(api, patient, session.reading(START_S + 60), session.reading(START_S + 170))
    worker.run()
    return device
