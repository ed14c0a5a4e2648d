"""What the patient's own page shows, in a fixed number of queries."""

from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django.conf import settings
from django.db.models.functions import TruncMinute
from django.urls import reverse
from django.utils import timezone

from cuffless.calibration.anchors import with_use
from cuffless.monitoring.states import current_states
from cuffless.people.models import Patient, User
from cuffless.privacy.consent import standing
from cuffless.recordings.models import SessionStatus
from cuffless.recordings.pairing import pairings_of
from cuffless.web.own.forms import ReadingForm, UploadForm
from cuffless.web.own.plain import latest
from cuffless.web.own.questions import AnswerForm

_RECENT = 3
_FAILURES = 5


def page_url(user: User, patient: Patient) -> str:
    return reverse("own") if user.is_patient else reverse("add-data", args=[patient.id])


def contents(user: User, patient: Patient, answered: AnswerForm | None = None) -> dict[str, Any]:
    """The context of the page's template.

    `answered` is a form to show with its errors, in place of its session's blank one.
    """
    state, is_own = current_states([patient.id])[patient.id], user.is_patient
    readings = with_use(patient.readings.all())
    paired = pairings_of(by=user, patient=patient).filter(token__expires_at__gt=timezone.now(), token__revoked_at=None)
    uploads = _uploads(patient, answered)
    working = any(each.session.due_at for each in uploads) or patient.setups.exclude(due_at=None).exists()
    return (latest(patient, state) if is_own else {}) | {
        "patient": patient,
        "is_own": is_own,
        "has_sensors": state.has_sensors,
        "last_import": patient.cuff_imports.order_by("created_at").last(),
        "page_url": page_url(user, patient),
        "working": working,
        "consent": standing(by=user, patient=patient).state,
        "readings": readings.order_by(TruncMinute("created_at").desc(), "-time")[
            :_RECENT
        ],  # An export arrives at once.
        "uploads": uploads,
        "has_question": any(each.asked for each in uploads),
        "pairings": paired.select_related("device").order_by("-created_at"),
        "reading_form": ReadingForm(patient),
        # The device worn last, so that a file meets the calibration that it belongs to.
        "upload_form": UploadForm(patient, device=state.setup.device_id if state.setup_id else None),
        "has_devices": patient.devices.exists(),
        "max_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES,
        "zones": _zones(),
    }


def _uploads(patient: Patient, answered: AnswerForm | None) -> list[AnswerForm]:
    """The newest sessions, each inside the form that knows its question. Later ones never push a question out."""
    newest = patient.sessions.order_by("-created_at").prefetch_related("originals")
    recent = [AnswerForm(each) for each in newest[:_RECENT]]
    older = newest.filter(status=SessionStatus.FAILED).exclude(id__in=[each.session.id for each in recent])
    forms = recent + [form for form in map(AnswerForm, older[:_FAILURES]) if form.asked]
    return [answered if answered and answered.session == each.session else each for each in forms]


@cache
def _zones() -> list[str]:
    return sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))
