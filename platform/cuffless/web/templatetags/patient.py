"""Tags for a patient's pages: `{% load patient %}`."""

from typing import Any

from django import template
from django.template.defaultfilters import floatformat
from django.utils.translation import gettext as _

from cuffless.web.patient.words import SESSION_STATUSES, TERMS

register = template.Library()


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
