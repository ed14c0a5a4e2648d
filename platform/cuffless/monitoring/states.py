"""Each set-up's calibration state and standing: working them out, and reading them for one patient or many."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import Case, Exists, F, OuterRef, QuerySet, Subquery, Value, When

import estimator
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Anchor, Calibration, Estimate, Score
from cuffless.calibration.scores import as_table, table_rows
from cuffless.calibration.versions import anchors_of, current_versions, newest_version
from cuffless.core.db import UnixSeconds, upsert
from cuffless.core.prepared import prepared, prepared_first
from cuffless.core.times import EARLIEST, to_datetime
from cuffless.monitoring.models import NO_RECORDING, RETIRED, SetupState
from cuffless.people.models import Patient
from cuffless.recordings.blocks import blocks_of
from cuffless.recordings.clocks import ROUGH_END
from cuffless.recordings.models import Device, Session, Setup
from cuffless.registry.loading import method_of
from estimator import Assessment, State, Status
from estimator.accuracy import STANDING_SPAN_S, judge_standing
from estimator.inputs import Code

_RECENT = timedelta(days=1)
# Two devices that take turns are both in use; one that was replaced soon is not.
_IN_USE_WITHIN = timedelta(days=2)
# A file that could not be read is no sign of sensors.
_UNREAD = Code.NOT_A_RECORDING, Code.UNREADABLE_FILE, Code.TOO_LARGE, Code.NEEDS_CHANNEL, Code.NEEDS_RATE
_EQUIPPED = Exists(Device.objects.filter(patient=OuterRef("pk"), retired_at=None)) | Exists(
    Session.objects.filter(patient=OuterRef("pk")).exclude(code__in=_UNREAD)
)
_TAKE_TWO = "Take two cuff readings while wearing the sensors."
_NO_RECORDING = Assessment(
    State.UNCALIBRATED,
    NO_RECORDING,
    "No recording has been processed yet.",
    "Wear the sensors, take two cuff readings meanwhile, and upload both.",
)
_CUFF_ONLY = replace(_NO_RECORDING, reason="No sensors are in use, so there is nothing to calibrate.", next_step="")
_CHANGED_DEVICE = Assessment(
    State.UNCALIBRATED,
    "changed_device",
    "The device has changed, and the calibration of another does not hold for it.",
    _TAKE_TWO,
)


def states_of(patient: Patient) -> list[SetupState]:
    """The states of the patient's set-ups, the one worn last first.

    A patient who has not recorded has one unsaved state, which has no set-up.
    """
    return list(_worn_last_first().filter(patient=patient)) or [_unsaved([patient.id])[patient.id]]


def current_states(patient_ids: Iterable[UUID]) -> dict[UUID, SetupState]:
    """The first of `states_of` for each of many patients, in two queries at most."""
    ids = list(patient_ids)
    stored = {each.patient_id: each for each in _worn_last_first().filter(patient__in=ids).reverse()}
    return _unsaved([each for each in ids if each not in stored]) | stored


def needing_calibration(patients: QuerySet[Patient]) -> set[UUID]:
    """The ids of those who have sensors, and whose first of `states_of` is neither good nor retired. One query."""
    settled = Case(When(cause=RETIRED, then=Value(State.GOOD.value)), default="state")
    first = _worn_last_first().filter(patient=OuterRef("pk")).values(settled=settled)[:1]
    # Most have only good states, and finding those is far quicker than finding each one's first.
    own = SetupState.objects.filter(patient=OuterRef("pk"))
    doubtful = patients.filter(~Exists(own) | Exists(own.exclude(state=State.GOOD)), _EQUIPPED)
    return {key for key, state in doubtful.values_list("id", Subquery(first)) if state != State.GOOD}


def update_states(patient: Patient, setups: list[Setup], now: datetime) -> list[SetupState]:
    """Assess, store and return each set-up's state, the one worn last first. The caller holds the patient's lock.

    A set-up has none until something was recorded with it, so one that a failed upload made is shown nowhere.
    """
    worn = {setup: _last_end(setup.id, now + ROUGH_END) for setup in setups}
    versions = {setup: newest_version(setup) for setup in setups}
    setups = [setup for setup in setups if worn[setup] or versions[setup] or setup.notice]
    if len(setups) < len(worn):
        SetupState.objects.filter(patient=patient).exclude(setup__in=setups).delete()
    newest = max(filter(None, worn.values()), default=EARLIEST)
    valid_s, states = patient.clinic.calibration_valid_s, []
    for setup in sorted(setups, key=lambda setup: worn[setup] or EARLIEST, reverse=True):
        worn_at = worn[setup]
        in_use = worn_at is not None and newest - worn_at <= _IN_USE_WITHIN and not setup.retired
        if version := versions[setup]:
            state = _state(patient.id, _assess(setup, version, now, valid_s, worn_at))
            state.calibration_version = version.version
            state.expires_at = to_datetime(version.as_value().time_s) + timedelta(seconds=valid_s)
            state.standing, state.standing_reason = _standing(version)
        else:
            state = _state(patient.id, _uncalibrated(setup, in_use and any(versions.values())))
        if setup.retired:
            state.cause, state.reason, state.next_step = RETIRED, "The device is retired.", ""
        state.setup, state.last_worn_at, state.in_use = setup, worn_at, in_use
        states.append(state)
    upsert(SetupState, states, by=("setup",))
    return states


def _worn_last_first() -> QuerySet[SetupState]:
    order = F("last_worn_at").desc(nulls_last=True), "-calibration_version", "setup_id"
    return SetupState.objects.select_related("setup").order_by(*order)


def _unsaved(patient_ids: list[UUID]) -> dict[UUID, SetupState]:
    """The states of patients who have not recorded. Only those who have sensors are asked to."""
    equipped = set(Patient.objects.filter(_EQUIPPED, id__in=patient_ids).values_list("id", flat=True))
    return {each: _state(each, _NO_RECORDING if each in equipped else _CUFF_ONLY) for each in patient_ids}


def _state(patient_id: UUID, found: Assessment) -> SetupState:
    return SetupState(
        patient_id=patient_id,
        state=found.state.value,
        cause=found.cause,
        reason=found.reason,
        next_step=found.next_step,
        drifted_since=None if found.since_s is None else to_datetime(found.since_s),
    )


@prepared_first
def _last_end(setup_id: UUID, until: datetime) -> QuerySet[Any, datetime]:
    return blocks_of(setup_id).filter(end__lte=until).order_by("-end").values_list("end", flat=True)


def _uncalibrated(setup: Setup, replaces_another: bool) -> Assessment:
    if replaces_another:
        return _CHANGED_DEVICE
    reason = setup.notice or "Too few cuff readings were taken during good signal."
    return Assessment(State.UNCALIBRATED, "no_reading", reason, _TAKE_TWO)


def _assess(setup: Setup, version: Calibration, now: datetime, valid_s: float, worn_at: datetime | None) -> Assessment:
    if version.recalibration and not version.recalibration.settles:
        # It has looked into no drift or odd reading, so the findings stand until the next reading.
        version = current_versions(setup).exclude(recalibration__settles=False).last() or version
    calibration, anchors = version.as_value(), anchors_of(version)
    return estimator.assess_calibration(
        _refittable(version, anchors),
        [anchor.value for anchor in anchors],
        now_s=now.timestamp(),
        valid_s=valid_s,
        # An admin who recalibrates has settled what to make of the readings so far.
        newest_score=None if version.recalibration_id else _newest_score(version),
        recent=_last_day(setup, worn_at, after=to_datetime(calibration.time_s)) if worn_at else None,
    )


def _standing(version: Calibration) -> tuple[str, str]:
    """The standing by the set-up's recent scores. What another method or model said is no evidence for this one."""
    since = to_datetime(version.as_value().time_s - STANDING_SPAN_S)
    rows = _scores_since(version.patient_id, since, version.setup_id, version.method, version.model_id)
    standing, reason = judge_standing(as_table(rows))
    return standing.value, reason


