"""What the patient's own page shows, in a fixed number of queries."""

from collections import defaultdict
from functools import cache
from typing import Any
from uuid import UUID
from zoneinfo import available_timezones

from django.conf import settings
from django.db.models.functions import TruncMinute
from django.urls import reverse
from django.utils.translation import gettext as _

from cuffless.calibration.anchors import with_use
from cuffless.people.models import Patient, User
from cuffless.recordings.models import Receipt, SessionStatus
from cuffless.recordings.receipts import CUFF_QUESTIONS, receipts_of
from cuffless.today.overview import today_of
from cuffless.trends.overview import overviews
from cuffless.web.own.forms import ReadingForm, UploadForm
from cuffless.web.own.questions import AnswerForm, ExportAnswerForm
from estimator.summaries import Change

_WEEK_DAYS = 7
_NOTICEABLE_MMHG = 5
_RECENT = 3
_FAILURES = 5

_Outcome = AnswerForm | ExportAnswerForm


def page_url(user: User, patient: Patient) -> str:
    return reverse("own") if user.is_patient else reverse("add-data", args=[patient.id])


def contents(user: User, patient: Patient, answered: _Outcome | None = None) -> dict[str, Any]:
    """The context of the page's template.

    `answered` is a form to show with its errors, in place of its blank one.
    """
    today, is_own = today_of(patient), user.is_patient
    state = today.state
    readings = with_use(patient.readings.all())
    receipts = _receipts(user, patient)
    followed = {each.session_id for each in receipts}
    outcomes = [(each, _or_answered(_form_of(each), answered)) for each in receipts]
    uploads = [_or_answered(each, answered) for each in _uploads(patient) if each.session.id not in followed]
    working = patient.sessions.exclude(due_at=None).exists() or patient.setups.exclude(due_at=None).exists()
    last_import = patient.cuff_imports.order_by("created_at").last()
    return (_week(patient) if is_own else {}) | {
        "today": today,
        "patient": patient,
        "is_own": is_own,
        "has_sensors": state.has_sensors,
        "last_import": None if last_import in [each.cuff_import for each in receipts] else last_import,
        "page_url": page_url(user, patient),
        "working": working,
        "consent": today.consent,
        "readings": readings.order_by(TruncMinute("created_at").desc(), "-time")[
            :_RECENT
        ],  # An export arrives at once.
        "outcomes": outcomes,
        "uploads": uploads,
        "question_at": _question_at(outcomes, uploads),
        "reading_form": ReadingForm(patient),
        "upload_form": UploadForm(patient, worn_last=state.setup.device_id if state.setup_id else None),
        "max_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES,
        "zones": _zones(),
    }


def _week(patient: Patient) -> dict[str, Any]:
    week = overviews([patient], days=_WEEK_DAYS)[patient.id]
    return {"week": week, "week_words": _change(week.changes.estimates), "home_words": _change(week.changes.cuff)}


def _change(change: Change | None) -> str:
    if change is None:
        return ""
    if abs(sbp_change := change.sbp.value) < _NOTICEABLE_MMHG:
        return _("About the same as the week before.")
    if not change.sbp.clear:
        return _("No clear change from the week before.")
    if sbp_change > 0:
        return _("The top number is %d higher than the week before.") % round(sbp_change)
    return _("The top number is %d lower than the week before.") % round(-sbp_change)


def _receipts(user: User, patient: Patient) -> list[Receipt]:
    """What the user has sent, the newest upload first. Within one, good news comes last, lest it hide the rest."""
    rows = receipts_of(user, patient).select_related("session__setup", "cuff_import")
    uploads: dict[UUID, list[Receipt]] = defaultdict(list)
    for each in rows.prefetch_related("session__originals").order_by("-created_at", "session__created_at"):
        uploads[each.form_key or each.id].append(each)
    return [each for upload in uploads.values() for each in sorted(upload, key=_rank)]


def _rank(receipt: Receipt) -> int:
    if receipt.session:
        return 3 if receipt.session.status == SessionStatus.DONE else 1
    return 2 if receipt.code in CUFF_QUESTIONS else 0 if receipt.reason else 4


def _uploads(patient: Patient) -> list[AnswerForm]:
    """The newest sessions, each inside the form that knows its question. Later ones never push a question out."""
    newest = patient.sessions.select_related("setup").order_by("-created_at").prefetch_related("originals")
    recent = [AnswerForm(each) for each in newest[:_RECENT]]
    older = newest.filter(status=SessionStatus.FAILED).exclude(id__in=[each.session.id for each in recent])
    return recent + [form for form in map(AnswerForm, older[:_FAILURES]) if form.asked]


def _form_of(receipt: Receipt) -> _Outcome:
    return AnswerForm(receipt.session) if receipt.session else ExportAnswerForm(receipt)


def _or_answered(blank: _Outcome, answered: _Outcome | None) -> _Outcome:
    return answered if answered and answered.auto_id == blank.auto_id else blank


def _question_at(outcomes: list[tuple[Receipt, _Outcome]], uploads: list[_Outcome]) -> str:
    """The id of the part of the page that has an open question, if any has."""
    if any(form.open for _, form in outcomes):
        return "outcomes"
    return "uploads" if any(form.open for form in uploads) else ""


@cache
def _zones() -> list[str]:
    return sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))
