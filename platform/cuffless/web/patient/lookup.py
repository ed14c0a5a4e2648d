"""Finding what a path names, and answering a chart's request for a span of time."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar
from uuid import UUID

from django.db.models import Model, QuerySet
from django.http import Http404, JsonResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from cuffless.changes.feed import deleted_from
from cuffless.changes.models import Kind
from cuffless.core.times import to_datetime
from cuffless.people.access import visible_patients
from cuffless.recordings.models import CuffReading, Session
from cuffless.web.pages import Gone, Request, in_words
from estimator import InputError

Span = tuple[datetime, datetime]
_Row = TypeVar("_Row", bound=Model)
_LISTED_AT: dict[type[Model], tuple[Kind, str, Any]] = {
    CuffReading: (Kind.READING, "readings", gettext_lazy("That reading has been deleted.")),
    Session: (Kind.SESSION, "sessions", gettext_lazy("That session has been deleted.")),
}


def find(request: Request, rows: QuerySet[_Row], row_id: UUID) -> _Row:
    """A row of a patient whom the user may see, or a 404. Times are then in that patient's zone.

    A reading or a session that has been deleted leads to its list.
    """
    visible = rows.filter(patient__in=visible_patients(request.user)).select_related("patient")
    row: Any = visible.filter(pk=row_id).first()
    if row:
        timezone.activate(row.patient.zone)
        return row
    if rows.model in _LISTED_AT:
        kind, page, message = _LISTED_AT[rows.model]
        if patient_id := deleted_from(request.user, kind, row_id):
            raise Gone(str(message), reverse(page, args=[patient_id]))
    raise Http404(_("There is no such thing among those that you may see."))


def chart_reply(request: Request, data_of: Callable[[Span | None], dict[str, Any]]) -> JsonResponse:
    try:
        return JsonResponse(data_of(_span(request)), json_dumps_params={"separators": (",", ":")})
    except InputError as error:
        return JsonResponse({"problem": in_words(error.cause, error.code)}, status=400)


def _span(request: Request) -> Span | None:
    if "from" not in request.GET and "to" not in request.GET:
        return None
    try:
        from_s, to_s = float(request.GET["from"]), float(request.GET["to"])
    except (KeyError, ValueError) as error:
        raise InputError(_("Give both `from` and `to`, in Unix seconds.")) from error
    start, end = to_datetime(from_s), to_datetime(to_s)
    if start >= end:
        raise InputError(_("`from` is not before `to`. Swap them."))
    return start, end
