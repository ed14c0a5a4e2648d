"""What a recalibration would do, found by doing it in a transaction that is then rolled back.

For the effect on the error, the latest readings are replayed. Each is scored by a fit to the readings taken before it,
once by the method in use and once by the proposed one, and counts only if both give a pressure.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from statistics import fmean
from typing import Any, TypedDict

from django.db import transaction
from django.db.models import Max, Min
from django.utils import timezone

import estimator
from cuffless.calibration.anchors import FITTED, SENSED, anchors_for_fits, anchors_until
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.fitting import STANDS_IN
from cuffless.calibration.models import Anchor, RecalibrationPlan
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.pipeline.differences import Changes
from cuffless.pipeline.orders import RecalibrationOptions, shortfall
from cuffless.pipeline.recalibration import make_plan
from cuffless.pipeline.reconcile import apply_plans
from cuffless.recordings.blocks import patient_blocks
from cuffless.recordings.models import Setup
from cuffless.recordings.setups import HAS_SESSIONS
from cuffless.registry.choices import own_choice
from cuffless.registry.models import reads_signals

# Alerts rest on the last 24 hours of wear, in whole quarter-hours, so a preview need store no earlier estimate.
_ALERTS_REST_ON = timedelta(hours=25)
_READINGS_REPLAYED = 30
_NOT_RUN = "A preview does not run a model, so it can judge one only by readings that it has already been run on."
_FREE = (
    "Until a cuff reading is taken with the sensors on, the estimates would be calibration-free: "
    "they can be tens of mmHg off, count in no mean and raise no alert."
)
_SEEN = (
    "A learned model may have seen some of these readings, so the shipped prior stands in for it on those. "
    "Its own error is the one on people left out."
)
_PRESSURES = "sbp", "dbp"
_FIGURES = "current_bias", "current_mae", "proposed_bias", "proposed_mae", "hold_mae", "newest_mae"


class Effect(TypedDict):
    """Over `n` readings, each pressure's mean errors in mmHg, or None where there is no reading to judge by."""

    n: int
    sbp: dict[str, float] | None
    dbp: dict[str, float] | None


@dataclass(frozen=True)
class SetupPreview:
    """What a plan comes to for one set-up. `spec` is what later readings would be fitted by."""

    setup: Setup
    spec: FitSpec
    in_force_from: datetime
    refits: bool
    effect: Effect
    caveat: str


@dataclass(frozen=True)
class Preview:
    """What a plan would do. `changes` is None where it would wait for a model to be run on the sessions.

    `undoes` numbers the plans whose orders it would undo, and `own_method` is the patient's own choice after it.
    """

    setups: list[SetupPreview]
    changes: Changes | None
    undoes: list[int]
    own_method: str


def preview_recalibration(*, by: User, patient: Patient, **options: Any) -> Preview:
    """What `recalibrate` would do with the same `RecalibrationOptions`. Nothing is changed."""
    require(by, Action.RECALIBRATE, patient)
    with rolled_back(patient):
        return try_plan(make_plan(by, patient, "Preview", RecalibrationOptions.of(by, **options)))


@contextmanager
def rolled_back(patient: Patient) -> Iterator[None]:
    """Hold the patient's lock, and keep nothing of what the block writes."""
    with locked(patient.id):
        yield
        transaction.set_rollback(True)


def try_plan(plan: RecalibrationPlan) -> Preview:
    """Apply a new plan as far as it takes to tell what it does. It is for use within `rolled_back`."""
    patient = plan.patient
    touched = plan.touched_setups().filter(HAS_SESSIONS)
    setups = [_preview(plan, each) for each in touched.select_related("device").order_by("created_at")]
    worn_at = patient_blocks(patient.id).filter(end__lte=timezone.now()).aggregate(at=Max("end"))["at"]
    apply_plans(patient.id, store_from=worn_at - _ALERTS_REST_ON if worn_at else EARLIEST)
    plan.refresh_from_db()
    undone, own = set(plan.undone_orders.values_list("plan__number", flat=True)), own_choice(patient)
    return Preview(setups, plan.changes, sorted(undone), own.method_and_model if own else "")


