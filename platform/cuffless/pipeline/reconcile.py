"""The one step that brings all that is derived into line with what was measured."""

from contextlib import suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Exists, Min, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

import estimator
from cuffless.calibration.anchors import update_anchors
from cuffless.calibration.estimates import calibration_free_method, update_estimates
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import AppliedLimit, Calibration, Recalibration, RecalibrationPlan
from cuffless.calibration.requests import grant_requests
from cuffless.calibration.scores import update_scores
from cuffless.calibration.versions import current_versions, newest_version, revise_versions
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.celery.timing import STALLED_AFTER
from cuffless.core.prepared import prepared, save_fields
from cuffless.core.times import EARLIEST, LATEST, to_datetime
from cuffless.monitoring.checks import check_patient
from cuffless.people.models import Patient
from cuffless.people.patients import locked
from cuffless.pipeline.differences import Snapshot, changes_since
from cuffless.recordings.blocks import blocks_of
from cuffless.recordings.model_features import ppg_is_enough
from cuffless.recordings.models import CuffReading, Session, SessionStatus, Setup
from cuffless.recordings.overlaps import note_superseded, shown_windows
from cuffless.trends.rollups import refresh_rollups

NO_RECORDING = "No recording has been processed yet. Upload one, with a cuff reading taken while wearing the sensors."
_ALL_EXCLUDED = "The cuff readings have been excluded. Take another while wearing the sensors."
_NEEDS_ECG = "The chosen method needs an ECG, and no cuff reading was taken with one. Take one wearing both sensors."
_CALIBRATION_FREE = (
    "The estimates are calibration-free, from a {method} model, and can be tens of mmHg off. "
    "They count in no mean and raise no alert."
)
_BLOCKS_TO_EXPLAIN = 48
_READINGS_TO_EXPLAIN = 50


def reconcile(*, setup: Setup) -> None:
    """Update anchors, then versions, estimates and scores, in one transaction and only as far as the change reaches.

    The result depends on what was measured and not on the order of arrival. With no change on record it does nothing.
    The patient's other set-ups are seen to as well, so that no reader finds a moment under two devices.
    """
    reconcile_patient(setup.patient_id)
    with suppress(Setup.DoesNotExist):  # It was empty.
        setup.refresh_from_db()


def reconcile_patient(patient_id: UUID) -> None:
    """Reconcile every set-up that has a change on record, with the rollups, states and alerts, and apply new plans."""
    with locked(patient_id, savepoint=False):
        setups, changed = _setups_to_reconcile(patient_id), False
        for setup in setups:
            if setup.changed_from and setup.changed_to:
                _reconcile(setup, setup.changed_from, setup.changed_to)
                changed = True
            changed |= _apply_limit(setup, setup.applied_valid_s)
        if empty := [setup.id for setup in setups if not setup.is_used]:
            Setup.objects.filter(id__in=empty).delete()
            changed = True
        if changed:
            refresh_rollups(patient_id)
            check_patient(patient_id)
        apply_plans(patient_id)


def apply_plans(patient_id: UUID, *, store_from: datetime = EARLIEST) -> None:
    """Apply the recalibration plans that are pending, in order, and note what each changes.

    They wait while a model is being run on the sessions, so that the series changes once and has no gap. A preview,
    which is rolled back, stores only the estimates from `store_from` on. The caller holds the patient's lock.
    """
    for plan in _pending_plans(patient_id):
        setups = list(Setup.objects.filter(patient_id=patient_id).select_related("patient__clinic", "device"))
        if any(map(_is_being_measured, setups)):
            pending = RecalibrationPlan.objects.filter(patient_id=patient_id, applied_at=None)
            pending.update(due_at=timezone.now() + STALLED_AFTER)  # The last session's worker comes here anyway.
            return
        _apply(plan, setups, store_from)


def notice_for(patient: Patient) -> str:
    """Why some or all of this patient's recordings are not calibrated by the chosen method; empty if all are."""
    if notices := list(patient.setups.exclude(notice="").select_related("device").order_by("created_at")):
        return " ".join(f"{setup.device}: {setup.notice}" if setup.device else setup.notice for setup in notices)
    return "" if patient.estimates.exists() else NO_RECORDING


@prepared
def _setups_to_reconcile(patient_id: UUID) -> QuerySet[Any]:
    """A patient's set-ups. Each `is_used` if it has a session or a history of calibration."""
    uses = [Exists(each.objects.filter(setup=OuterRef("pk"))) for each in (Session, Calibration, Recalibration)]
    applied = AppliedLimit.objects.filter(setup=OuterRef("pk")).order_by("-id").values("valid_s")[:1]
    setups = Setup.objects.filter(patient_id=patient_id).select_related("patient__clinic").order_by("created_at")
    return setups.annotate(is_used=Q(*uses, _connector=Q.OR), applied_valid_s=Subquery(applied))


@prepared
def _pending_plans(patient_id: UUID) -> QuerySet[RecalibrationPlan]:
    return RecalibrationPlan.objects.filter(patient_id=patient_id, applied_at=None).order_by("number")


