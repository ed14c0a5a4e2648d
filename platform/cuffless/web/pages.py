"""What the pages' views share: the login, the patient and their zone, and the platform's refusals in words."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any
from uuid import UUID
from zoneinfo import available_timezones

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.core.exceptions import ValidationError
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponseBase, HttpResponseNotAllowed
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache

from cuffless.core.remedies import with_remedy
from cuffless.people.access import find_patient
from cuffless.people.models import User
from estimator import InputError
from estimator.inputs import Code

__all__ = ["Gone", "Request", "in_words", "page", "patient_page", "refusals", "report_errors", "zone_choices"]

_View = Callable[..., HttpResponseBase]
# For where a refusal is shown without the question that settles it.
_REMEDIES: Mapping[str, Any] = {
    Code.NEEDS_ZONE: _("Choose its time zone."),
    Code.NEEDS_START: _("Say when it started, under “Add data”."),
    Code.NEEDS_DAY_ORDER: _("Say which comes first, under “Add data”."),
    Code.NEEDS_REPEATED_HOUR: _("Say whether the first or the second time is meant."),
    Code.NEEDS_RATE: _("Say how many samples it has a second, under “Add data”."),
    Code.NEEDS_CHANNEL: _("Say which column holds which signal, under “Add data”."),
    Code.NEEDS_SIGNAL_NAME: _("Say whether it is the ECG or the PPG, under “Add data”."),
}


class Request(HttpRequest):
    """A request that has passed the login, for type annotations."""

    user: User


class Gone(Exception):
    """What the path names has been removed, as by the first of two clicks. The user is told so at `url`."""

    def __init__(self, message: str, url: str) -> None:
        super().__init__(message)
        self.url = url


def page(view: _View) -> _View:
    """Make a view need a login and never be cached. A zone that it activates holds for this request only."""

    @never_cache
    @login_required
    @wraps(view)
    def wrapped(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        with timezone.override(None):
            try:
                response = view(request, **kwargs)
            except Gone as gone:
                messages.info(request, str(gone))
                response = redirect(gone.url)
        if isinstance(response, HttpResponseNotAllowed):
            # Where a form was sent after the login had expired, logging in leads here by GET.
            response.content = render_to_string("web/not_sent.html", request=request)
        return response

    return wrapped


def patient_page(view: _View) -> _View:
    """A `page` whose `patient_id` reaches the view as `patient`, or is a 404. Times are in that patient's zone."""

    @page
    @wraps(view)
    def wrapped(request: Request, patient_id: UUID, **kwargs: Any) -> HttpResponseBase:
        patient = find_patient(request.user, patient_id)
        timezone.activate(patient.zone)
        return view(request, patient=patient, **kwargs)

    return wrapped


@contextmanager
def refusals(request: HttpRequest, form: BaseForm | None = None) -> Iterator[None]:
    """End the block at a refusal by the platform, and show it: on the form if one is given, or else as a message."""
    try:
        yield
    except (InputError, ValidationError) as error:
        for text in error.messages if isinstance(error, ValidationError) else [in_words(error.cause, error.code)]:
            if form is None:
                messages.error(request, text)
            else:
                form.add_error(None, text)


def in_words(cause: str, code: str) -> str:
    """A refusal with its remedy, as the pages word it."""
    return with_remedy(cause, code, _REMEDIES)


def report_errors(request: HttpRequest, form: BaseForm) -> None:
    """Show an invalid form's errors as messages, for a view that redirects and so cannot show the form again."""
    for name, errors in form.errors.items():
        label = f"{form[name].label}: " if name in form.fields else ""
        for text in errors:
            messages.error(request, f"{label}{text}")


@cache
def zone_choices() -> list[tuple[str, str]]:
    return [(name, name.replace("_", " ")) for name in sorted(available_timezones() - {"localtime"})]
