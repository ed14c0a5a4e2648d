"""The workers' tasks. Each takes at most an id, and is safe to run twice."""

import logging
import time
import traceback
from collections.abc import Mapping
from datetime import datetime
from uuid import UUID

from django.db import close_old_connections, connection
from django.utils import timezone

from cuffless.calibration.models import ClinicRun, RecalibrationPlan
from cuffless.core.celery import (
    ADVANCE_RUN,
    APPLY_PLAN,
    COMPRESS,
    COMPRESS_OVERDUE,
    LEARN_SENSOR,
    LIVE,
    PROCESS_SESSION,
    PROMPT,
    RECONCILE,
    REPROCESS,
    SESSIONS,
    app,
    queue_lengths,
    resend,
)
from cuffless.core.celery.lease import kept_alive
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.outages import storage_is_to_blame
from cuffless.learning.jobs import run_learning
from cuffless.learning.models import Learning
from cuffless.live.estimating import ESTIMATE
from cuffless.live.models import Live
from cuffless.operations import compression
from cuffless.operations.queue import report_if_stalled
from cuffless.people.patients import locked
from cuffless.pipeline import clinic_runs, reprocess
from cuffless.pipeline.reconcile import reconcile, reconcile_patient
from cuffless.recordings import analysis
from cuffless.recordings.files import LONGEST_USE, remove_leftovers
from cuffless.recordings.models import Removal, Session, SessionStatus, Setup
from cuffless.recordings.receipts import expire_receipts
from cuffless.recordings.removal import carry_out
from cuffless.recordings.states import claim_on
from cuffless.resumable.models import Upload
from cuffless.resumable.sessions import MAKE_SESSION
from devices.shortages import shortage
from estimator import InputError

# Longer than the pause between a waiting writer's tries.
_SQLITE_TURN_S = 0.15

logger = logging.getLogger(__name__)


@app.task(name=PROCESS_SESSION)
def process_session(session_id: str) -> None:
    session = analysis.claim_session(session_id=UUID(session_id))
    if session is None:
        return
    try:
        with kept_alive(claim_on(session)):
            _process(session)
    except InputError as error:
        analysis.fail_session(session=session, reason=error.cause, code=error.code, choices=error.choices)
    except Exception as error:
        if short_of := shortage(error):
            logger.error("Attempt %d at session %s had too little %s.", session.attempts, session.id, short_of)
        else:
            logger.exception("Attempt %d at session %s failed.", session.attempts, session.id)
        traceback.clear_frames(error.__traceback__)  # They hold the samples, in memory and on disk.
        _try_later(session, error)
    else:
        logger.info("Attempt %d at session %s has ended.", session.attempts, session.id)


def _process(session: Session) -> None:
    if analysed := analysis.analyse_session(session):
        # One transaction, so that whoever sees `done` also sees the estimates.
        with locked(session.patient_id):
            analysis.finish_session(session=session, analysed=analysed)
            reconcile_patient(session.patient_id)


def _try_later(session: Session, error: Exception) -> None:
    """Give a session back after an error, to be tried again later.

    If the database is still away this raises, and the session is taken back when its lease runs out.
    """
    if not connection.in_atomic_block:
        close_old_connections()
    short_of = shortage(error)
    if short_of != "memory" and storage_is_to_blame(error):
        analysis.put_off_session(session=session, short_of=short_of)
    else:
        due_at = timezone.now() + RESEND_AFTER * session.attempts
        analysis.release_session(session=session, due_at=due_at, short_of=short_of)


@app.task(name=RECONCILE)
def reconcile_setup(setup_id: str) -> None:
    if setup := Setup.objects.filter(id=setup_id).first():
        reconcile(setup=setup)


@app.task(name=APPLY_PLAN)
def apply_plan(plan_id: str) -> None:
    if plan := RecalibrationPlan.objects.filter(id=plan_id).first():
        reconcile_patient(plan.patient_id)


@app.task(name=ADVANCE_RUN)
def advance_run(run_id: str) -> None:
    if connection.vendor == "sqlite":
        time.sleep(_SQLITE_TURN_S)  # Its one write lock has no queue, so step upon step would keep live batches out.
    clinic_runs.advance_run(UUID(run_id))


@app.task(name=LEARN_SENSOR)
def learn_sensor(learning_id: str) -> None:
    run_learning(UUID(learning_id))


@app.task(name=REPROCESS)
def reprocess_sessions() -> None:
    if outcomes := reprocess.reprocess_some():
        clinic_runs.resume_runs(outcomes[0].session.patient_id)
    reprocess.wake_workers()


@app.task(name=COMPRESS)
def compress_while_idle() -> None:
    compression.compress_while_idle()


@app.task(name=COMPRESS_OVERDUE)
def compress_overdue() -> None:
    compression.compress_overdue()


@app.task(name="cuffless.sweep")
def sweep() -> None:
    now = timezone.now()
    report_if_stalled()
    lengths = queue_lengths()
    requeue(due_by=now, in_broker=lengths)
    compression.start_compressing(messages=lengths.get(SESSIONS, 0))
    expire_receipts(now=now)
    carry_out(Removal.objects.filter(not_before__lte=now))
    remove_leftovers(older_than=now - LONGEST_USE)


def requeue(*, due_by: datetime, in_broker: Mapping[str, int] | None = None) -> None:
    """Queue again what a lost message or a dead worker left undone.

    `in_broker` has the queues' lengths. Work that is overdue only because its queue is long is not sent again.
    """
    analysis.take_back_sessions(due_by=due_by)
    due_by, lengths = max(due_by, timezone.now()), in_broker or {}
    sessions = Session.objects.filter(status=SessionStatus.QUEUED)
    spare = resend(PROCESS_SESSION, sessions, due_by, lengths.get(SESSIONS, 0))
    spare = resend(MAKE_SESSION, Upload.objects.all(), due_by, spare)
    spare = resend(ADVANCE_RUN, ClinicRun.objects.all(), due_by, spare)
    spare = resend(LEARN_SENSOR, Learning.objects.all(), due_by, spare)
    resend(ESTIMATE, Live.objects.all(), due_by, lengths.get(LIVE, 0))
    prompt_spare = resend(RECONCILE, Setup.objects.all(), due_by, lengths.get(PROMPT, 0))
    resend(APPLY_PLAN, RecalibrationPlan.objects.all(), due_by, prompt_spare)
    if not spare:
        reprocess.wake_workers()
