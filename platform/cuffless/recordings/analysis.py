"""A session's way through a worker: claimed, analysed, and finished or failed."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

import devices
import estimator
from cuffless.analysing import analyse_each
from cuffless.celery import RESEND_AFTER
from cuffless.recordings.blocks import beat_blocks, feature_blocks
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import BeatBlock, FeatureBlock, Session, SessionStatus
from cuffless.recordings.setups import drop_results, mark_changed

MAX_ATTEMPTS = 3
_GAVE_UP = (
    f"The server failed {MAX_ATTEMPTS} times to process this recording. "
    "The files are kept: ask its operator to read the log and retry the session."
)


@dataclass(frozen=True)
class Analysed:
    features: list[FeatureBlock]
    beats: list[BeatBlock]
    warnings: list[str]


@transaction.atomic
def claim_session(*, session_id: UUID) -> Session | None:
    """The session, if it is waiting and this caller is the one to get it."""
    lease_end = timezone.now() + timedelta(seconds=settings.CELERY_TASK_TIME_LIMIT) + RESEND_AFTER
    waiting = Session.objects.filter(id=session_id, status=SessionStatus.QUEUED)
    if not waiting.update(status=SessionStatus.PROCESSING, attempts=F("attempts") + 1, due_at=lease_end):
        return None
    return Session.objects.select_related("setup").get(id=session_id)


def analyse_session(session: Session) -> Analysed:
    """Read and analyse the originals. This is the slow part, so it writes nothing and holds no lock."""
    analyses, warnings = analyse_each(_read(session))
    windows = estimator.Windows.join([analysis.windows for analysis in analyses])
    if not windows.usable.any():
        raise estimator.InputError(estimator.explain_no_anchors([], windows))
    return Analysed(
        features=[block for analysis in analyses for block in feature_blocks(session, analysis.windows)],
        beats=[block for analysis in analyses for block in beat_blocks(session, analysis.beats)],
        warnings=[_storable(warning) for warning in warnings],
    )


def finish_session(*, session: Session, analysed: Analysed) -> None:
    """Store the results, unless the claim has passed to another worker. The caller holds the patient's lock."""
    start, end = min(block.start for block in analysed.features), max(block.end for block in analysed.features)
    outcome = {"start": start, "end": end, "warnings": analysed.warnings, "estimator_version": estimator.VERSION}
    if _claimed(session).update(status=SessionStatus.DONE, due_at=None, **outcome):
        drop_results(session)
        FeatureBlock.objects.bulk_create(analysed.features, batch_size=50)
        BeatBlock.objects.bulk_create(analysed.beats, batch_size=10)
        mark_changed(setup=session.setup, start=start, end=end)


def fail_session(*, session: Session, reason: str) -> None:
    _claimed(session).update(status=SessionStatus.FAILED, reason=_storable(reason), due_at=None)


def release_session(*, session: Session, due_at: datetime) -> None:
    """After a crash, leave the session for the sweep to queue again, a bounded number of times."""
    if session.attempts >= MAX_ATTEMPTS:
        fail_session(session=session, reason=_GAVE_UP)
    else:
        _claimed(session).update(status=SessionStatus.QUEUED, due_at=due_at)


def _claimed(session: Session) -> QuerySet[Session]:
    return Session.objects.filter(id=session.id, status=SessionStatus.PROCESSING, attempts=session.attempts)


def _read(session: Session) -> list[estimator.Recording]:
    originals = list({(each.part, each.sha256): each for each in session.originals.all()}.values())
    with working_copies((original.name, original.content) for original in originals) as paths:
        parts = [(original.part, path) for original, path in zip(originals, paths, strict=True)]
        recordings = devices.read_recordings(
            [path for part, path in parts if part == "file"],
            ecg=dict(parts).get("ecg"),
            ppg=dict(parts).get("ppg"),
            tz=session.time_zone,
            start=session.stated_start,
        )
        return devices.require_both(recordings)


def _storable(message: str) -> str:
    """Messages can quote a damaged file, and PostgreSQL's text holds neither NUL nor half a surrogate pair."""
    return message.replace("\0", "").encode(errors="replace").decode()