def pool(effects: Sequence[Effect]) -> Effect:
    """Combine several effects into one, in which every reading weighs the same."""

    def means(rows: list[dict[str, float] | None]) -> dict[str, float] | None:
        weights, known = [each["n"] for each in effects if each["n"]], [row for row in rows if row]
        # A preview that was stored before an upgrade lacks the figures added since.
        names = [name for name in _FIGURES if all(name in row for row in known)]
        return {name: fmean([row[name] for row in known], weights) for name in names} if known else None

    return {
        "n": sum(each["n"] for each in effects),
        "sbp": means([each["sbp"] for each in effects]),
        "dbp": means([each["dbp"] for each in effects]),
    }


def _preview(plan: RecalibrationPlan, setup: Setup) -> SetupPreview:
    current, proposed = FitSpec.in_use(setup), FitSpec.planned(setup)
    order = plan.orders.filter(setup=setup).order_by("created_at").last()
    if order and order.settles:
        proposed = replace(proposed, fit_until=order.fit_until)
    touched = plan.touched_orders().filter(setup=setup)
    start = order.in_force_from if order else touched.aggregate(at=Min("in_force_from"))["at"]
    effect, stood_in = _effect(setup, current, proposed, plan.patient.clinic.calibration_valid_s)
    anchors = [each for each in anchors_until(setup, LATEST) if each.features]
    lacking = shortfall(proposed, anchors) if proposed.min_readings > 1 else ""
    caveats = [lacking, STANDS_IN] if lacking else []
    if stood_in:
        caveats.append(_SEEN)
    elif reads_signals(proposed.method) and not effect["n"]:
        caveats.append(_NOT_RUN if anchors else _FREE)
    return SetupPreview(setup, proposed, start, proposed != current, effect, " ".join(caveats))


def _effect(setup: Setup, now: FitSpec, then: FitSpec, valid_s: float) -> tuple[Effect, bool]:
    """The errors by both specs, and whether the shipped prior stood in for a model that saw some of the readings."""
    newest_first = setup.anchors.filter(SENSED, FITTED).order_by("-time")
    times = list(newest_first.values_list("time", flat=True)[:_READINGS_REPLAYED])
    anchors = anchors_for_fits(setup, min(times[-1], then.fit_until or times[-1])) if times else []
    effects, stood_in = list[Effect](), False
    for anchor in [each for each in anchors if each.features][-_READINGS_REPLAYED:]:
        if then.fit_until and anchor.time <= then.fit_until:
            continue
        current, proposed = (_score(anchor, anchors, each, valid_s) for each in (now, then))
        if current and proposed:
            effects.append({"n": 1, "sbp": _errors(current, proposed, 0), "dbp": _errors(current, proposed, 1)})
            stood_in |= now.saw(anchor) or then.saw(anchor)
    return pool(effects), stood_in


def _score(anchor: Anchor, anchors: list[Anchor], spec: FitSpec, valid_s: float) -> estimator.Score | None:
    spec = spec.stand_in if spec.saw(anchor) else spec
    try:
        earlier = spec.choose(anchors, anchor.time - timedelta.resolution)
        fitted = spec.fit(earlier)
    except estimator.InputError:
        return None
    newest = earlier[-1].value.reading
    return estimator.score_reading(anchor.value, fitted, valid_s=valid_s, newest=(newest.sbp, newest.dbp))


def _errors(current: estimator.Score, proposed: estimator.Score, which: int) -> dict[str, float]:
    cuff = getattr(current.reading, _PRESSURES[which])
    said = current.estimate, proposed.estimate, proposed.hold, proposed.newest
    now, then, held, newest = (each[which] - cuff for each in said)
    return dict(zip(_FIGURES, (now, abs(now), then, abs(then), abs(held), abs(newest)), strict=True))
