"""A clinic's pending and failed work. It is read from the database, which knows even what the broker has lost."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from django.db.models import Count, Q, QuerySet
from django.utils.translation import gettext as _

from cuffless.calibration.models import ClinicRun, RecalibrationPlan
from cuffless.core.errors import NotFound
from cuffless.monitoring.models import Delivery
from cuffless.operations.queue import stalled_since
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import User
from cuffless.pipeline.reprocess import waiting_sessions
from cuffless.recordings.models import Session, SessionStatus, Setup
from cuffless.recordings.uploads import retry_session


@dataclass(frozen=True)
class Backlog:
    """How much work waits or has failed. The first five count sessions."""

    receiving: int
    queued: int
    processing: int
    failed: int
    reprocessing: int
    updates: int
    runs: int
    emails: int
    stalled_since: datetime | None


def backlog_of(admin: User) -> Backlog:
    require(admin, Action.MANAGE_CLINIC)
    theirs = Q(patient__in=visible_patients(admin))
    sessions = Session.objects.filter(theirs).exclude(status=SessionStatus.DONE)
    setups = Setup.objects.filter(theirs).exclude(due_at=None)
    statuses = [each for each in SessionStatus.values if each != SessionStatus.DONE]
    return Backlog(
        **sessions.aggregate(**{each: Count("id", filter=Q(status=each)) for each in statuses}),
        reprocessing=waiting_sessions().filter(theirs).count(),
        updates=setups.count() + RecalibrationPlan.objects.filter(theirs).exclude(due_at=None).count(),
        runs=ClinicRun.objects.filter(clinic__users=admin, finished_at=None).count(),
        emails=Delivery.objects.filter(recipient__clinic__users=admin).exclude(due_at=None).count(),
        stalled_since=stalled_since(admin.clinic_id),
    )


def failed_sessions(admin: User) -> QuerySet[Session]:
    require(admin, Action.MANAGE_CLINIC)
    return Session.objects.filter(patient__in=visible_patients(admin), status=SessionStatus.FAILED)


def retry_failed(*, by: User, session_id: UUID) -> bool:
    """Queue a failed session again, and say whether it still was one."""
    if session := failed_sessions(by).filter(id=session_id).first():
        retry_session(session=session)
    elif not Session.objects.filter(patient__in=visible_patients(by), id=session_id).exists():
        raise NotFound(_("There is no such session among those that you may see."))
    return session is not None
