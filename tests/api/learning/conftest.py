import pytest

from tests.api.calls import url
from tests.estimator.cohorts import cohort
from tests.sensors import enrol, finished_learning


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


@pytest.fixture
def person():
    """Five readings to store at once, and three for later."""
    return cohort("twice", people=1, readings=8, seed=1)[0]


@pytest.fixture
def device(clinic_admin, person, worker):
    return enrol(clinic_admin.clinic, person[:5])


@pytest.fixture
def learning(clinic_admin, device):
    return finished_learning(clinic_admin)


@pytest.fixture
def adopt(admin_api, worker):
    def adopt(learning, **body):
        response = admin_api.post(f"/api/v1/learnings/{learning.id}/adoption", body, format="json")
        worker.run()
        learning.refresh_from_db()
        return response

    return adopt


@pytest.fixture
def recalibrate(admin_api, worker):
    """A patient, or without one the clinic."""

    def recalibrate(patient=None, **body):
        route = url(patient, "calibrations") if patient else "/api/v1/recalibrations"
        response = admin_api.post(route, {"reason": "A trial", **body}, format="json")
        assert response.status_code == 202, response.content
        worker.run()
        return response

    return recalibrate
