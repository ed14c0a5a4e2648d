from django.contrib import admin

from cuffless.core.db import ReadOnlyAdmin
from cuffless.monitoring.models import Alert, Delivery
from cuffless.people.admin_search import FoldedSearchAdmin


@admin.register(Alert)
class AlertAdmin(FoldedSearchAdmin, ReadOnlyAdmin):
    list_display = ["patient", "kind", "status", "started_at", "late"]
    list_filter = ["kind", "status"]
    search_fields = ["patient__name"]
    ordering = ["-created_at"]


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ["alert", "recipient", "attempts", "due_at", "sent_at"]
    list_filter = [("due_at", admin.EmptyFieldListFilter)]
    ordering = ["-id"]
