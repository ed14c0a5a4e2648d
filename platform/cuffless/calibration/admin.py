from django.contrib import admin

from cuffless.calibration.models import Calibration, ClinicRun, Recalibration
from cuffless.core.db import ReadOnlyAdmin
from cuffless.people.admin_search import FoldedSearchAdmin


@admin.register(Calibration)
class CalibrationAdmin(FoldedSearchAdmin, ReadOnlyAdmin):
    list_display = ["patient", "version", "method", "model", "in_force_from", "reason", "superseded_at"]
    list_filter = ["method"]
    search_fields = ["patient__name"]
    ordering = ["-created_at"]


@admin.register(Recalibration)
class RecalibrationAdmin(ReadOnlyAdmin):
    list_display = ["setup", "requested_by", "method", "reason", "created_at", "applied_at"]
    ordering = ["-created_at"]


@admin.register(ClinicRun)
class ClinicRunAdmin(ReadOnlyAdmin):
    list_display = ["clinic", "kind", "requested_by", "reason", "created_at", "finished_at"]
    ordering = ["-created_at"]
