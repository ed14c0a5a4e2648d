"""A clinic's limit on the age of a calibration."""

from django.db import transaction
from django.http import Http404

from cuffless.calibration.models import ClinicRun
from cuffless.calibration.runs import start_run
from cuffless.people.access import Action, require
from cuffless.people.models import Clinic, User


@transaction.atomic
def set_validity(*, by: User, clinic: Clinic, days: int) -> None:
    """Workers then bring every patient's estimates, scores and states into line, past ones included."""
    require(by, Action.MANAGE_CLINIC)
    if clinic.id != by.clinic_id:
        raise Http404("There is no such clinic among those that you may see.")
    Clinic(name=clinic.name, calibration_valid_days=days).clean_fields()
    clinic.calibration_valid_days = days
    if Clinic.objects.filter(id=clinic.id).exclude(calibration_valid_days=days).update(calibration_valid_days=days):
        start_run(by, ClinicRun.Kind.APPLY_LIMIT, f"The limit on a calibration's age, in days, was set to {days}.")
