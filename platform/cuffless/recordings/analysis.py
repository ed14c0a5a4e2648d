"""A session's way through a worker: claimed, analysed, and finished or failed."""

import logging
from collections.abc import Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.dispatch import Signal
from django.utils import timezone

import estimator
from cuffless.core.celery.timing import LEASE, RESEND_AFTER
from cuffless.core.db import insert
from cuffless.core.errors import SERVER_FAILED
from cuffless.core.prepared import prepared_first
from cuffless.core.storage import drop_from_cache
from cuffless.people.models import Patient
from cuffless.people.patients import locked
from cuffless.recordings.blocks import beat_blocks, feature_blocks
from cuffless.recordings.clocks import well_timed
from cuffless.recordings.model_features import analyse_with, models_needed, require_signals
from cuffless.recordings.models import SHORTAGE, BeatBlock, FeatureBlock, Session, SessionStatus
from cuffless.recordings.overlaps import TOUCHING_S
from cuffless.recordings.separate_uploads import join_halves, offer_half, other_halves, report_to_partners
from cuffless.recordings.setups import drop_results, mark_changed
from cuffless.recordings.sources import arrange, half_of, originals_of, read_session
from cuffless.recordings.splitting import read_or_split
from cuffless.recordings.states import claim_on, mark_failed, note_columns, still_claimed, storable, update_session
from estimator.analysis import Note, analyse_each
from estimator.inputs import Code

MAX_ATTEMPTS = 3
_GAVE_UP = (
    f"The server failed {MAX_ATTEMPTS} times to process this recording. "
    "The files are kept: ask its operator to read the log and retry the session."
)
_NO_MEMORY = (
    "The server has too little memory to process this recording. "
    "The files are kept: ask its operator to give it more, and to retry the session."
)
_WAITING = "The server had too little {} to process this recording. The files are kept, and it will try again."

logger = logging.getLogger(__name__)

# Sent with a claimed `session` whose files may be BLE logs. The receiver returns how many cuff readings they gave.
originals_read = Signal()
# The code of its warnings, which no analysis replaces.
CUFF_LEFT_OUT = "cuff_left_out"


@dataclass(frozen=True)
class Analysed:
    features: list[FeatureBlock]
    beats: list[BeatBlock]
    notes: list[Note]
    models_run: Set[str] = frozenset()


def claim_session(*, session_id: UUID) -> Session | None:
    """The session, if it is waiting and this caller is the one to get it."""
    if (found := _waiting(session_id)) is None:
        return None
    with locked(found.patient_id):
        if session := _waiting(session_id):
            counts = {"attempts": session.attempts + 1, "claims": session.claims + 1}
            update_session(session, status=SessionStatus.PROCESSING, due_at=timezone.now() + LEASE, **counts)
        return session


def analyse_session(session: Session) -> Analysed | None:
    """Read and analyse the originals, which is slow and so holds no lock.

    None for a half that has no more to do, and for a session that was split.
    """
    if (found := _read(session)) is None:
        return None
    # Before the analysis, since a wrong guess can be why that fails.
    note_columns(session, (use for each in found for use in each.columns))
    recordings, mistimed = well_timed(arrange(session, found), session.time_zone, timezone.now())
    if (half := half_of(recordings)) and _can_be_joined(session, recordings):
        if (partners := offer_half(session, half, recordings)) is None:
            return None
        session.setup.refresh_from_db()
        recordings = join_halves(session, recordings, partners)
    elif half:
        recordings = require_signals(session.setup, recordings)
    return _analyse(session, recordings, mistimed)


def analyse_again(session: Session) -> Analysed:
    """Analyse anew a session that is done. It stays done, and nothing is written."""
    recordings, mistimed = read_session(session), list[str]()
    with suppress(estimator.InputError):  # What an earlier release took in whole stays.
        recordings, mistimed = well_timed(recordings, session.time_zone, session.finished_at or timezone.now())
    if session.half:
        return _analyse(session, join_halves(session, recordings, other_halves(session)), mistimed)
    return _analyse(session, require_signals(session.setup, recordings), mistimed)


def finish_session(*, session: Session, analysed: Analysed) -> None:
    """Replace the session's results, unless the claim has passed on. The caller holds the patient's lock."""
    if still_claimed(session):
        store_results(session, analysed)


def store_results(session: Session, analysed: Analysed) -> None:
    """Replace the session's blocks, and mark it as done.

    The caller holds the patient's lock, and reconciles before letting it go.
    """
    start, end = min(block.start for block in analysed.features), max(block.end for block in analysed.features)
    drop_results(session)
    insert(FeatureBlock, analysed.features)
    insert(BeatBlock, analysed.beats)
    setup = mark_changed(setup=session.setup, start=start, end=end)
    # A model may have been chosen during the analysis.
    again_at = timezone.now() if models_needed(setup, start.timestamp()) - analysed.models_run else None
    of_cuff = [
        Note(each, CUFF_LEFT_OUT) for each in session.warnings if session.warning_codes.get(each) == CUFF_LEFT_OUT
    ]
    notes = [*analysed.notes, *of_cuff]
    outcome = {
        "warnings": [note.text for note in notes],
        "warning_codes": {note.text: note.code for note in notes if note.code},
        "estimator_version": estimator.VERSION,
        "reprocess_at": again_at,
    }
    span = {} if session.half else {"start": start, "end": end}  # A half keeps the span of its own signal.
    update_session(
        session, status=SessionStatus.DONE, due_at=None, models_run=sorted(analysed.models_run), **outcome, **span
    )
    report_to_partners(session)


