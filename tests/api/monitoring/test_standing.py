import pytest
from django.utils import timezone

from cuffless.monitoring import tasks
from cuffless.monitoring.models import SetupState, Watch
from cuffless.recordings.setups import setup_for
from tests import features
from tests.api.calls import results, url


@pytest.fixture
def tracked(patient, worker):
    """Weeks of readings that the transit time explains exactly."""
    patient.setups.filter(id=setup_for(patient, None).id).update(method="linear")
    features.daily(patient, range(16))
    worker.run()


def standing(api, patient):
    return api.get(url(patient, "calibration-state")).json()["standing"]


def test_a_standing_is_earned_shown_and_not_handed_to_another_method(
    api, api_as, client, patient, clinic_admin, worker, tracked
):
    (state,) = api.get(url(patient, "calibration-state")).json()["setups"]
    assert state["standing"] == "tracking"
    own, tabs = "/me", [f"/patients/{patient.id}{tab}" for tab in ("", "/trust")]
    for user, path in (patient.user, own), *((clinic_admin, each) for each in ("/", *tabs)):
        client.force_login(user)
        page = client.get(path).text
        assert "Tracking</span>" in page
        assert state["standing_reason"] in page
    rows = results(api, patient, "scores")
    assert [(row["newest_sbp"], row["newest_dbp"]) for row in rows[1:]] == [
        (row["cuff_sbp"], row["cuff_dbp"]) for row in rows[:-1]
    ]

    # As an upgrade leaves them.
    SetupState.objects.update(standing="unproven")
    Watch.objects.update(rules_version=0)
    assert Watch.objects.get().due_at > timezone.now()
    tasks.sweep()
    worker.run()
    assert standing(api, patient) == "tracking"

    api_as(clinic_admin).post(url(patient, "calibrations"), {"reason": "Compare", "method": "hold"}, format="json")
    worker.run()
    assert standing(api, patient) == "unproven"
