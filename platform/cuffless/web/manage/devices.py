"""The clinic's devices, and its patients' phones."""

from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cuffless.people.access import visible_patients
from cuffless.recordings.models import Device, Pairing
from cuffless.recordings.pairing import code_waiting, paired_now, revoke_pairing
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.pages import Request

_PHONES_PER_PAGE = 50


def live_pairings() -> QuerySet[Pairing]:
    """The pairings that work, and the codes that still can, the newest first."""
    live = Pairing.objects.filter(paired_now() | code_waiting())
    return live.select_related("patient", "token", "device").order_by("-created_at", "id")


@admin_page
def devices(request: Request) -> HttpResponse:
    patients = visible_patients(request.user)
    every = Device.objects.filter(patient__in=patients).select_related("patient")
    rows = rows_of(request, every.order_by("patient__name", "created_at"))
    phones = Paginator(live_pairings().filter(patient__in=patients), _PHONES_PER_PAGE)
    return show(request, "devices", "devices", rows=rows, phones=phones.get_page(request.GET.get("phones")))


@admin_page
@require_POST
def revoke(request: Request, pairing_id: UUID) -> HttpResponse:
    pairing = get_object_or_404(Pairing, id=pairing_id, patient__in=visible_patients(request.user))
    revoke_pairing(by=request.user, pairing=pairing)
    messages.success(request, _("The pairing has been revoked. What the phone has sent stays."))
    if request.POST.get("tab") == "patients":
        return redirect("manage-patient", pairing.patient_id)
    return redirect("manage-devices")


urlpatterns = [
    path("devices", devices, name="manage-devices"),
    path("pairings/<uuid:pairing_id>/revoke", revoke, name="manage-revoke"),
]
