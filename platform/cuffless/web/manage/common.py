"""What the admin's pages share."""

from collections.abc import Callable
from functools import wraps
from typing import Any
from uuid import UUID

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.forms import Form
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.people.access import Action, find_patient, may
from cuffless.web.pages import Request, page

_View = Callable[..., HttpResponseBase]


def admin_page(view: _View) -> _View:
    """Make a view a `page` that is a 404 to all but a clinic's admins.

    A `patient_id` reaches the view as `patient`, and sets the time zone.
    """

    @page
    @wraps(view)
    def wrapped(request: Request, patient_id: UUID | None = None, **kwargs: Any) -> HttpResponseBase:
        if not may(request.user, Action.MANAGE_CLINIC):
            if request.user.is_superuser:
                return redirect("manage-clinics")
            raise Http404(_("There is no such page among those that you may see."))
        if patient_id:
            kwargs["patient"] = find_patient(request.user, patient_id)
            timezone.activate(kwargs["patient"].zone)
        return view(request, **kwargs)

    return wrapped


def form_for(request: Request, action: str, kind: type[Form], **options: Any) -> Form:
    """One of a page's several forms, filled in only if the button `do=action` was pressed."""
    data = request.POST if request.POST.get("do") == action else None
    return kind(data, auto_id=f"{action}_%s", **options)


def rows_of(request: Request, rows: QuerySet, per_page: int = 50) -> Page:
    return Paginator(rows, per_page).get_page(request.GET.get("page"))


def show(request: Request, template: str, tab: str, **context: Any) -> HttpResponse:
    return render(request, f"web/manage/{template}.html", {"tab": tab, **context})
