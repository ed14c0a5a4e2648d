"""The admin's forms. They shape what was typed; the platform's functions judge it."""

from typing import Any

from django import forms
from django.contrib.auth.password_validation import password_validators_help_text_html
from django.utils.translation import gettext_lazy as _

from cuffless.people.care import successors_of
from cuffless.people.invitations import MAX_NAME
from cuffless.people.models import Clinic, Role, User
from cuffless.people.sorting import Alphabetical
from cuffless.web.editing import EditForm
from cuffless.web.pages import zone_choices
from cuffless.web.patient_forms import LinkKey

_STAFF_ROLES = [(Role.CLINICIAN.value, _("Clinician")), (Role.ADMIN.value, _("Admin"))]
_ROLE_HELP = _("A clinician sees the patients in their care. An admin sees all, and these pages.")
_NEW_PASSWORD = {"autocomplete": "new-password"}


def _email() -> forms.EmailField:
    return forms.EmailField(label=_("Email (optional)"), required=False, max_length=254)


class ClinicForm(forms.Form):
    name = forms.CharField(label=_("Name of the clinic"), max_length=200)
    join = forms.BooleanField(label=_("Make me its admin"), required=False)

    def __init__(self, *args: Any, may_join: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not may_join:
            del self.fields["join"]


class SettingsForm(EditForm):
    name = forms.CharField(label=_("Name of the clinic"), max_length=200)
    guideline = forms.ChoiceField(
        label=_("Guideline"),
        choices=Clinic._meta.get_field("guideline").choices or (),
        help_text=_("Sets the categories, what is severe, and the thresholds that are left empty."),
    )
    calibration_valid_days = forms.IntegerField(
        label=_("Days for which a calibration lasts"),
        min_value=1,
        max_value=365,
        help_text=_(
            "Later than this after the last cuff reading, no pressure is estimated. A change applies to the past too."
        ),
    )
    requires_second_factor = forms.BooleanField(
        label=_("Require two-step login of clinicians and admins"),
        required=False,
        help_text=_("Anyone without it, you included, must then set it up to go on, and their API tokens stop."),
    )


class _PersonForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=MAX_NAME)
    email = _email()
    role = forms.ChoiceField(label=_("Role"), choices=_STAFF_ROLES, help_text=_ROLE_HELP)


class InviteForm(_PersonForm):
    key = LinkKey()


class InviteAdminForm(forms.Form):
    clinic = forms.ModelChoiceField(Clinic.objects.order_by(Alphabetical("name")), label=_("Clinic"), empty_label=None)
    name = forms.CharField(label=_("Name"), max_length=MAX_NAME)
    email = _email()
    key = LinkKey()


class PasswordLinkForm(forms.Form):
    key = LinkKey()


class SuccessorForm(forms.Form):
    successor = forms.ModelChoiceField(
        User.objects.none(),
        label=_("Hand their patients over to"),
        error_messages={"invalid_choice": _("That is not an active clinician of this clinic. Choose another.")},
    )

    def __init__(self, *args: Any, member: User, required: bool = True, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["successor"]
        field.queryset = successors_of(member).order_by(Alphabetical("first_name"), "username")
        self.others = [(it.id, f"{it.display_name} ({it})" if it.first_name else it.username) for it in field.queryset]
        field.choices = [("", _("Choose a clinician") if required else _("Nobody")), *self.others]
        field.required = field.widget.is_required = required


class MemberForm(EditForm, _PersonForm):
    def __init__(self, *args: Any, has_role: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["name"].required = False
        if not has_role:
            del self.fields["role"]


class JoinForm(forms.Form):
    username = forms.CharField(
        label=_("Username"),
        max_length=150,
        help_text=_("Letters, digits and @ . + - _ only."),
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none"}),
    )
    password = forms.CharField(label=_("Password"), strip=False, widget=forms.PasswordInput(_NEW_PASSWORD))
    again = forms.CharField(label=_("Password, again"), strip=False, widget=forms.PasswordInput(_NEW_PASSWORD))

    def __init__(self, *args: Any, user: User | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["password"].help_text = password_validators_help_text_html()
        if user:
            name = self.fields["username"]
            name.disabled, name.initial, name.help_text = True, user.username, ""

    def clean_again(self) -> str:
        if self.cleaned_data["again"] != self.data.get("password"):
            raise forms.ValidationError(_("The two passwords differ. Type them again."))
        return self.cleaned_data["again"]


class RosterForm(forms.Form):
    file = forms.FileField(label=_("CSV file"))
    time_zone = forms.ChoiceField(label=_("Time zone"), choices=zone_choices, help_text=_("For rows that name none."))
    day_first = forms.NullBooleanField(
        label=_("In the file, 04/05/1950 is"),
        required=False,
        widget=forms.Select(choices=[("", _("Not said")), ("True", _("4 May")), ("False", _("5 April"))]),
    )


class DeviceForm(forms.Form):
    kind = forms.CharField(label=_("Make or model"), max_length=64)
    serial = forms.CharField(label=_("Serial number"), max_length=128)


class ModelForm(forms.Form):
    file = forms.FileField(label=_("Model file"), help_text=_("As written by “cuffless train”."))
    name = forms.CharField(label=_("Name (optional)"), required=False, max_length=255)
