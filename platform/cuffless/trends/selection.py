"""Whose readings, and which of them, a figure of accuracy or a study is about."""

from dataclasses import dataclass
from uuid import UUID

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from cuffless.calibration.score_filter import ScoreFilter
from cuffless.people.access import find_patient, visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.search import matching
from estimator import InputError


@dataclass(frozen=True, kw_only=True)
class Selection(ScoreFilter):
    """What a user asked for."""

    tag: str | None = None
    patient_id: UUID | None = None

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
