"""The check of one patient: calibration states, then alerts."""

from uuid import UUID

from django.utils import timezone

from cuffless.monitoring.states import update_states
from cuffless.people.models import Patient
from cuffless.people.patients import locked


def check_patient(patient_id: UUID) -> None:
    """Bring states and alerts into line with what is stored. Safe to repeat, and to call under the patient's lock."""
    with locked(patient_id):
        patient = Patient.objects.select_related("clinic").get(id=patient_id)
        update_states(patient, list(patient.setups.all()), timezone.now())