@prepared
def _scores_since(
    patient_id: UUID, since: datetime, setup_id: UUID, method: str, model_id: UUID | None
) -> QuerySet[Score, Any]:
    scores = Score.objects.filter(patient_id=patient_id, time__gte=since, by_stand_in=False)
    return table_rows(
        scores.filter(calibration__setup=setup_id, calibration__method=method, calibration__model=model_id)
    )


def _refittable(version: Calibration, anchors: list[Anchor]) -> estimator.Calibration:
    """The version's calibration, in a form that can be fitted again.

    The search for drift fits the method anew, for which its name is not enough where it has a model. It reports
    errors, so it does without a model that saw these readings.
    """
    method: Any = version.method
    if version.model_id and not any(map(FitSpec(version.method, version.model_id).saw, anchors)):
        with suppress(estimator.InputError):  # A prior from before an upgrade: the shipped one will do.
            method = method_of(version.model_id)
    return replace(version.as_value(), method=method)


def _newest_score(version: Calibration) -> estimator.Score | None:
    if (score := _score_of(version.setup_id, UUID(version.readings[-1]))) is None:
        return None
    return estimator.Score(
        reading=estimator.CuffReading(score.time.timestamp(), score.cuff_sbp, score.cuff_dbp),
        estimate=(score.sbp, score.dbp),
        low=(score.sbp_low, score.dbp_low),
        high=(score.sbp_high, score.dbp_high),
        hold=(score.hold_sbp, score.hold_dbp),
    )


@prepared_first
def _score_of(setup_id: UUID, reading_id: UUID) -> QuerySet[Score]:
    return Score.objects.filter(anchor__setup=setup_id, anchor__reading_id=reading_id)


def _last_day(setup: Setup, worn_at: datetime, *, after: datetime) -> estimator.Windows | None:
    """The usable windows of the last day of wear.

    Their estimates hold all that is needed, and are quicker to read than blocks of features.
    """
    table = np.array(_usable(setup.patient_id, setup.id, max(after, worn_at - _RECENT), worn_at), float)
    if not len(table):
        return None
    start_s, end_s, quality, hr_bpm, ptt_ms = table.T
    status = np.full(len(table), Status.OK.value, object)
    return estimator.Windows(start_s, end_s, status, quality, {"hr_bpm": hr_bpm, "ptt_ms": ptt_ms})


@prepared
def _usable(patient_id: UUID, setup_id: UUID, first: datetime, last: datetime) -> QuerySet[Estimate, Any]:
    rows = Estimate.objects.filter(patient=patient_id, start__gte=first, start__lte=last, hr_bpm__isnull=False)
    own = rows.filter(session__setup=setup_id)
    return own.values_list(UnixSeconds("start"), UnixSeconds("end"), "quality", "hr_bpm", "ptt_ms")
