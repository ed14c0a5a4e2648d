from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.db import ReadOnlyAdmin
from cuffless.people.admin_search import FoldedSearchAdmin
from cuffless.people.patients import locked
from cuffless.recordings.devices import known_as
from cuffless.recordings.models import CuffReading, Device, Setup


class DeviceForm(forms.ModelForm):
    def clean(self) -> dict[str, Any]:
        # Django's own check does not see the names that a device had before a correction or a merge.
        given = self.cleaned_data
        is_new = self.instance._state.adding and not self.errors
        if is_new and (known := known_as(given["patient"], given["kind"], given["serial"])):
            raise forms.ValidationError(f"This patient has that device already, as “{known}”.")
        return given


@admin.register(Device)
class DeviceAdmin(FoldedSearchAdmin):
    form = DeviceForm
    list_display = ["serial", "kind", "patient"]
    search_fields = ["name", "kind", "serial", "patient__name"]
    autocomplete_fields = ["patient"]

    def save_model(self, request: HttpRequest, obj: Device, form: Any, change: bool) -> None:
        with locked(obj.patient_id):
            super().save_model(request, obj, form, change)
            record(obj.patient_id, Kind.DEVICE, [obj.id])

    def delete_model(self, request: HttpRequest, obj: Device) -> None:
        with locked(obj.patient_id):
            record(obj.patient_id, Kind.DEVICE, [obj.id], deleted=True)
            super().delete_model(request, obj)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Device]) -> None:
        for device in queryset:
            self.delete_model(request, device)

    def get_readonly_fields(self, request: HttpRequest, obj: Device | None = None) -> list[str]:
        # Its sessions are its patient's, and phones know it by its kind and serial. `change_device` minds that.
        return ["id", "patient", "name", "kind", "serial"] if obj else []


@admin.register(Setup)
class SetupAdmin(ReadOnlyAdmin):
    list_display = ["patient", "device", "due_at", "notice"]
    list_select_related = ["patient", "device"]


@admin.register(CuffReading)
class CuffReadingAdmin(FoldedSearchAdmin, ReadOnlyAdmin):
    list_display = ["patient", "time", "sbp", "dbp", "pulse", "flags", "role", "exclusion_reason"]
    search_fields = ["patient__name"]
    ordering = ["-time"]
