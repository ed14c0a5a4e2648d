"""The Django admin's forms, which refuse what would part a person or their data from their clinic."""

from typing import Any

from django import forms
from django.contrib.auth.forms import UserChangeForm

from cuffless.people.care import caseload_of, successors_of
from cuffless.people.clinics import lock_clinic
from cuffless.people.members import clinics_run_only_by
from cuffless.people.models import Patient, Role, User

_CANNOT_MOVE = (
    "A patient cannot move to another clinic: their login, phones, consent and calibrations belong to this one. Add "
    "them there as a new patient, and discharge them here."
)


class UserForm(UserChangeForm):
    successor = forms.ModelChoiceField(
        User.objects.none(), label="Hand their patients over to", required=False, empty_label="Nobody"
    )
    without_successor = forms.BooleanField(
        label="Go on with nobody taking over",
        required=False,
        help_text="For a change of role or clinic, or a deactivation.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.is_bound and self.instance.clinic_id:  # The Django admin checks and saves a form in one transaction.
            lock_clinic(self.instance.clinic_id)
        self.stored = User.objects.get(id=self.instance.id)
        successor: Any = self.fields["successor"]
        successor.queryset = successors_of(self.stored).order_by("username")

    def clean(self) -> dict[str, Any]:
        super().clean()
        given, stored = self.cleaned_data, self.stored
        if self.errors:
            return given
        place, own = (given["role"], given["clinic"]), Patient.objects.filter(user=stored).first()
        moves = place != (stored.role, stored.clinic)
        if moves and own and place != (Role.PATIENT, own.clinic):
            raise forms.ValidationError(
                f"This is a patient's login, so its role is patient and its clinic is {own.clinic}. For another role "
                "or clinic, make another login."
            )
        leaves = moves or (stored.is_active and not given["is_active"])
        if leaves and clinics_run_only_by([stored]):
            raise forms.ValidationError(f"This is the only admin of {stored.clinic}. Give it another first.")
        answered = given["successor"] or given["without_successor"]
        if leaves and not answered and (caseload := caseload_of(stored)).patients:
            raise forms.ValidationError(
                f"{caseload.warning(stored)} Nothing is saved yet: under “Patients in their care”, choose who takes "
                "over, or go on with nobody."
            )
        return given


class PatientForm(forms.ModelForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Not read-only: Django would then ignore another clinic in silence, and not check the record number.
        if "clinic" in self.fields and not self.instance._state.adding:
            clinic: Any = self.fields["clinic"]
            clinic.queryset, clinic.empty_label = clinic.queryset.filter(id=self.instance.clinic_id), None
            clinic.help_text = clinic.error_messages["invalid_choice"] = _CANNOT_MOVE

    def clean(self) -> dict[str, Any]:
        super().clean()
        given = self.cleaned_data
        if clinic := given.get("clinic"):
            for name, people in ("user", [given.get("user")]), ("clinicians", given.get("clinicians", ())):
                if strangers := [each.username for each in people if each and each.clinic_id != clinic.id]:
                    self.add_error(name, f"Choose only people of {clinic}. Of another clinic: {', '.join(strangers)}.")
        return given
