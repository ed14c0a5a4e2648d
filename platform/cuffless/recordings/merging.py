"""Merging two of a patient's devices that are really one, or giving a device the sessions that name none."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Exists, F, Max, Min, OuterRef, QuerySet

from cuffless.changes.feed import estimates_changed, record
from cuffless.changes.models import Kind
from cuffless.core.celery import RECONCILE, enqueue
from cuffless.core.errors import Conflict, NotFound
from cuffless.core.times import EARLIEST
from cuffless.people.access import Action, require
from cuffless.people.models import User
from cuffless.people.patients import locked
from cuffless.recordings.devices import reloaded
from cuffless.recordings.model_features import models_needed
from cuffless.recordings.models import Device, FeatureBlock, Pairing, Session, SessionStatus, Setup
from cuffless.recordings.setups import mark_changed, setup_for
from cuffless.recordings.states import queue_again


@dataclass(frozen=True)
class Merge:
    """What a merge moves, and any signs that the two are not one device. `source` is None for no device named."""

    source: Device | None
    kept: Device
    sessions: int
    start: datetime | None
    end: datetime | None
    warnings: list[str]


def preview_merge(*, by: User, source: Device | None, kept: Device) -> Merge:
    """What `merge_devices` would do now. It refuses whatever that would."""
    require(by, Action.MANAGE_CLINIC, kept.patient)
    if source and source.patient_id != kept.patient_id:
        raise NotFound("This patient has no such device.")
    if source == kept:
        raise Conflict("A device cannot be merged into itself. Choose another.")
    source, kept = source and reloaded(source), reloaded(kept).kept
    if source and source.kept == kept:  # A repeat, or a colleague has merged them the other way round.
        return Merge(source, kept, 0, None, None, [])
    if source and source.merged_into:
        raise Conflict(f"“{source}” has already been merged into “{source.merged_into}”. Merge that one, if need be.")
    if kept.retired_at:
        raise Conflict(f"“{kept}” is retired. Bring it back first, or keep the other device.")
    sessions = _sessions(kept, source)
    span = sessions.aggregate(start=Min("start"), end=Max("end"))
    return Merge(source, kept, sessions.count(), **span, warnings=_doubts(source, kept))


def merge_devices(*, by: User, source: Device | None, kept: Device) -> Merge:
    """Give `kept` the sessions of `source`, which from then on is only another name for it. It cannot be undone.

    A worker then makes the series what it would be had `kept` recorded everything. The source's calibrations stay in
    the history as replaced, and the recalibrations that were ordered for it do not pass on. A repeat changes nothing.
    """
    with locked(kept.patient_id):
        merge = preview_merge(by=by, source=source, kept=kept)
        source, kept = merge.source, merge.kept
        if source and source.kept == kept:
            return merge
        if merge.sessions:
            _move_sessions(kept.patient.setups.get(device=source), setup_for(kept.patient, kept))
        if source:
            _redirect(source, kept)
    return merge


def _sessions(kept: Device, device: Device | None) -> QuerySet[Session]:
    return Session.objects.filter(patient_id=kept.patient_id, setup__device=device)


def _doubts(source: Device | None, kept: Device) -> list[str]:
    doubts = []
    if source and source.kind != kept.kind:
        doubts.append(f"They are of different kinds, “{source.kind}” and “{kept.kind}”.")
    at_once = _sessions(kept, kept).filter(start__lt=OuterRef("end"), end__gt=OuterRef("start"))
    if count := _sessions(kept, source).filter(Exists(at_once)).count():
        doubts.append(f"{count} of the sessions to move overlap sessions of “{kept}”, as if two devices were worn.")
    return doubts


def _move_sessions(old: Setup, new: Setup) -> None:
    """Move every session with its features, so that even one whose files have expired keeps its estimates."""
    sessions, blocks = list(old.sessions.prefetch_related("originals")), FeatureBlock.objects.filter(setup=old)
    start, end = (edge or EARLIEST for edge in blocks.aggregate(Min("start"), Max("end")).values())
    blocks.update(setup=new)
    # A new claim makes a worker that is analysing one of them for the old set-up drop its results.
    old.sessions.update(setup=new, claims=F("claims") + 1)
    new.merged_ids = sorted({*new.merged_ids, *old.merged_ids, str(old.id)})
    new.save(update_fields=["merged_ids"])
    record(new.patient_id, Kind.SESSION, [each.id for each in sessions])
    for session in sessions:
        if session.status == SessionStatus.PROCESSING or _needs_other_models(session, old, new):
            queue_again(session)
    if end > start:
        estimates_changed(patient_id=new.patient_id, start=start, end=end)
    mark_changed(setup=old, start=start, end=end, refit=True)
    mark_changed(setup=new, start=start, end=end)
    enqueue(RECONCILE, new.id)


def _needs_other_models(session: Session, old: Setup, new: Setup) -> bool:
    """Whether the session would have been analysed differently, and still can be."""
    if session.status not in (SessionStatus.DONE, SessionStatus.FAILED) or not session.has_files:
        return False
    start_s = (session.start or session.created_at).timestamp()
    return models_needed(old, start_s) != models_needed(new, start_s)


def _redirect(source: Device, kept: Device) -> None:
    """Make whatever names the source lead to the kept device, in one step."""
    Device.with_merged.filter(merged_into=source).update(merged_into=kept)
    Device.objects.filter(id=source.id).update(merged_into=kept)
    Pairing.objects.filter(device=source).update(device=kept)
    if (source.last_seen_at or EARLIEST) > (kept.last_seen_at or EARLIEST):
        kept.last_seen_at, kept.battery_percent = source.last_seen_at, source.battery_percent
        kept.save(update_fields=["last_seen_at", "battery_percent"])
    record(kept.patient_id, Kind.DEVICE, [kept.id])
    record(kept.patient_id, Kind.DEVICE, [source.id], deleted=True)
