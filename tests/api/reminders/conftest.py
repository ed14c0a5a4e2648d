import pytest

from cuffless.reminders import sending
from tests.api.reminders.stand_in import Phone, Service


@pytest.fixture(autouse=True)
def service(settings, monkeypatch):
    """The only service on the list, so that no test can reach a real one."""
    service = Service()
    settings.PUSH_SERVICES = [service.origin]
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(sending, "_left_alone_until", {})
    yield service
    service.stop()


@pytest.fixture
def phone(life, patient, service):
    phone = Phone(patient, service)
    assert phone.subscribe().status_code == 200
    return phone
