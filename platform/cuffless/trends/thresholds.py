"""The thresholds in force: the guideline's, then what the clinic has adjusted, then what a clinician has."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import time
from typing import Any

from cuffless.core.errors import Conflict
from cuffless.people.access import Action, require
from cuffless.people.models import Clinic, Patient, User
from cuffless.people.patients import locked
from estimator import InputError
from estimator.summaries import Guideline, Level, Thresholds

_HIGH = "day", "night", "full_day"
_LEVELS = *_HIGH, "low"
_CLOCKS = "day_starts", "day_ends"


def thresholds_for(patient: Patient) -> Thresholds:
    """The thresholds in force for the patient. It makes no query once `patient.clinic` is loaded."""
    return thresholds_in(patient.clinic, patient.adjusted_thresholds)


def thresholds_in(clinic: Clinic, own: Mapping[str, Any] | None = None) -> Thresholds:
    """The clinic's thresholds, with a patient's `own` adjustments. Another guideline brings its own high levels."""
    guideline = (own or {}).get("guideline", clinic.guideline)
    shared = {k: v for k, v in clinic.adjusted_thresholds.items() if guideline == clinic.guideline or k not in _HIGH}
    fields = {name: _value(name, stored) for name, stored in {**shared, **(own or {})}.items() if name != "guideline"}
    return replace(Thresholds.of(Guideline(guideline)), **fields)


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
    with locked(patient.id):
        row = Patient.objects.filter(id=patient.id)
        current = row.select_related("clinic").get()
        adjusted = with_changes(current.adjusted_thresholds, changes)
        thresholds_in(current.clinic, adjusted).check()
        row.update(adjusted_thresholds=adjusted)
    patient.adjusted_thresholds = adjusted


def with_changes(adjusted: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Stored adjustments after changes as `adjust_thresholds` takes them."""
    given = {name: value.isoformat() if isinstance(value, time) else value for name, value in changes.items()}
    return {name: value for name, value in {**adjusted, **given}.items() if value is not None}


def check_thresholds(clinic: Clinic) -> None:
    """Refuse a clinic's unsaved thresholds unless they make sense, alone and with each patient's own."""
    thresholds_in(clinic).check()
    for name, own in clinic.patients.exclude(adjusted_thresholds={}).values_list("name", "adjusted_thresholds"):
        try:
            thresholds_in(clinic, own).check()
        except InputError as error:
            raise Conflict(f"This clashes with the thresholds that are set for {name}. {error.cause}") from error


def _value(name: str, stored: Any) -> Any:
    return Level(**stored) if name in _LEVELS else time.fromisoformat(stored) if name in _CLOCKS else stored
