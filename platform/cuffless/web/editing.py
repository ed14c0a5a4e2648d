"""Forms that edit something stored, which a colleague may change while the form is open."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django import forms
from django.db import transaction
from django.db.models import Model
from django.http import HttpRequest, QueryDict
from django.utils.html import format_html
from django.utils.translation import gettext as _

_OPENED = "opened_with"


class EditForm(forms.Form):
    """A form that changes only what its user changed. Its initial values must be those that are stored now.

    It carries the values that it was opened with. A field that was left alone takes what is stored now, and one that
    a colleague has changed too is refused once, with their value.
    """

    def opened_with(self) -> str:
        """The hidden input, which a template must show."""
        values = json.dumps({name: self._stored(name) for name in self.fields})
        return format_html('<input type="hidden" name="{}" value="{}">', _OPENED, values)

    def full_clean(self) -> None:
        clashes = self._merge() if self.is_bound else []
        super().full_clean()
        for name in clashes:
            text = _("Someone has changed this to “%(value)s” since you opened the form. Send it again to keep yours.")
            self.add_error(name, text % {"value": self._in_words(name)})
        if clashes:
            self.add_error(None, _("Nothing is saved yet: someone else has changed the same thing."))

    def _merge(self) -> list[str]:
        """Put the stored values in place of those that the user left alone, and return the fields that both changed."""
        data, clashes = QueryDict(mutable=True), []
        data.update(self.data)
        for name, opened in _opened(data).items():
            if name not in self.fields or self._same(name, opened, stored := self._stored(name)):
                continue
            if self._same(name, opened, sent := data.getlist(name)):
                data.setlist(name, stored)
            elif not self._same(name, sent, stored):
                clashes.append(name)
        self.data = data
        return clashes

    def _stored(self, name: str) -> list[str]:
        """A field's stored value, as a browser would send it."""
        field = self.fields[name]
        value = field.prepare_value(self.get_initial_for_field(field, name))
        if isinstance(field.widget, forms.CheckboxInput):
            return ["on"] * bool(value)
        shown: Any = field.widget.format_value(value)
        return [each for each in (shown if isinstance(shown, list) else [shown]) if each]

    def _same(self, name: str, *both: list[str]) -> bool:
        one, other = (sorted(each.replace("\r\n", "\n") for each in values if each) for values in both)
        if one != other and len(one) == len(other) == 1 and not isinstance(self.fields[name], forms.ChoiceField):
            with suppress(forms.ValidationError):  # A browser may respell a time or a number.
                return self.fields[name].to_python(one[0]) == self.fields[name].to_python(other[0])
        return one == other

    def _in_words(self, name: str) -> str:
        field = self.fields[name]
        if isinstance(field, forms.BooleanField) and not isinstance(field, forms.NullBooleanField):
            return _("on") if self._stored(name) else _("off")
        labels = {str(value): str(label) for value, label in getattr(field.widget, "choices", ())}
        return ", ".join(labels.get(each, each) for each in self._stored(name)) or _("nothing")


def _opened(data: QueryDict) -> dict[str, list[str]]:
    """The values that a form was opened with. A program that sends none overwrites, as it always could."""
    try:
        return {name: [str(each) for each in values] for name, values in json.loads(str(data[_OPENED])).items()}
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        return {}


@contextmanager
def editing(request: HttpRequest, row: Model) -> Iterator[None]:
    """For a POST, lock a patient or a clinic and load it anew, so that nobody saves between the merge and the save."""
    if request.method != "POST":
        yield
        return
    with transaction.atomic():
        row.refresh_from_db(from_queryset=type(row)._default_manager.select_for_update(no_key=True))
        yield
