"""Patient, Device and the frames round resources, as JSON."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from cuffless.people.models import Patient
from cuffless.recordings.models import Device

Json = dict[str, Any]

URI = "urn:ietf:rfc:3986"
DEVICE_STATUSES = "http://hl7.org/fhir/device-status"
_RECORD_NUMBER = {"coding": [{"system": "http://terminology.hl7.org/CodeSystem/v2-0203", "code": "MR"}]}
_TEST_DATA = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActReason", "code": "HTEST"}


def patient_resource(patient: Patient, updated: datetime) -> Json:
    identifiers: list[Json] = [{"system": URI, "value": patient.id.urn}]
    if patient.record_number:
        # Each clinic numbers its own records, so each is a system.
        identifiers.append({"type": _RECORD_NUMBER, "system": patient.clinic_id.urn, "value": patient.record_number})
    members = {
        "identifier": identifiers,
        "active": not patient.discharged,
        "name": [{"text": patient.name}],
        "telecom": [{"system": "phone", "value": patient.phone}] if patient.phone else None,
        "gender": patient.sex or None,
        "birthDate": patient.birth_date and patient.birth_date.isoformat(),
        "managingOrganization": {"display": patient.clinic.name},
    }
    tags = present({"tag": [{"system": "urn:cuffless:tag", "code": tag} for tag in patient.tags]})
    return resource("Patient", str(patient.id), patient, updated, **tags) | present(members)


def device_resource(device: Device, updated: datetime) -> Json:
    names = {"model-name": device.kind, "user-friendly-name": device.name}
    return resource("Device", str(device.id), device.patient, updated) | {
        "status": "inactive" if device.retired_at else "active",
        "serialNumber": device.serial,
        "deviceName": [{"name": name, "type": kind} for kind, name in names.items() if name],
        "type": {"text": "Wearable sensors"},
        "patient": {"reference": f"Patient/{device.patient_id}"},
    }


def resource(kind: str, resource_id: str, patient: Patient, updated: datetime, **meta: Any) -> Json:
    """How every resource begins. All that belongs to a simulated patient is labelled as test data."""
    if patient.simulated:
        meta["security"] = [_TEST_DATA]
    return {"resourceType": kind, "id": resource_id, "meta": {"lastUpdated": instant(updated), **meta}}


def bundle(base_url: str, matches: Iterable[Json], links: Mapping[str, str], total: int | None, at: datetime) -> Json:
    entries = [
        {"fullUrl": f"{base_url}/{each['resourceType']}/{each['id']}", "resource": each, "search": {"mode": "match"}}
        for each in matches
    ]
    listed = [{"relation": relation, "url": url} for relation, url in links.items()]
    members = {"timestamp": instant(at), "total": total, "link": listed, "entry": entries}
    return {"resourceType": "Bundle", "type": "searchset"} | present(members)


def outcome(code: str, message: str) -> Json:
    return {"resourceType": "OperationOutcome", "issue": [{"severity": "error", "code": code, "diagnostics": message}]}


def present(members: Json) -> Json:
    """The members that are neither null nor an empty list, since FHIR allows neither."""
    return {name: value for name, value in members.items() if value is not None and value != []}


def instant(moment: datetime) -> str:
    """A moment in UTC, always to the microsecond, so that a search for what is later skips nothing."""
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"


def date_time(moment: datetime, zone: ZoneInfo) -> str:
    """A moment in this zone, or in UTC if the offset is not whole minutes as FHIR needs, as in old local times."""
    local = moment.astimezone(zone)
    return (moment.astimezone(UTC) if len(f"{local:%z}") > len("+0000") else local).isoformat()
