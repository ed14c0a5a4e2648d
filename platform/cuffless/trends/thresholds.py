"""The thresholds in force for a patient: the clinic's guideline, with what a clinician has adjusted."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import time
from typing import Any

from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.trends.words import GUIDELINES
from estimator import InputError
from estimator.summaries import Guideline, Level, Thresholds

_LEVELS = "day", "night", "full_day", "low"
_CLOCKS = "day_starts", "day_ends"


def thresholds_for(patient: Patient) -> Thresholds:
    """The thresholds in force for the patient. It makes no query once `patient.clinic` is loaded."""
    return _adjusted(patient.adjusted_thresholds, patient.clinic.guideline)


def likely_bounds(means: Mapping[str, float]) -> tuple[Level, Level]:
    """What pressure was at least, and at most, each with about four chances in five, given a mean of estimates.

    That is halfway to each end of the 90% interval. The windows share a calibration and err together, so their mean
    has the mean of their intervals, however many they are.
    """
    least, most = (
        Level(*((means[name] + means[f"{name}_{end}"]) / 2 for name in ("sbp", "dbp"))) for end in ("low", "high")
    )
    return least, most


def adjust_thresholds(*, by: User, patient: Patient, **changes: Any) -> None:
    """Set fields of `Thresholds`, a level as `{"sbp", "dbp"}`. None returns a field to the clinic's."""
    require(by, Action.EDIT_PATIENT, patient)
    given = {name: value.isoformat() if isinstance(value, time) else value for name, value in changes.items()}
    with locked(patient.id):
        row = Patient.objects.filter(id=patient.id)
        merged = row.get().adjusted_thresholds | given
        adjusted = {name: value for name, value in merged.items() if value is not None}
        _check(adjusted, patient.clinic.guideline)
        row.update(adjusted_thresholds=adjusted)
    patient.adjusted_thresholds = adjusted


def _check(adjusted: dict[str, Any], clinic_guideline: str) -> None:
    """Raise unless the adjusted thresholds are valid under every guideline, since the clinic may change its own."""
    _adjusted(adjusted, clinic_guideline)
    for guideline in Guideline:
        try:
            _adjusted(adjusted, guideline)
        except InputError as error:
            raise error.after(f"Should the clinic change to the {GUIDELINES[guideline]} guideline:") from error


def _adjusted(adjusted: dict[str, Any], clinic_guideline: str) -> Thresholds:
    fields: dict[str, Any] = {name: Level(**adjusted[name]) for name in _LEVELS if name in adjusted}
    fields |= {name: time.fromisoformat(adjusted[name]) for name in _CLOCKS if name in adjusted}
    return replace(Thresholds.of(Guideline(adjusted.get("guideline", clinic_guideline))), **fields)
