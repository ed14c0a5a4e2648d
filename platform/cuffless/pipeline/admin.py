"""Django's admin pages whose edits and actions set the pipeline to work."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from cuffless.core.db import ReadOnlyAdmin
from cuffless.monitoring.checks import check_patient
from cuffless.people.admin_forms import PatientForm
from cuffless.people.admin_search import FoldedSearchAdmin
from cuffless.people.models import Patient
from cuffless.people.patients import drop_stale_invitation
from cuffless.people.sorting import Alphabetical
from cuffless.pipeline.reprocess import mark_for_reprocessing, wake_workers
from cuffless.recordings.models import Session
from cuffless.recordings.uploads import retry_session
from cuffless.trends.rollups import refresh_rollups


@admin.register(Patient)
class PatientAdmin(FoldedSearchAdmin):
    form = PatientForm
    list_display = ["name", "record_number", "birth_date", "clinic", "time_zone", "simulated"]
    list_filter = ["clinic", "discharged", "simulated"]
    search_fields = ["name", "record_number"]
    ordering = [Alphabetical("name").asc()]
    autocomplete_fields = ["user", "clinicians"]
    readonly_fields = ["id"]

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False  # It would leave their files and login behind. A clinic's admin erases patients.

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        drop_stale_invitation(form.instance)
        refresh_rollups(form.instance.id)
        if "discharged" in form.changed_data:
            check_patient(form.instance.id)


@admin.register(Session)
class SessionAdmin(FoldedSearchAdmin, ReadOnlyAdmin):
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
