"""The forms for a patient's details, which clinicians and admins share."""

from typing import Any
from uuid import uuid4

from django import forms
from django.utils.translation import gettext_lazy as _

from cuffless.people.access import Action, may, visible_patients
from cuffless.people.members import active_clinicians
from cuffless.people.models import Patient, Sex, User, validate_birth_date, validate_phone, validate_tags
from cuffless.people.patients import DETAILS
from cuffless.people.sorting import Alphabetical
from cuffless.web.editing import EditForm
from cuffless.web.pages import zone_choices


class LinkKey(forms.UUIDField):
    """A hidden value that is new each time a form is drawn, by which a reload or a double tap is known.

    A form that comes back with errors has a new one too, so that its user can send it again and mean it.
    """

    def __init__(self) -> None:
        super().__init__(widget=forms.HiddenInput, initial=uuid4, required=False)

    def bound_data(self, data: Any, initial: Any) -> Any:
        return initial


class _People(forms.ModelMultipleChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return obj.display_name


class _Tags(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        validate_tags(tags := [each.strip() for each in super().clean(value).split(",") if each.strip()])
        return tags


class _DetailsForm(forms.Form):
    """Gives the keywords of `add_patient` and `change_patient`. Only those who assign care get `clinicians`."""

    name = forms.CharField(label=_("Name"), max_length=200)
    record_number = forms.CharField(label=_("Record number"), required=False, max_length=64)
    birth_date = forms.DateField(
        label=_("Birth date"),
        required=False,
        validators=[validate_birth_date],
        widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"),
    )
    sex = forms.ChoiceField(label=_("Sex"), required=False, choices=[("", _("Not said")), *Sex.choices])
    phone = forms.CharField(
        label=_("Phone"), required=False, max_length=32, validators=[validate_phone], widget=forms.TelInput
    )
    tags = _Tags(label=_("Tags"), required=False, help_text=_("With commas between them. The patient can see them."))
    time_zone = forms.ChoiceField(
        label=_("Time zone"), choices=zone_choices, help_text=_("Where they live. It sets their days and nights.")
    )

    def __init__(self, data: Any, *, user: User, **options: Any) -> None:
        super().__init__(data, **options)
        if may(user, Action.ASSIGN_CARE):
            clinicians = active_clinicians(user).order_by(Alphabetical("first_name"), "username")
            hint = _("No clinician has joined yet. Invite one under People, and assign them later.")
            self.fields["clinicians"] = _People(
                clinicians,
                label=_("In the care of"),
                required=False,
                help_text="" if clinicians.exists() else hint,
                widget=forms.CheckboxSelectMultiple,
            )

    def clean_clinicians(self) -> list[Any]:
        return [each.id for each in self.cleaned_data["clinicians"]]


class NewPatientForm(_DetailsForm):
    key = forms.UUIDField(widget=forms.HiddenInput, initial=uuid4, required=False)

    def __init__(self, data: Any, *, user: User, **options: Any) -> None:
        zone = newest_zone(user)
        super().__init__(data, user=user, initial={"time_zone": zone or "UTC"}, **options)
        self.guess_zone = zone is None and not self.is_bound


class PatientForm(EditForm, _DetailsForm):
    discharged = forms.BooleanField(
        label=_("Discharged"),
        required=False,
        help_text=_("They leave the list, and only a dangerous cuff reading raises an alert. Their data stays."),
    )

    def __init__(self, data: Any, *, user: User, patient: Patient, **options: Any) -> None:
        initial = {name: getattr(patient, name) for name in DETAILS}
        initial["clinicians"] = list(patient.clinicians.filter(is_active=True))
        super().__init__(data, user=user, initial=initial, **options)


class InvitePatientForm(forms.Form):
    email = forms.EmailField(label=_("Email (optional)"), required=False, max_length=254)
    key = LinkKey()


def newest_zone(user: User) -> str | None:
    """The time zone of the patient whom the user got last, which the next is likely to share."""
    return visible_patients(user).order_by("created_at").values_list("time_zone", flat=True).last()
