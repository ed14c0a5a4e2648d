"""Tags for every page: `{% load site %}`."""

import math
from datetime import datetime, timedelta
from typing import Any

from django import template
from django.template.defaultfilters import floatformat
from django.utils import timezone
from django.utils.timesince import timesince
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from cuffless.monitoring.models import AlertKind, SetupState
from cuffless.monitoring.states import current_states
from cuffless.people import access
from cuffless.people.models import Patient, User
from cuffless.recordings.models import Session
from cuffless.trends.words import STANDINGS
from cuffless.web.pages import in_words

register = template.Library()

STATES = {
    "uncalibrated": ("neutral", _("Not calibrated")),
    "good": ("good", _("Calibrated")),
    "due": ("info", _("Reading due")),
    "expired": ("warn", _("Expired")),
    "drifted": ("warn", _("Drifted")),
}
_STANDING_TONES = {"unproven": "neutral", "tracking": "good", "not_tracking": "warn"}
_ALERTS = {
    AlertKind.SEVERE_READING: ("urgent", _("Severe cuff reading")),
    AlertKind.LOW_PRESSURE: ("bad", _("Low pressure")),
    AlertKind.HIGH_PRESSURE: ("bad", _("High pressure")),
    AlertKind.CALIBRATION_DRIFTED: ("warn", _("Calibration drifted")),
    AlertKind.CALIBRATION_EXPIRED: ("warn", _("Calibration expired")),
    AlertKind.NO_DATA: ("warn", _("No data")),
    AlertKind.POOR_SIGNAL: ("warn", _("Poor signal")),
    AlertKind.CALIBRATION_DUE: ("info", _("Calibration due")),
}


@register.inclusion_tag("web/badge.html")
def state_badge(state: str) -> dict[str, Any]:
    return dict(zip(("tone", "label"), STATES[state], strict=True))


@register.inclusion_tag("web/badge.html")
def standing_badge(standing: str) -> dict[str, Any]:
    return {"tone": _STANDING_TONES[standing], "label": STANDINGS[standing]}


@register.inclusion_tag("web/badge.html")
def alert_badge(kind: str) -> dict[str, Any]:
    return dict(zip(("tone", "label"), _ALERTS[AlertKind(kind)], strict=True))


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
def may(user: object, action: str) -> bool:
    """Whether the user's role allows the `Action` of this name: `{% if user|may:"RECALIBRATE" %}`."""
    return isinstance(user, User) and access.may(user, access.Action[action])


@register.simple_tag
def calibration_state(patient: Patient) -> SetupState:
    return current_states([patient.id])[patient.id]


@register.filter
def signed(number: float, digits: int = 0) -> str:
    rounded = round(number, digits)
    return ("+" if rounded > 0 else "\N{MINUS SIGN}" if rounded else "") + floatformat(abs(rounded), digits)
