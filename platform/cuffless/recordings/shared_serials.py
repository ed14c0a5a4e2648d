"""Finding a serial that several of a clinic's patients have, since one's recordings may then end up with another."""

from collections import defaultdict
from collections.abc import Iterable
from uuid import UUID

from cuffless.people.search import folded
from cuffless.recordings.models import Device

WARNING = (
    "Another patient of this clinic has a device with this serial. "
    "Check the serial, and if the device was passed on, have it retired for whoever no longer wears it."
)


def shared_serials(clinic_id: UUID | None) -> dict[UUID, set[UUID]]:
    """For each device in use whose serial other patients of the clinic have too, those patients' ids. One query."""
    in_use = Device.objects.filter(patient__clinic=clinic_id, retired_at=None)
    holders: dict[str, list[tuple[UUID, UUID]]] = defaultdict(list)
    for device_id, patient_id, kind, serial in in_use.values_list("id", "patient_id", "kind", "serial"):
        for each in _serials(kind, serial):
            holders[each].append((device_id, patient_id))
    shared: dict[UUID, set[UUID]] = defaultdict(set)
    for group in holders.values():
        if len(patients := {patient_id for _, patient_id in group}) > 1:
            for device_id, patient_id in group:
                shared[device_id] |= patients - {patient_id}
    return dict(shared)


def plain_serial(text: str) -> str:
    """A serial without case, accents or separators."""
    return "".join(filter(str.isalnum, folded(text)))


def _serials(kind: str, serial: str) -> Iterable[str]:
    # Simulated sensors, and `cuffless push` where it is given none, make up the same serial for everyone.
    if kind.startswith("simulated-") or (kind, serial) == ("cuffless-push", "1"):
        return []
    # Sensors that record together are registered as one device, with a plus between their kinds and their serials.
    return filter(None, map(plain_serial, serial.split("+") if "+" in kind else [serial]))
