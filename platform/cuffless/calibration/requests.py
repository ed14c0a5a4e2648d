"""Clinicians' requests for a recalibration, which only an admin may order."""

from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.calibration.models import RecalibrationPlan, RecalibrationRequest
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
        _close(patient.recalibration_requests.all(), by.id, _Status.DECLINED, stated_reason(reason))


def grant_requests(plan: RecalibrationPlan) -> int:
    """Grant the requests that a plan answers, and count them. The caller holds the patient's lock.

    A clinic's run answers none, since its admin has not looked at this patient.
    """
    if plan.run_id:
        return 0
    earlier = RecalibrationRequest.objects.filter(patient=plan.patient_id, created_at__lte=plan.created_at)
    return _close(earlier, plan.requested_by_id, _Status.GRANTED, plan.reason)


def _close(requests: QuerySet[RecalibrationRequest], by_id: UUID, status: _Status, answer: str) -> int:
    closed = {"status": status, "closed_at": timezone.now(), "closed_by_id": by_id, "answer": answer}
    return requests.filter(status=_Status.OPEN).update(**closed)
