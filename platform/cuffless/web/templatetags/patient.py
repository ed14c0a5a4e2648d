"""Tags for a patient's pages: `{% load patient %}`."""

from typing import Any

from django import template
from django.template.defaultfilters import floatformat
from django.utils.translation import gettext as _

from cuffless.monitoring.plans import Kept
from cuffless.monitoring.words import adherence_in_words, plan_in_words
from cuffless.people.models import Patient
from cuffless.recordings.models import Measurement
from cuffless.web.patient.words import KEPT, SESSION_STATUSES, TERMS
from cuffless.web.templatetags.site import taken_at

register = template.Library()
register.filter(plan_in_words)
register.filter(adherence_in_words)


@register.filter
def term(code: str) -> str:
    return str(TERMS.get(code, code))


@register.filter
def minus(number: float, other: float) -> float:
    return number - other


@register.filter
def percent(share: float) -> str:
    return _("%(number)s%%") % {"number": "<1" if 0 < share < 0.01 else round(100 * share)}


@register.filter
def duration(seconds: float) -> str:
    if seconds < 120:
        return _("%(count)d s") % {"count": round(seconds)}
    if seconds < 7200:
        return _("%(count)d min") % {"count": round(seconds / 60)}
    if seconds >= 4 * 86_400:
        return _("%(count)s days") % {"count": floatformat(seconds / 86_400, -1)}
    return _("%(count)s h") % {"count": floatformat(seconds / 3600, -1 if seconds < 36_000 else 0)}


@register.inclusion_tag("web/badge.html")
def session_badge(status: str) -> dict[str, Any]:
    return dict(zip(("tone", "label"), SESSION_STATUSES[status], strict=True))


@register.inclusion_tag("web/badge.html")
def kept_badge(status: Kept) -> dict[str, Any]:
    return dict(zip(("tone", "label"), KEPT[status], strict=True))


@register.filter
def conditions(reading: Measurement) -> list[str]:
    """A reading's posture, arm and test in words, as far as they are known."""
    return [term(value).lower() for name in reading.CONDITIONS if (value := getattr(reading, name))]


@register.filter
def in_full(reading: Measurement, patient: Patient) -> str:
    """All of a reading's values, on one line."""
    pulse = [_("pulse %(pulse)g") % {"pulse": reading.pulse}] if reading.pulse else []
    words = [term(each).lower() for each in [reading.role] * reading.is_reference + reading.flags] + conditions(reading)
    return f"{', '.join([f'{reading.sbp:g}/{reading.dbp:g}', *pulse, *words])} ({taken_at(reading, patient)})"
