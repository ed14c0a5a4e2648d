"""Letting a clinic's waveforms grow old."""

from datetime import timedelta

from django.utils import timezone

from cuffless.privacy import tasks
from cuffless.recordings.models import Original


def keep_for(admin_api, days):
    return admin_api.put("/api/v1/retention", {"waveform_days": days}, format="json")


def sweep_after(days, **which):
    Original.objects.filter(**which).update(created_at=timezone.now() - timedelta(days=days))
    tasks.sweep()


def stored(folder):
    return [path for path in folder.rglob("*") if path.is_file()]
