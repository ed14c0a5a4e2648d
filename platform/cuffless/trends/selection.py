"""Whose readings, and which of them, a figure of accuracy or a study is about."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.access import find_patient, visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.search import matching
from estimator import InputError, Role


@dataclass(frozen=True)
class Selection:
    """What a user asked for. Whatever is left out limits nothing."""

    tag: str | None = None
    patient_id: UUID | None = None
    start: datetime = EARLIEST
    end: datetime = LATEST
    device_kind: str | None = None
    method: str | None = None
    role: str | None = None

    @property
    def filters(self) -> dict[str, Any]:
        """The keywords of `accuracy_of` and `scores_of`."""
        return {name: getattr(self, name) for name in ("start", "end", "device_kind", "method", "role")}

    @property
    def references_only(self) -> bool:
        return Role(self.role or Role.CALIBRATION) is Role.REFERENCE

    def patients(self, user: User) -> QuerySet[Patient]:
        """The selected patients among those whom the user may see. A tag or a patient that finds nobody is refused."""
        patients = visible_patients(user)
        if self.patient_id:
            patients = patients.filter(id=find_patient(user, self.patient_id).id)
        if self.tag is None:
            return patients
        # A search takes a tag that has no letters for none at all.
        if (tagged := matching(patients, tag=self.tag)) is not patients and tagged.exists():
            return tagged
        if self.patient_id:
            raise InputError(
                _("This patient does not have the tag “%(tag)s”. Choose only one of the two.") % vars(self)
            )
        raise InputError(_("No patient whom you may see has the tag “%(tag)s”. Check its spelling.") % vars(self))
