"""Django's admin pages whose edits and actions set the pipeline to work."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from cuffless.core.db import ReadOnlyAdmin
from cuffless.people.models import Patient
from cuffless.pipeline.reprocess import mark_for_reprocessing, wake_workers
from cuffless.recordings.models import Session
from cuffless.recordings.uploads import retry_session
from cuffless.trends.rollups import refresh_rollups


@admin.register(Patient)
class PatientAdmin(admin.ModelAdmin):
    list_display = ["name", "record_number", "birth_date", "clinic", "time_zone", "simulated"]
    list_filter = ["clinic", "discharged", "simulated"]
    search_fields = ["name", "record_number"]
    ordering = ["name"]
    autocomplete_fields = ["user", "clinicians"]
    readonly_fields = ["id"]

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False  # It would leave their files and login behind. A clinic's admin erases patients.

    def save_model(self, request: HttpRequest, obj: Patient, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        refresh_rollups(obj.id)


@admin.register(Session)
class SessionAdmin(ReadOnlyAdmin):
    list_display = ["id", "patient", "created_at", "status", "reason", "estimator_version", "reprocess_at"]
    list_filter = ["status", "estimator_version", ("reprocess_at", admin.EmptyFieldListFilter)]
    search_fields = ["patient__name"]
    ordering = ["-created_at"]
    readonly_fields = ["files"]
    actions = ["retry", "reprocess"]

    def files(self, session: Session) -> str:
        return "\n".join(f"{each.name}, kept as {each.content.name}" for each in session.originals.all())

    @admin.action(description="Retry the selected failed sessions")
    def retry(self, request: HttpRequest, sessions: QuerySet[Session]) -> None:
        for session in sessions:
            retry_session(session=session)

    @admin.action(description="Reprocess the selected sessions from their originals")
    def reprocess(self, request: HttpRequest, sessions: QuerySet[Session]) -> None:
        count = mark_for_reprocessing(sessions)
        wake_workers()
        self.message_user(request, f"Sessions added to those that the workers will reprocess: {count}.")
