"""The clinic's devices, and the phones that are paired with them."""

from uuid import UUID

from django.contrib import messages
from django.db.models import Prefetch, Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cuffless.people.access import visible_patients
from cuffless.recordings.models import Device, Pairing
from cuffless.recordings.pairing import revoke_pairing
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.pages import Request


def with_pairings(devices: QuerySet[Device]) -> QuerySet[Device]:
    """The devices, each with the `pairings` whose tokens still work."""
    working = Pairing.objects.filter(_working())
    return devices.prefetch_related(
        Prefetch("pairing_set", working.select_related("token").order_by("created_at"), "pairings")
    )


@admin_page
def devices(request: Request) -> HttpResponse:
    patients = visible_patients(request.user)
    every = Device.objects.filter(patient__in=patients).select_related("patient")
    rows = rows_of(request, with_pairings(every.order_by("patient__name", "created_at")))
    # Codes not yet redeemed, and phones whose device was deleted in the Django admin.
    live = Q(token=None, code_expires_at__gt=timezone.now()) | _working()
    others = Pairing.objects.filter(live, patient__in=patients, device=None).select_related("patient", "token")
    return show(request, "devices", "devices", rows=rows, others=others.order_by("created_at"))


@admin_page
@require_POST
def revoke(request: Request, pairing_id: UUID) -> HttpResponse:
    pairing = get_object_or_404(Pairing, id=pairing_id, patient__in=visible_patients(request.user))
    revoke_pairing(by=request.user, pairing=pairing)
    messages.success(request, _("The pairing has been revoked. What the phone has sent stays."))
    if request.POST.get("tab") == "patients":
        return redirect("manage-patient", pairing.patient_id)
    return redirect("manage-devices")


def _working() -> Q:
    return Q(token__revoked_at=None, token__expires_at__gt=timezone.now())