def fail_session(*, session: Session, reason: str, code: str, choices: Sequence[str] = ()) -> None:
    with locked(session.patient_id):
        if still_claimed(session):
            mark_failed(session, reason, code, choices)
            report_to_partners(session)


def release_session(*, session: Session, due_at: datetime, short_of: str = "") -> None:
    """After a crash, leave the session for the sweep to queue again, a bounded number of times."""
    with locked(session.patient_id):
        if not still_claimed(session):
            return
        if session.attempts >= MAX_ATTEMPTS:
            logger.error("Session %s has failed after %d attempts.", session.id, session.attempts)
            fail_session(session=session, reason=_NO_MEMORY if short_of else _GAVE_UP, code=SERVER_FAILED)
        else:
            _queue_for_later(session, short_of, due_at=due_at)


def put_off_session(*, session: Session, short_of: str = "") -> None:
    """Queue a session for later, after a failure that is not the recording's.

    That costs it no attempt, however long the failure lasts.
    """
    with locked(session.patient_id):
        if still_claimed(session):
            _queue_for_later(session, short_of, attempts=session.attempts - 1, due_at=timezone.now() + RESEND_AFTER)


def take_back_sessions(*, due_by: datetime) -> None:
    """Release the sessions whose workers have gone silent.

    Last attempts are spread out, so that a recording that brings down a whole worker does not take the same neighbours
    with it each time.
    """
    lapsed, last_at = Session.objects.filter(status=SessionStatus.PROCESSING, due_at__lte=due_by), timezone.now()
    for session in lapsed.order_by("due_at"):
        with transaction.atomic():
            # A frozen worker may hold the patient's lock, and the sweep must not wait for it.
            free = Patient.objects.select_for_update(no_key=True, skip_locked=True).filter(id=session.patient_id)
            if not free.only("id") or not claim_on(session).filter(due_at__lte=due_by).exists():
                continue
            logger.warning("Attempt %d at session %s has lost its worker.", session.attempts, session.id)
            if session.attempts == MAX_ATTEMPTS - 1:
                release_session(session=session, due_at=last_at)
                last_at += RESEND_AFTER
            else:
                release_session(session=session, due_at=timezone.now())


@prepared_first
def _waiting(session_id: UUID) -> QuerySet[Session]:
    return Session.objects.filter(id=session_id, status=SessionStatus.QUEUED).select_related("setup")


def _queue_for_later(session: Session, short_of: str, **fields: object) -> None:
    if short_of:
        warning = _WAITING.format(short_of)
        fields["warnings"] = [*session.warnings_without(SHORTAGE), warning]
        fields["warning_codes"] = session.warning_codes | {warning: SHORTAGE}
    update_session(session, status=SessionStatus.QUEUED, **fields)


def _read(session: Session) -> list[estimator.Recording] | None:
    """`read_or_split`, and the cuff readings in BLE logs, which count whatever becomes of the signals."""
    try:
        found = read_or_split(session)
    except estimator.InputError as error:
        if count := _take_readings(session):
            cause = f"{error.cause} The cuff readings in it are kept: {count}."
            raise estimator.InputError(cause, code=error.code, choices=error.choices) from error
        raise
    if any(each.timed_by_arrival for each in found or ()):
        _take_readings(session)
    return found


def _take_readings(session: Session) -> int:
    return sum(int(count or 0) for _, count in originals_read.send(Session, session=session))


def _can_be_joined(session: Session, recordings: list[estimator.Recording]) -> bool:
    """Whether a half is timed well enough to be joined to another.

    Packets are dated by their arrival at a phone, which is too rough to set one signal against another's.
    """
    return not session.live and not any(each.timed_by_arrival for each in recordings)


def _analyse(session: Session, recordings: list[estimator.Recording], warnings: list[str]) -> Analysed:
    model_ids = models_needed(session.setup, min(each.start_s for each in recordings) - TOUCHING_S)
    (analyses, notes), faults = analyse_with(model_ids, lambda methods: analyse_each(recordings, methods=methods))
    # A busy server takes in gigabytes a minute. Left in memory, they would push out the database's pages.
    for original in originals_of(session.id):
        drop_from_cache(original.content.name)
    windows = estimator.Windows.join([analysis.windows for analysis in analyses]).by_pulses()
    if not windows.usable.any():
        raise estimator.InputError(estimator.explain_no_anchors([], windows), code=Code.NO_GOOD_WINDOW)
    return Analysed(
        features=[block for analysis in analyses for block in feature_blocks(session, analysis.windows)],
        beats=[block for analysis in analyses for block in beat_blocks(session, analysis.beats)],
        notes=[Note(storable(each.text), each.code) for each in [*notes, *map(Note, [*faults, *warnings])]],
        models_run=model_ids,
    )
