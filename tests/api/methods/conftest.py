import pytest

from tests.api.calls import url
from tests.trained import TINY, model_file


@pytest.fixture(autouse=True)
def tiny_family(monkeypatch):
    monkeypatch.setattr("estimator.research.families.find_family", lambda method: TINY)


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


@pytest.fixture
def register(admin_api):
    return lambda file: admin_api.post("/api/v1/models", {"file": file}).json()["id"]


@pytest.fixture
def model(register):
    return register(model_file())


@pytest.fixture
def choose(admin_api, worker):
    """For a patient, or without one for the clinic."""

    def choose(patient=None, *, run=True, **body):
        route = url(patient, "calibrations") if patient else "/api/v1/recalibrations"
        response = admin_api.post(route, {"reason": "A trial", **body}, format="json")
        if run:
            worker.run()
        return response

    return choose
