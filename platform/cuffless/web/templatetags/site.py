"""Tags for every page: `{% load site %}`."""

import math
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlencode

from django import template
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.timesince import timesince
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from cuffless.monitoring.models import AlertKind, SetupState
from cuffless.monitoring.states import current_states
from cuffless.monitoring.words import ALERT_NAMES
from cuffless.people import access
from cuffless.people.models import Patient, User
from cuffless.privacy.erasure_requests import open_requests
from cuffless.recordings.models import Measurement, Session
from cuffless.trends import words
from cuffless.web.pages import in_words
from estimator.summaries import Change

register = template.Library()

STATES = {
    "uncalibrated": ("neutral", _("Not calibrated")),
    "good": ("good", _("Calibrated")),
    "due": ("info", _("Reading due")),
    "expired": ("warn", _("Expired")),
    "drifted": ("warn", _("Drifted")),
}
_STANDING_TONES = {"unproven": "neutral", "tracking": "good", "not_tracking": "warn"}
# Any other is a warning.
_ALERT_TONES = {
    AlertKind.SEVERE_READING: "urgent",
    AlertKind.LOW_READING: "bad",
    AlertKind.SLOW_PULSE: "bad",
    AlertKind.FAST_PULSE: "bad",
    AlertKind.HIGH_HOME_AVERAGE: "bad",
    AlertKind.LOW_PRESSURE: "bad",
    AlertKind.HIGH_PRESSURE: "bad",
    AlertKind.CALIBRATION_DUE: "info",
}
# Any other is its own word.
_MEANINGS = {
    "ecg": _("ECG"),
    "ppg": _("PPG"),
    "sbp": _("top number"),
    "dbp": _("bottom number"),
    "half": _("time of day"),
    "zone": _("time zone"),
    "user": _("whose reading"),
    "valid": _("whether it is valid"),
}
# What a patient's pages pass on to each other: the period, the chart's zoom, and the list's own query.
_VIEW = "days", "until", "zoom", "list"


@register.inclusion_tag("web/badge.html")
def state_badge(state: str) -> dict[str, Any]:
    return dict(zip(("tone", "label"), STATES[state], strict=True))


@register.inclusion_tag("web/badge.html")
def standing_badge(standing: str) -> dict[str, Any]:
    return {"tone": _STANDING_TONES[standing], "label": words.STANDINGS[standing]}


@register.inclusion_tag("web/badge.html")
def alert_badge(kind: str) -> dict[str, Any]:
    return {"tone": _ALERT_TONES.get(AlertKind(kind), "warn"), "label": ALERT_NAMES[AlertKind(kind)]}


@register.inclusion_tag("web/privacy/_waiting.html")
def erasures_waiting(user: User) -> dict[str, Any]:
    """A notice of the requests for erasure that wait for this user, if any do."""
    return {"count": access.may(user, access.Action.MANAGE_CLINIC) and open_requests(by=user).count()}


@register.filter
def worn_for(seconds: float) -> str:
    if seconds < 90 * 60:
        return gettext("%(minutes)d min") % {"minutes": math.ceil(seconds / 60)}
    return gettext("%(hours)d h") % {"hours": round(seconds / 3600)}


@register.filter
def ago(moment: datetime) -> str:
    if timezone.now() - moment < timedelta(minutes=1):
        return gettext("just now")
    return gettext("%(time)s ago") % {"time": timesince(moment, depth=1)}


@register.filter
def failure(session: Session) -> str:
    """Why a session failed, and what to do about it on these pages."""
    return in_words(session.reason, session.code)


@register.filter
def meaning(code: str) -> str:
    """What a file's column was taken for."""
    return str(_MEANINGS.get(code, code.replace("_", " ")))


@register.filter
def may(user: object, action: str) -> bool:
    """Whether the user's role allows the `Action` of this name: `{% if user|may:"RECALIBRATE" %}`."""
    return isinstance(user, User) and access.may(user, access.Action[action])


@register.simple_tag
def calibration_state(patient: Patient) -> SetupState:
    return current_states([patient.id])[patient.id]


@register.simple_tag(takes_context=True)
def kept_view(context: template.Context) -> str:
    """The query that keeps what the user was looking at, for a link to another of the patient's pages."""
    given = context["request"].GET.dict() | context.get("view", {})
    return f"?{urlencode(kept)}" if (kept := {name: given[name] for name in _VIEW if given.get(name)}) else ""


@register.filter
def named(patient: Patient) -> str:
    """The name with the record number or else the birth date, for a list that has no room for more."""
    mark = patient.record_number or (patient.birth_date and date_format(patient.birth_date, "j M Y"))
    return f"{patient.name} ({mark})" if mark else patient.name


@register.filter
def taken_at(reading: Measurement, patient: Patient) -> str:
    return words.lived_time(reading.time, reading.time_zone, patient)


@register.filter
def started_at(session: Session, patient: Patient) -> str:
    return words.lived_time(session.start, session.time_zone, patient) if session.start else ""


@register.filter
def whole(number: float) -> int:
    """Rounded as the rules and the report round it. Django's `floatformat` would differ at a half."""
    return round(number)


@register.filter
def margins(change: Change) -> str:
    """Half the width of each pressure's interval."""
    return "/".join(f"±{math.ceil(round(each.high - each.value, 1))}" for each in (change.sbp, change.dbp))


register.filter(words.signed)
register.filter(words.pressures)
register.filter(words.identity)
register.filter(words.change_in_words)
