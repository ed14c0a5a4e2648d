import pytest

from cuffless.recordings.readings import add_readings
from cuffless.recordings.uploads import upload_session
from estimator import CuffReading
from tests.factories import START_S, csv_file, simulation


@pytest.fixture
def staff(client, clinician, worker):
    """A browser in which the patient's clinician is logged in."""
    client.force_login(clinician)
    return client


@pytest.fixture
def recorded():
    """Three minutes, of which the second has a flat PPG."""
    simulated = simulation()
    simulated.recording.ppg.samples[60 * 125 : 120 * 125] = 0
    return simulated


@pytest.fixture
def session(patient, worker, recorded):
    found, _ = upload_session(by=patient.user, patient=patient, files=[csv_file(recorded)])
    readings = [CuffReading(START_S + 55, 113, 75), CuffReading(START_S + 178, 124, 79)]
    add_readings(by=patient.user, patient=patient, readings=readings)
    worker.run()
    found.refresh_from_db()
    return found
