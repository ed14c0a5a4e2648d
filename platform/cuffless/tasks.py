"""The workers' tasks. Each takes at most an id, and is safe to run twice."""

import logging
from datetime import datetime
from uuid import UUID

from django.utils import timezone

from cuffless.calibration import reprocess, runs
from cuffless.calibration.models import ClinicRun
from cuffless.calibration.reconcile import reconcile
from cuffless.celery import ADVANCE_RUN, PROCESS_SESSION, RECONCILE, REPROCESS, RESEND_AFTER, app, enqueue
from cuffless.people.patients import locked
from cuffless.recordings import analysis
from cuffless.recordings.models import Session, SessionStatus, Setup
from estimator import InputError

logger = logging.getLogger(__name__)


@app.task(name=PROCESS_SESSION)
def process_session(session_id: str) -> None:
    session = analysis.claim_session(session_id=UUID(session_id))
    if session is None:
        return
    try:
        analysed = analysis.analyse_session(session)
        if analysed is None:
            return
        # One transaction, so that whoever sees `done` also sees the estimates.
        with locked(session.patient_id):
            analysis.finish_session(session=session, analysed=analysed)
            reconcile(setup=session.setup)
    except InputError as error:
        analysis.fail_session(session=session, reason=str(error))
    except Exception:
        logger.exception("Attempt %d at session %s failed.", session.attempts, session.id)
        analysis.release_session(session=session, due_at=timezone.now() + RESEND_AFTER * session.attempts)


@app.task(name=RECONCILE)
def reconcile_setup(setup_id: str) -> None:
    if setup := Setup.objects.filter(id=setup_id).first():
        reconcile(setup=setup)


@app.task(name=ADVANCE_RUN)
def advance_run(run_id: str) -> None:
    runs.advance_run(UUID(run_id))


@app.task(name=REPROCESS)
def reprocess_sessions() -> None:
    reprocess.reprocess_some()
    reprocess.wake_workers()


@app.task(name="cuffless.sweep")
def sweep() -> None:
    requeue(due_by=timezone.now())


def requeue(*, due_by: datetime) -> None:
    """Queue again what a lost message or a dead worker left undone."""
    for session in Session.objects.filter(status=SessionStatus.PROCESSING, due_at__lte=due_by):
        analysis.release_session(session=session, due_at=due_by)
    overdue_sessions = Session.objects.filter(status=SessionStatus.QUEUED, due_at__lte=due_by)
    overdue_setups = Setup.objects.filter(due_at__lte=due_by)
    overdue_runs = ClinicRun.objects.filter(due_at__lte=due_by)
    for task, overdue in (PROCESS_SESSION, overdue_sessions), (RECONCILE, overdue_setups), (ADVANCE_RUN, overdue_runs):
        for subject in list(overdue.order_by("due_at").values_list("id", flat=True)):
            if overdue.filter(id=subject).update(due_at=timezone.now() + RESEND_AFTER):
                enqueue(task, subject)
    reprocess.wake_workers()
