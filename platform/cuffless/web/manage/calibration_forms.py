"""The forms that recalibrate. They shape what was typed; the platform's functions judge it."""

from collections.abc import Callable
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4, uuid5

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

import estimator
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient, User
from cuffless.recordings.corrections import MAX_REASON
from cuffless.registry.models import reads_signals
from cuffless.registry.registering import visible_models
from estimator.methods import FOR_PATIENTS

_FOLLOW_CLINIC = "follow-clinic"


class _Moment(forms.DateTimeField):
    widget = forms.DateTimeInput({"type": "datetime-local"})

    def validate(self, value: datetime | None) -> None:
        if value and not EARLIEST <= value <= LATEST:
            raise forms.ValidationError(_("This year cannot be right. Check the date."))


class ReasonForm(forms.Form):
    """Asks for a reason. A preview may leave it out, so it is the platform that insists on one."""

    reason = forms.CharField(
        label=_("Reason"),
        required=False,
        max_length=MAX_REASON,
        help_text=_("Needed for any change, and kept in the history."),
    )
    key = forms.UUIDField(widget=forms.HiddenInput, initial=uuid4, required=False)

    def retry_key(self, newest_first: QuerySet[Any], id_for: Callable[[UUID], UUID]) -> UUID:
        """A key that repeats only where the same was sent twice in a row, as by a double tap.

        Back brings the form's own key back too, though what is then sent is meant anew. `id_for` gives the id that a
        key makes among the rows.
        """
        key = uuid5(self.cleaned_data["key"] or uuid4(), repr(sorted(self.cleaned_data.items())))
        earlier = newest_first.exclude(id__in=list(newest_first.values_list("id", flat=True)[:1]))
        while earlier.filter(id=id_for(key)).exists():
            key = uuid5(key, "again")
        return key


class RunForm(ReasonForm):
    """Asks for a recalibration's method and reason.

    One list holds the methods that need no model and the models, and is split again when cleaned.
    """

    method = forms.TypedChoiceField(label=_("Method"), required=False, empty_value=None)
    field_order = ["method"]

    def __init__(self, *args: Any, user: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._models = {str(each.id): each for each in visible_models(user).filter(retired_at=None).order_by("name")}
        listed = [(name, name, name) for name in estimator.METHODS if not reads_signals(name)]
        listed += [(each.method, key, f"{each.method} ({each.name})") for key, each in self._models.items()]
        field: Any = self.fields["method"]
        field.choices = [
            ("", _("Keep the one in use")),
            (_("For patients"), [(key, label) for method, key, label in listed if method in FOR_PATIENTS]),
            (_("For research only"), [(key, label) for method, key, label in listed if method not in FOR_PATIENTS]),
        ]

    def clean(self) -> dict[str, Any]:
        found = self.cleaned_data
        if model := self._models.get(found.get("method", "")):
            return found | {"method": None, "model_id": model.id}
        return found | {"method": None, "follow_clinic": True} if found.get("method") == _FOLLOW_CLINIC else found


class RecalibrateForm(RunForm):
    device_id = forms.TypedChoiceField(label=_("Device"), required=False, empty_value=None)
    readings_from = _Moment(
        label=_("Use readings from"), required=False, help_text=_("By default, from where a drift began, or as before.")
    )
    in_force_from = _Moment(
        label=_("Change estimates from"), required=False, help_text=_("By default, from the newest cuff reading.")
    )
    field_order = ["method", "device_id", "readings_from", "in_force_from"]

    def __init__(self, *args: Any, patient: Patient, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        method: Any = self.fields["method"]
        method.choices = [method.choices[0], (_FOLLOW_CLINIC, _("Follow the clinic")), *method.choices[1:]]
        field: Any = self.fields["device_id"]
        if devices := [(str(each.id), str(each)) for each in patient.devices.order_by("created_at")]:
            field.choices = [("", _("All of the patient's")), *devices]
        else:
            del self.fields["device_id"]