def _apply_limit(setup: Setup, applied_s: float | None) -> bool:
    """Apply the clinic's limit on a calibration's age, and say whether it is new to the set-up.

    Where it has changed, any window and any score may differ.
    """
    if (valid_s := setup.patient.clinic.calibration_valid_s) == applied_s:
        return False
    setup.limits.create(since=timezone.now(), valid_s=valid_s)
    if applied_s is not None:
        update_scores(setup, EARLIEST)
        update_estimates(setup, EARLIEST, LATEST, valid_s=valid_s)
    return True


def _reconcile(setup: Setup, start: datetime, end: datetime) -> None:
    note_superseded(setup.patient_id, start, end)
    changed = update_anchors(setup, start, end)
    refit_from = min(filter(None, (changed.fitted_at, setup.refit_from)), default=None)
    if refit_from and (revised_from := _revise(setup, refit_from, changed.fitted_at)):
        start, end = min(start, revised_from), LATEST
    if changed.references_at:
        update_scores(setup, changed.references_at)
    update_estimates(setup, start, end, valid_s=setup.patient.clinic.calibration_valid_s)
    setup.changed_from = setup.changed_to = setup.refit_from = setup.due_at = None
    _save_with_notice(setup)


def _is_being_measured(setup: Setup) -> bool:
    needs_model = any(until_s > EARLIEST.timestamp() for until_s in setup.models_until.values())
    return needs_model and setup.sessions.filter(status=SessionStatus.DONE, reprocess_at__isnull=False).exists()


def _apply(plan: RecalibrationPlan, setups: list[Setup], store_from: datetime) -> None:
    check_patient(plan.patient_id)  # Or an alert that time alone has brought would be put down to the plan.
    before, now, shows_from = Snapshot.of(plan.patient_id, setups), timezone.now(), LATEST
    plan.orders.update(applied_at=now)
    # One that was undone while it waited never stands.
    (plan.undone_orders.filter(undone_at=None) | plan.orders.exclude(undone_by=None)).update(undone_at=now)
    for setup in setups:
        own = plan.touched_orders().filter(setup=setup)
        if (since := own.aggregate(since=Min("readings_until"))["since"]) is None:
            continue
        start = _revise(setup, since, plan=plan)
        if anew := bool(setup.models_until and not current_versions(setup).exists()):
            start = EARLIEST
        if start:
            valid_s = setup.patient.clinic.calibration_valid_s
            update_estimates(setup, max(start, store_from), LATEST, valid_s=valid_s, anew=anew)
            shows_from = min(shows_from, start)
        _save_with_notice(setup)
    refresh_rollups(plan.patient_id)
    check_patient(plan.patient_id)
    changes = changes_since(before, shows_from, requests_granted=grant_requests(plan))
    plan.applied_at, plan.due_at, plan.changes = now, None, changes
    plan.save()


def _save_with_notice(setup: Setup) -> None:
    if (notice := _notice(setup)) != setup.notice:
        setup.notice = notice
        record(setup.patient_id, Kind.SESSION, setup.sessions.values_list("id", flat=True))  # Each shows the notice.
    save_fields(setup, "changed_from", "changed_to", "refit_from", "due_at", "notice")


def _revise(
    setup: Setup, since: datetime, anchors_changed_at: datetime | None = None, plan: RecalibrationPlan | None = None
) -> datetime | None:
    """Bring versions and scores up to date. Returns the time from which estimates may differ, if any may."""
    revised_from = revise_versions(setup, since, anchors_changed_at, plan)
    update_scores(setup, min(since, revised_from or since))
    return revised_from and _reach_back(setup, revised_from)


def _reach_back(setup: Setup, revised_from: datetime) -> datetime:
    """From when a change of versions can show. One also serves the windows before it that have no valid version."""
    before = current_versions(setup).filter(in_force_from__lt=revised_from).last()
    if before is None:
        return EARLIEST
    return min(revised_from, to_datetime(before.as_value().time_s + setup.patient.clinic.calibration_valid_s))


def _notice(setup: Setup) -> str:
    if newest := newest_version(setup):
        outlived = newest.fitted["ptt_ms"] is None and not _reads_ppg_alone(setup)
        return _NEEDS_ECG if outlived else newest.stand_in_reason
    explanation = _explain(setup)
    if explanation and (method := calibration_free_method(setup)):
        return f"{_CALIBRATION_FREE.format(method=method.name)} {explanation}"
    return explanation


def _reads_ppg_alone(setup: Setup) -> bool:
    model_id = FitSpec.planned(setup).model_id if setup.models_until else None
    return model_id is not None and ppg_is_enough([str(model_id)])


def _explain(setup: Setup) -> str:
    """Why the set-up has no calibration.

    It reads the newest data only, so that a patient who never calibrates costs no more each day.
    """
    blocks = blocks_of(setup).order_by("-end")[:_BLOCKS_TO_EXPLAIN]
    if not blocks or not (windows := shown_windows(setup.patient_id, blocks)):
        return ""
    if _reads_ppg_alone(setup):
        windows = windows.by_pulses()
    newest = CuffReading.objects.filter(patient_id=setup.patient_id).order_by("-time")
    readings = newest.filter(role=estimator.Role.CALIBRATION)[:_READINGS_TO_EXPLAIN] or newest[:_READINGS_TO_EXPLAIN]
    counted = [reading.as_value() for reading in readings if not reading.excluded_at]
    return _ALL_EXCLUDED if readings and not counted else estimator.explain_no_anchors(counted, windows)
