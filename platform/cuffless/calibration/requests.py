"""Clinicians' requests for a recalibration, which only an admin may order."""

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.calibration.models import RecalibrationRequest
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.corrections import stated_reason

_Status = RecalibrationRequest.Status


def request_recalibration(*, by: User, patient: Patient, reason: str) -> tuple[RecalibrationRequest, bool]:
    """Ask the admins to recalibrate a patient, and return the request and whether it is new.

    While it is open, the same words give the same request.
    """
    require(by, Action.ASK_TO_RECALIBRATE, patient)
    with locked(patient.id):
        return patient.recalibration_requests.get_or_create(
            requested_by=by, reason=stated_reason(reason), status=_Status.OPEN
        )


def open_requests(user: User) -> QuerySet[RecalibrationRequest]:
    require(user, Action.ASK_TO_RECALIBRATE)
    return RecalibrationRequest.objects.filter(patient__in=visible_patients(user), status=_Status.OPEN)


def decline_requests(*, by: User, patient: Patient, reason: str) -> None:
    require(by, Action.RECALIBRATE, patient)
    with locked(patient.id):
        close_requests(by, patient, _Status.DECLINED, stated_reason(reason))


def close_requests(by: User, patient: Patient, status: _Status, answer: str) -> None:
    """Close the patient's open requests. The caller has checked the user's rights and holds the patient's lock."""
    waiting = patient.recalibration_requests.filter(status=_Status.OPEN)
    waiting.update(status=status, closed_at=timezone.now(), closed_by=by, answer=answer)
