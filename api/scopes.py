"""The routes that each scope opens to a program. Any other route or method is closed to it."""

import re
from collections.abc import Iterator

from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.views import APIView

from cuffless.people.access import Scope, is_program, require_scope
from cuffless.people.models import User

_PARAMETER = re.compile(r"<[\w:]+>|\(\?P<\w+>[^)]+\)")


def _each(method: str, *routes: str, under: str = "") -> Iterator[str]:
    return (f"{method} {under}{route}" for route in routes)


_OWN_TOKEN = "GET me", "POST auth/token/rotate", "DELETE auth/token"
_ALERT_LISTS = "GET alerts", "GET alerts/*", "GET patients/*/alerts"
_FHIR_KINDS = "Patient", "Device", "Observation"
ROUTES = {
    Scope.READ: {
        *_OWN_TOKEN,
        *_ALERT_LISTS,
        *_each("GET", "clinic", "clinic/thresholds", "changes", "summaries", "patients", "patients/*"),
        *_each("GET", "changes", "today", "summary", "report.pdf", "thresholds", "measuring-plan", under="patients/*/"),
        *_each("GET", "blood-pressure", "blood-pressure.csv", "blood-pressure/history", under="patients/*/"),
        *_each("GET", "cuff-readings", "cuff-readings.csv", "devices", "sessions", "consent", under="patients/*/"),
        *_each("GET", "calibrations", "calibrations/*", "calibration-state", "method", under="patients/*/"),
        *_each("GET", "accuracy", "scores", under="patients/*/"),
        *_each("GET", "cuff-readings/*", "devices/*", "sessions/*"),
        *_each("GET", "download", "beats.csv", "features.csv", under="sessions/*/"),
    },
    Scope.FHIR: {
        *_OWN_TOKEN,
        *(f"GET fhir/{kind}{rest}" for kind in _FHIR_KINDS for rest in ("", "/*")),
        *(f"POST fhir/{kind}/_search" for kind in _FHIR_KINDS),
    },
    Scope.ADD_DATA: {
        *_OWN_TOKEN,
        *_each("POST", "devices", "cuff-readings", "cuff-packets", "sessions", "live-sessions", under="patients/*/"),
        *_each("POST", "uploads", "uploads/join", under="patients/*/"),
        *("GET uploads/*", "PATCH uploads/*", "DELETE uploads/*"),
        *("GET sessions/*", "GET sessions/*/batches", "PUT sessions/*/batches/*", "POST sessions/*/close"),
    },
    Scope.ALERTS: {
        *_OWN_TOKEN,
        *_ALERT_LISTS,
        *("POST alerts/*/acknowledge", "POST alerts/*/snooze", "DELETE alerts/*/snooze"),
    },
}


def plain_route(route: str) -> str:
    """Django's pattern as `ROUTES` writes it."""
    return _PARAMETER.sub("*", route.removeprefix("api/v1/")).strip("^$")


def scopes_for(method: str, route: str) -> tuple[Scope, ...]:
    """The scopes that open a method of a route, which is given as Django's pattern."""
    plain = plain_route(route)
    # tus asks by OPTIONS what the server can do.
    methods = {"HEAD": ["GET"], "OPTIONS": ["GET", "POST"]}.get(method, [method])
    return tuple(scope for scope, routes in ROUTES.items() if any(f"{each} {plain}" in routes for each in methods))


class InScope(BasePermission):
    def has_permission(self, request: Request, view: APIView) -> bool:
        if isinstance(request.user, User) and is_program(request.user) and request.resolver_match:
            require_scope(request.user, scopes_for(request.method or "", request.resolver_match.route))
        return True
