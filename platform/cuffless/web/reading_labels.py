"""A reading's role, posture, arm and test, as the forms that add and correct one ask for them."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from estimator import Arm, Posture, Role, ValidationTest

_ROLES = {Role.CALIBRATION.value: _("Calibration"), Role.REFERENCE.value: _("Reference")}
_POSTURES = {
    Posture.SITTING.value: _("Sitting"),
    Posture.STANDING.value: _("Standing"),
    Posture.LYING.value: _("Lying"),
}
_ARMS = {Arm.LEFT.value: _("Left arm"), Arm.RIGHT.value: _("Right arm")}
_TESTS = {
    ValidationTest.STATIC.value: _("Static test"),
    ValidationTest.DEVICE_POSITION.value: _("Device position test"),
    ValidationTest.TREATMENT.value: _("Treatment test"),
    ValidationTest.AWAKE_ASLEEP.value: _("Awake/asleep test"),
    ValidationTest.EXERCISE.value: _("Exercise test"),
    ValidationTest.RECALIBRATION.value: _("Recalibration test"),
}
LABEL_WORDS = _ROLES | _POSTURES | _ARMS | _TESTS


def _optional(label: Any, words: dict[str, Any]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=[("", _("Not said")), *words.items()])


class RoleForm(forms.Form):
    role = forms.ChoiceField(label=_("Role"), choices=_ROLES.items())


class LabelFields(forms.Form):
    role = forms.ChoiceField(
        label=_("Role"),
        help_text=_("A reference tests the estimates and never changes them."),
        required=False,
        choices=_ROLES.items(),
    )
    posture = _optional(_("Posture"), _POSTURES)
    arm = _optional(_("Arm"), _ARMS)
    test = _optional(_("Validation test"), _TESTS)

    def labels(self) -> dict[str, Any]:
        """Those that were sent, with None for "not said". A form from before they existed sends none."""
        sent = {name: self.cleaned_data[name] or None for name in LabelFields.base_fields if name in self.data}
        return {name: value for name, value in sent.items() if value or name != "role"}

    def is_labelled(self) -> bool:
        """Whether any of them has something to show."""
        return any(self[name].value() not in (None, "", Role.CALIBRATION) for name in LabelFields.base_fields)
