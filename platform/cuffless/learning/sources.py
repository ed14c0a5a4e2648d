"""Which kinds of device a clinic has, and which of its readings may teach each."""

from dataclasses import dataclass
from uuid import UUID

from django.db.models import Count, QuerySet

import estimator
from cuffless.calibration.anchors import FITTED, SENSED
from cuffless.calibration.models import Anchor
from cuffless.learning.models import Learning
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.privacy.consent import not_withdrawn
from cuffless.recordings.models import Device, Setup
from cuffless.registry.models import Adoption

# Bounds a worker's memory. The set-ups share it, and the estimator uses fewer still.
_MOST_ANCHORS, _FEWEST_EACH = 20_000, 10


@dataclass(frozen=True)
class DeviceKind:
    """A kind of device among a clinic's real or simulated patients, with the people and readings that may teach it."""

    kind: str
    simulated: bool
    people: int
    readings: int
    adopted_id: UUID | None
    running_id: UUID | None


def device_kinds(user: User) -> list[DeviceKind]:
    """The kinds in an admin's clinic. Each names its learning that is adopted, and any that is under way."""
    require(user, Action.MANAGE_MODELS)
    patients, learnings = visible_patients(user), Learning.objects.filter(clinic__users=user)
    by_kind = _usable(patients).filter(SENSED).values_list("setup__device__kind", "setup__patient__simulated")
    counted = by_kind.annotate(Count("setup__patient", distinct=True), Count("reading", distinct=True))
    people, readings = ({row[:2]: row[at] for row in counted} for at in (2, 3))
    in_use = Adoption.objects.filter(stopped_at=None).values("model")
    adopted, running = (
        {(kind, simulated): key for kind, simulated, key in rows.values_list("device_kind", "simulated", "id")}
        for rows in (learnings.filter(model__in=in_use), learnings.filter(finished_at=None))
    )
    registered = Device.objects.filter(patient__in=patients).values_list("kind", "patient__simulated").distinct()
    return [
        DeviceKind(*key, people.get(key, 0), readings.get(key, 0), adopted.get(key), running.get(key))
        for key in sorted({*registered, *adopted})
    ]


def devices_of(learning: Learning) -> QuerySet[Device]:
    theirs = {"patient__clinic": learning.clinic_id, "patient__simulated": learning.simulated}
    return Device.objects.filter(kind=learning.device_kind, **theirs)


def anchors_to_learn(learning: Learning) -> dict[Setup, list[estimator.Anchor]]:
    """Each set-up's newest anchors of either role, oldest first.

    Only readings that were taken and stored before the learning began count, since `FitSpec.saw` goes by that.
    """
    devices, until = devices_of(learning), learning.created_at
    anchors = _usable(Patient.objects.filter(id__in=devices.values("patient")))
    anchors = anchors.filter(setup__device__in=devices, time__lte=until, reading__created_at__lte=until)
    setups = Setup.objects.filter(id__in=anchors.filter(SENSED).values("setup")).order_by("created_at", "id")
    most = min(max(_MOST_ANCHORS // max(len(setups), 1), _FEWEST_EACH), estimator.MAX_READINGS)
    found = {}
    for setup in setups:
        newest = anchors.filter(setup=setup).select_related("reading").order_by("-time")
        # Apart, or a long run of references would push out the readings that calibrate.
        found[setup] = [each.value for role in (FITTED, ~FITTED) for each in newest.filter(role)[:most]]
        found[setup].sort(key=lambda each: (each.reading.time_s, each.reading.sbp, each.reading.dbp))
    return found


def _usable(patients: QuerySet[Patient]) -> QuerySet[Anchor]:
    """An excluded reading keeps its anchors until a worker has run, so it is looked for here too."""
    return Anchor.objects.filter(setup__patient__in=not_withdrawn(patients), reading__excluded_at=None)
