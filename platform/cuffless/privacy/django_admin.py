"""A superuser's edits to a clinic or its staff, which the Django admin makes without the platform's functions."""

from contextlib import suppress
from typing import Any

from django.contrib.admin.models import LogEntry
from django.core.exceptions import ObjectDoesNotExist

from cuffless.people.audit import record_clinic_change
from cuffless.people.models import Clinic, User


def record_admin_edit(instance: LogEntry, **_: Any) -> None:
    """Copy a line of the Django admin's history to the clinic's trail. It receives `post_save`."""
    if instance.is_change() and instance.change_message == "[]":  # Saved as it was.
        return
    # `people` words the edits of a login's form itself.
    in_words = instance.is_change() and '"password"' not in instance.change_message
    with suppress(ObjectDoesNotExist):
        edited: Any = instance.get_edited_object()
        if isinstance(edited, Clinic):
            clinic_id, what = edited.id, "the clinic"
        elif isinstance(edited, User) and edited.clinic_id and edited.is_clinic_staff and not in_words:
            clinic_id, what = edited.clinic_id, f"the login {edited.username}"
        else:
            return
        done = instance.get_change_message().rstrip(".") or "Deleted"
        summary = f"In the Django admin, for {what}: {done}"
        record_clinic_change(by=instance.user, summary=summary, subject_id=edited.id, clinic_id=clinic_id)
