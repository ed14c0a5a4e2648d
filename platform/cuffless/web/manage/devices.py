"""The clinic's devices, and its patients' phones."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext
from django.views.decorators.http import require_POST

from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.people.search import folded, matching
from cuffless.people.sorting import Alphabetical
from cuffless.recordings.devices import change_device
from cuffless.recordings.merging import Merge, merge_devices, preview_merge
from cuffless.recordings.models import Device, Pairing, SessionStatus
from cuffless.recordings.pairing import code_waiting, paired_now, revoke_pairing
from cuffless.recordings.shared_serials import plain_serial, shared_serials
from cuffless.web.editing import EditForm, editing
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.pages import Gone, Request, refusals
from cuffless.web.patient.lookup import find

_PHONES_PER_PAGE = 50
_NO_DEVICE = "none"


class RenameForm(EditForm):
    name = forms.CharField(
        label=gettext_lazy("Name"),
        help_text=gettext_lazy("Shown in place of its make and serial, to the patient too."),
        max_length=100,
        required=False,
    )
    kind = forms.CharField(label=gettext_lazy("Make or model"), max_length=64)
    serial = forms.CharField(
        label=gettext_lazy("Serial number"),
        help_text=gettext_lazy("Change these two only if they were mistyped. Phones still find it by the old ones."),
        max_length=128,
    )


class MergeForm(forms.Form):
    source = forms.ChoiceField(
        label=gettext_lazy("Keep this device, and merge into it"),
        help_text=gettext_lazy("For one device that was registered twice, or was not named in some uploads."),
    )

    def __init__(self, kept: Device) -> None:
        super().__init__()
        others = kept.patient.devices.exclude(id=kept.id).order_by("created_at")
        choices = [(str(each.id), str(each)) for each in others]
        if kept.patient.sessions.filter(setup__device=None).exists():
            choices.append((_NO_DEVICE, _("The sessions that name no device")))
        field: Any = self.fields["source"]
        field.choices = choices


def live_pairings() -> QuerySet[Pairing]:
    """The pairings that work, and the codes that still can, the newest first."""
    live = Pairing.objects.filter(paired_now() | code_waiting())
    return live.select_related("patient", "token", "device").order_by("-created_at", "id")


@admin_page
def devices(request: Request) -> HttpResponse:
    patients = visible_patients(request.user)
    found, phones = Device.objects.filter(patient__in=patients), live_pairings().filter(patient__in=patients)
    shared, only_shared = shared_serials(request.user.clinic_id), "shared" in request.GET
    if search := request.GET.get("q", "").replace("\0", "").strip():
        found, phones = _search(search, patients, found, phones)
    found = found.filter(id__in=shared) if only_shared else found
    return show(
        request,
        "devices",
        "devices",
        rows=rows_of(request, found.select_related("patient").order_by(Alphabetical("patient__name"), "created_at")),
        phones=Paginator(phones, _PHONES_PER_PAGE).get_page(request.GET.get("phones")),
        search=search,
        shared=len(shared),
        only_shared=only_shared,
    )


def _search(
    search: str, patients: QuerySet[Patient], devices: QuerySet[Device], phones: QuerySet[Pairing]
) -> tuple[QuerySet[Device], QuerySet[Pairing]]:
    """The devices and phones that have each word, or whose patient matches. A serial's separators do not matter."""
    words, serial = folded(search).split(), plain_serial(search)

    def has_words(*texts: str) -> bool:
        text = folded(" ".join(texts))
        return all(word in text for word in words)

    device_ids = [
        key
        for key, own, *texts in devices.values_list("id", "serial", "kind", "name", "patient__name")
        if has_words(own, *texts) or (serial and serial in plain_serial(own))
    ]
    phone_ids = [key for key, *texts in phones.values_list("id", "name", "patient__name") if has_words(*texts)]
    theirs = Q(patient__in=matching(patients, search=search))
    return (
        devices.filter(theirs | Q(id__in=device_ids)),
        phones.filter(theirs | Q(id__in=phone_ids) | Q(device__in=device_ids)),
    )


@admin_page
def device(request: Request, device_id: UUID) -> HttpResponse:
    with editing(request, _find(request, device_id).patient):
        found = _find(request, device_id)
        stored = {name: getattr(found, name) for name in RenameForm.base_fields}
        form = form_for(request, "save", RenameForm, initial=stored)
        if form.is_valid():
            with refusals(request, form):
                return _change(request, found, _("The device has been saved."), **form.cleaned_data)
        if request.POST.get("do") == "retire":
            return _change(request, found, _("The device is retired. Its history stays."), retired=True)
        if request.POST.get("do") == "restore":
            return _change(request, found, _("The device is back in use."), retired=False)
    sessions = found.patient.sessions.filter(setup__device=found)
    unread = sessions.filter(status__in=[SessionStatus.QUEUED, SessionStatus.PROCESSING])
    return show(
        request,
        "device",
        "devices",
        device=found,
        itself=[found],
        form=form,
        merge_form=MergeForm(found),
        sessions=sessions.count(),
        since_retired=found.retired_at and sessions.filter(created_at__gt=found.retired_at).count(),
        former=Device.with_merged.filter(merged_into=found).order_by("created_at"),
        updating=found.patient.setups.filter(device=found).exclude(due_at=None).exists() or unread.exists(),
    )


@admin_page
def merge(request: Request, device_id: UUID) -> HttpResponse:
    kept = _find(request, device_id)
    known = {str(each.id): each for each in Device.with_merged.filter(patient=kept.patient)}
    if (chosen := request.GET.get("source", "")) not in (*known, _NO_DEVICE):
        messages.error(request, _("Choose another of this patient's devices to merge."))
        return redirect("manage-device", kept.id)
    with refusals(request):
        act = merge_devices if request.method == "POST" else preview_merge
        found = act(by=request.user, source=known.get(chosen), kept=kept)
        if found.source.merged_into if found.source else not found.sessions:
            messages.info(request, _("That has been merged already, so nothing was changed."))
        elif request.method == "POST":
            messages.success(request, _merged(found))
        else:
            return show(request, "merge", "devices", merge=found)
    return redirect("manage-device", kept.id)


def _find(request: Request, device_id: UUID) -> Device:
    """A device. One that has been merged leads to the one that was kept."""
    found = find(request, Device.with_merged.all(), device_id)
    if kept := found.merged_into:
        text = _("“%(old)s” has been merged into this device.") % {"old": found}
        unsaved = _("What you sent was not applied.") if request.method == "POST" else ""
        raise Gone(f"{text} {unsaved}".strip(), reverse("manage-device", args=[kept.id]))
    return found


def _change(request: Request, device: Device, done: str, **changes: Any) -> HttpResponse:
    if change_device(by=request.user, device=device, **changes)[1]:
        messages.success(request, done)
    else:
        messages.info(request, _("Nothing was changed."))
    return redirect("manage-device", device.id)


def _merged(merge: Merge) -> str:
    count = merge.sessions
    text = ngettext("Merged: %(count)d session has moved here.", "Merged: %(count)d sessions have moved here.", count)
    return text % {"count": count}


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
    path("devices/<uuid:device_id>", device, name="manage-device"),
    path("devices/<uuid:device_id>/merge", merge, name="manage-merge"),
    path("pairings/<uuid:pairing_id>/revoke", revoke, name="manage-revoke"),
]
