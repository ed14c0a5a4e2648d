"""Tags for lists of devices: `{% load devices %}`."""

from collections.abc import Iterable
from dataclasses import dataclass

from django import template
from django.db.models import QuerySet

from cuffless.people.access import visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.sorting import Alphabetical
from cuffless.recordings.models import Device
from cuffless.recordings.shared_serials import shared_serials

register = template.Library()


@dataclass(frozen=True)
class Sharing:
    """Whether other patients have a device's serial, and those of them whom the user may see."""

    device: Device
    shared: bool
    others: QuerySet[Patient]


@register.simple_tag
def with_sharing(devices: Iterable[Device], user: User) -> list[Sharing]:
    devices = list(devices)
    shared = shared_serials(user.clinic_id) if devices else {}
    visible = visible_patients(user).order_by(Alphabetical("name"), "id")
    return [Sharing(each, each.id in shared, visible.filter(id__in=shared.get(each.id, ()))) for each in devices]
