"""Cuff readings and estimates as Observations in the blood-pressure profile."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from cuffless.core.times import EARLIEST
from cuffless.exports.fhir.resources import Json, date_time, present, resource
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from estimator import Arm, Posture, Status

PROFILE = "http://hl7.org/fhir/StructureDefinition/bp"
LOINC = "http://loinc.org"
PANEL = "85354-9"
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
VITAL_SIGNS = "vital-signs"
METHODS = "urn:cuffless:method"
STATUSES = "http://hl7.org/fhir/observation-status"
MICROSECOND = timedelta(microseconds=1)

_LOINC_PARTS = {
    "sbp": ("8480-6", "Systolic blood pressure"),
    "dbp": ("8462-4", "Diastolic blood pressure"),
    "map": ("8478-0", "Mean blood pressure"),
    "hr_bpm": ("8867-4", "Heart rate"),
}
# Components, since a `referenceRange` would be shown as the normal range.
_BOUNDS = {
    "sbp_low": "Lower bound of the systolic 90% interval",
    "sbp_high": "Upper bound of the systolic 90% interval",
    "dbp_low": "Lower bound of the diastolic 90% interval",
    "dbp_high": "Upper bound of the diastolic 90% interval",
}
_SNOMED = "http://snomed.info/sct"
_BODY_POSITION = "http://hl7.org/fhir/StructureDefinition/observation-bodyPosition"
# The whole limb, since a cuff may be on the wrist.
_SITES = {Arm.LEFT: ("80768000", "Left arm"), Arm.RIGHT: ("6921000", "Right arm")}
_POSITIONS = {
    Posture.SITTING: ("33586001", "Sitting"),
    Posture.STANDING: ("10904000", "Standing"),
    Posture.LYING: ("102538003", "Lying"),
}
_CAUTION = "An estimate, not a measurement. Confirm it with a cuff before diagnosing or treating."
_FREE = "Calibration-free: from a population model and no cuff reading. It can be tens of mmHg off."


class Method(StrEnum):
    CUFF = "cuff"
    ESTIMATE = "estimate"
    CALIBRATION_FREE = "calibration-free"


class State(StrEnum):
    """An Observation's `status`."""

    FINAL = "final"
    EXCLUDED = "entered-in-error"
    PRELIMINARY = "preliminary"


_METHOD_NAMES = {
    Method.CUFF: "Cuff reading",
    Method.ESTIMATE: "Cuffless estimate from wearable sensors",
    Method.CALIBRATION_FREE: "Calibration-free cuffless estimate from wearable sensors",
}


def estimate_id(resolution: str, patient_id: UUID, start: datetime) -> str:
    """An estimate's id, made of what a recalibration leaves alone so that an importer can update what it has."""
    return f"{resolution}-{patient_id.hex}-{(start - EARLIEST) // MICROSECOND}"


def reading_observation(patient: Patient, reading: CuffReading, updated: datetime) -> Json:
    notes = [f"Flagged: {flag.replace('_', ' ')}." for flag in reading.flags]
    if reading.excluded_at:
        notes.append(f"Excluded by the clinic: {reading.exclusion_reason}")
    if reading.is_reference:
        notes.append("A reference reading: it tests the estimates and does not calibrate them.")
    if reading.test:
        notes.append(f"Validation test: {reading.get_test_display().lower()}.")
    conditions: Json = {}
    if reading.arm:
        conditions["bodySite"] = _snomed(*_SITES[Arm(reading.arm)])
    if reading.posture:
        position = _snomed(*_POSITIONS[Posture(reading.posture)])
        conditions["extension"] = [{"url": _BODY_POSITION, "valueCodeableConcept": position}]
    numbers = {"sbp": reading.sbp, "dbp": reading.dbp, "hr_bpm": reading.pulse}
    return _observation(str(reading.id), patient, updated, Method.CUFF, numbers, notes) | {
        "status": State.EXCLUDED if reading.excluded_at else State.FINAL,
        "effectiveDateTime": date_time(reading.time, ZoneInfo(reading.time_zone)),
        "device": {"display": "Blood-pressure cuff"},
        **conditions,
    }


def estimate_observation(patient: Patient, resolution: str, row: Mapping[str, Any], updated: datetime) -> Json:
    """An estimate as an Observation. `row` is a window or an hour of `trends.series` that has a pressure."""
    free = row["status"] == Status.CALIBRATION_FREE
    method, notes = (Method.CALIBRATION_FREE, [_CAUTION, _FREE]) if free else (Method.ESTIMATE, [_CAUTION])
    if resolution == "hour":
        notes.append(f"Windows in this hour's mean: {row['windows']}.")
    elif not free:
        notes.append(f"Calibration version {row['calibration_version']}.")
    if row["status"] == Status.BEFORE_CALIBRATION:
        notes.append("Recorded before the first cuff reading of its calibration.")
    numbers = {**row, "map": (row["sbp"] + 2 * row["dbp"]) / 3}
    device = {"reference": f"Device/{row['device']}"} if row.get("device") else {}
    own_id = estimate_id(resolution, patient.id, row["start"])
    return _observation(own_id, patient, updated, method, numbers, notes) | {
        "status": State.PRELIMINARY,  # A later reading or a recalibration can still change it.
        "effectivePeriod": {edge: date_time(row[edge], patient.zone) for edge in ("start", "end")},
        "device": device | {"display": "Wearable sensors"},
    }


def _observation(
    own_id: str, patient: Patient, updated: datetime, method: Method, numbers: Mapping[str, Any], notes: list[str]
) -> Json:
    name = _METHOD_NAMES[method]
    members = {
        "category": [{"coding": [{"system": CATEGORIES, "code": VITAL_SIGNS}]}],
        # Many viewers show this text and never the method.
        "code": {"coding": [{"system": LOINC, "code": PANEL}], "text": f"Blood pressure: {name}"},
        "subject": {"reference": f"Patient/{patient.id}"},
        "method": {"coding": [{"system": METHODS, "code": method.value, "display": name}], "text": name},
        "note": [{"text": note} for note in notes],
        "component": [_component(key, numbers[key]) for key in (*_LOINC_PARTS, *_BOUNDS) if numbers.get(key)],
    }
    return resource("Observation", own_id, patient, updated, profile=[PROFILE]) | present(members)


def _snomed(code: str, text: str) -> Json:
    return {"coding": [{"system": _SNOMED, "code": code}], "text": text}


def _component(key: str, value: float) -> Json:
    system, (code, name) = (
        (LOINC, _LOINC_PARTS[key]) if key in _LOINC_PARTS else ("urn:cuffless:bound", (key, _BOUNDS[key]))
    )
    unit, ucum = ("beats/minute", "/min") if key == "hr_bpm" else ("mmHg", "mm[Hg]")
    rounded = round(value, 2)
    # In FHIR a trailing zero claims precision, so 120 is not written as 120.0.
    quantity = {"value": int(rounded) if rounded == int(rounded) else rounded, "unit": unit}
    return {
        "code": {"coding": [{"system": system, "code": code, "display": name}], "text": name},
        "valueQuantity": quantity | {"system": "http://unitsofmeasure.org", "code": ucum},
    }
