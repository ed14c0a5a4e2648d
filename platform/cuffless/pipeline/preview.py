"""What a recalibration would do to the error, before it is ordered.

The latest readings are replayed. Each is scored by a fit to the readings taken before it, once by the method in use
and once by the proposed one, and counts only if both give a pressure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from statistics import fmean
from typing import Any, TypedDict

import estimator
from cuffless.calibration.anchors import FITTED, SENSED, anchors_for_fits
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Anchor
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.pipeline.plans import Plan, RecalibrationOptions, make_plans
from cuffless.registry.models import reads_signals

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
class Preview:
    plan: Plan
    effect: Effect
    stood_in: bool = False

    @property
    def caveat(self) -> str:
        if self.stood_in:
            return f"{self.plan.caveat} {_SEEN}".strip()
        if not reads_signals(self.plan.spec.method) or self.effect["n"]:
            return self.plan.caveat
        return _NOT_RUN if self.plan.has_readings else _FREE


def preview_recalibration(*, by: User, patient: Patient, **options: Any) -> list[Preview]:
    """A preview for each set-up that `recalibrate` would give a version, with the same `RecalibrationOptions`."""
    require(by, Action.RECALIBRATE, patient)
    return previews(patient, RecalibrationOptions.of(by, **options))


def previews(patient: Patient, options: RecalibrationOptions) -> list[Preview]:
    with locked(patient.id):
        plans = make_plans(patient, options)
    return [_preview(plan, patient.clinic.calibration_valid_s) for plan in plans]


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


def _preview(plan: Plan, valid_s: float) -> Preview:
    newest_first = plan.setup.anchors.filter(SENSED, FITTED).order_by("-time")
    times = list(newest_first.values_list("time", flat=True)[:_READINGS_REPLAYED])
    if not times:
        return Preview(plan, pool([]))
    anchors = anchors_for_fits(plan.setup, min(times[-1], plan.spec.fit_until or times[-1]))
    specs = FitSpec.in_use(plan.setup), plan.spec
    effects, stood_in = list[Effect](), False
    for anchor in [each for each in anchors if each.features][-_READINGS_REPLAYED:]:
        if plan.spec.fit_until and anchor.time <= plan.spec.fit_until:
            continue
        current, proposed = (_score(anchor, anchors, each, valid_s) for each in specs)
        if current and proposed:
            effects.append({"n": 1, "sbp": _errors(current, proposed, 0), "dbp": _errors(current, proposed, 1)})
            stood_in |= any(each.saw(anchor) for each in specs)
    return Preview(plan, pool(effects), stood_in)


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
