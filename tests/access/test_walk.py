"""Every route in the URL table, by every method and every kind of caller."""

import re
import uuid

import pytest
from django.apps import apps
from django.contrib import admin
from django.contrib.contenttypes.models import ContentType

from api.scopes import ROUTES, InScope, plain_route
from cuffless.privacy.models import Act
from cuffless.recordings.models import Original
from cuffless.validation import report
from tests.access.routes import (
    ACCESS,
    ANYONE,
    CIRCLE,
    DJANGO_ADMIN,
    LOGGED_OUT,
    OWN_PROGRAMS,
    PHONE,
    PROGRAMS,
    READ,
    STAFF,
)
from tests.access.world import NAME, NOTE, RECORD_NUMBER, SERIAL, url_table
from tests.api.calls import upload
from tests.factories import simulation

_PARAMETER = re.compile(r"<(?:\w+:)?(\w+)>")
_WITHOUT_COOKIE = PHONE | PROGRAMS | {"other_phone"}
# On pages every program's token is the same as none, so one stands for them all.
_ON_PAGES = sorted(ANYONE - PROGRAMS - {"revoked_program"} | READ)
_NEIGHBOURS = "other_patient", "other_phone"
_CLINICS_TABLES = {"people_clinic", "registry_trainedmodel", "registry_adoption", "learning_learning"}
_CLINICS_TABLES |= {"privacy_consenttext", "privacy_retention", "webhooks_webhook"}
# Good enough for every route that reads its body before it looks at the caller's role.
_BODY = {"reason": "A reason", "days": 1, "name": "A name"}
_BODIES = {
    "api/v1/devices/<uuid:device_id>": {"name": "A name"},
    "api/v1/clinic": {"name": "A name"},
    "api/v1/patients/<uuid:patient_id>": {"name": "A name"},
    "api/v1/patients/<uuid:patient_id>/thresholds": {"guideline": "esc"},
}
_ODD_PATHS = {
    "api/v1/patients/<uuid:patient_id>/simulated-sensor": "api/v1/patients/<patient_id>/simulated-sensor?start_s=1.7e9",
    "api/v1/fhir/Observation": "api/v1/fhir/Observation?patient=<patient_id>",
    "api/v1/^fhir/Patient/(?P<id>[^/]+)$": "api/v1/fhir/Patient/<patient_id>",
    "api/v1/^fhir/Device/(?P<id>[^/]+)$": "api/v1/fhir/Device/<device_id>",
    "api/v1/^fhir/Observation/(?P<id>[^/]+)$": "api/v1/fhir/Observation/<reading_id>",
    "api/v1/^fhir(?:/|$)": "api/v1/fhir/Nothing",
    "admin/(?P<url>.*)$": "admin/nothing",
}


def _is_django_admin(route):
    return route.startswith("admin/") and route not in ACCESS


def _path(route, ids):
    if re.search("/(batches|close)", route):
        route = route.replace("session_id", "live_id")
    values = {"version": "1", "number": "0", "undo": "1", **ids}
    return "/" + _PARAMETER.sub(lambda name: values[name[1]], _ODD_PATHS.get(route, route))


def _admin_path(route, ids):
    if route.startswith("admin/^"):
        return "/admin/people/"
    row_id = ids["patient_id"]
    if model := re.match(r"admin/(\w+)/(\w+)/<", route):
        row = admin.site.get_model_admin(apps.get_model(*model.groups())).get_queryset(None).first()
        row_id = str(row.pk) if row else "1"
    kind = ContentType.objects.get(model="patient")
    return _path(route, {"object_id": row_id, "id": row_id, "content_type_id": str(kind.id)})


def _is_refusal(reply):
    led_away = re.match(r"/(admin/)?login|/manage/clinics", reply.headers.get("Location", ""))
    return reply.status in (401, 403, 404) or bool(led_away)


def _faults(world, route, method, caller, allowed, path, reply):
    """`allowed` is None for a method that the route does not declare."""
    in_api = route.startswith("api/")
    if caller in _WITHOUT_COOKIE and not in_api:
        caller = "anonymous"
    if reply.status >= 500:
        yield "failed"
    if caller not in (allowed or ()) and reply.tables_written:
        yield f"wrote to {reply.tables_written}"
    if allowed is not None and caller in allowed:
        if _is_refusal(reply) and "logout" not in route and not _is_django_admin(route):
            yield "was refused"
        if reply.status == 405 or (method == "GET" and reply.status == 400):
            yield "was not understood"
    elif allowed is not None:
        if not _is_refusal(reply):
            yield "was let in"
        if in_api and allowed and (caller in LOGGED_OUT) != (reply.status == 401):
            yield "had the wrong refusal"
    if not (caller == "superuser" and _is_django_admin(route)):
        hidden = [] if caller in STAFF else [NOTE]
        if caller not in CIRCLE | (OWN_PROGRAMS & (allowed or set())):
            hidden += [NAME, RECORD_NUMBER, SERIAL, *(world.ids[name] for name in world.ids if name.endswith("_id"))]
        shown = reply.text + str(reply.headers)
        yield from (f"saw {each}" for each in hidden if each in shown and each not in path)
    if reply.headers.get("Content-Type", "").startswith("text/html") and reply.text:
        policy = reply.headers.get("Content-Security-Policy", "")
        if "default-src 'self'" not in policy or "unsafe" in policy:
            yield "had no strict content security policy"
    if NAME in reply.text and "no-store" not in reply.headers.get("Cache-Control", ""):
        yield "may be cached"


def _trail_faults(world, caller, reply):
    changes = [patients for action, patients in reply.entries if action == Act.CHANGE]
    if changes and not reply.tables_written:
        yield "was recorded as a change, and wrote nothing"
    if any(world.neighbour.id in each for each in changes) and caller not in _NEIGHBOURS:
        yield "was recorded as a change of another patient"
    if reply.tables_written & _CLINICS_TABLES and set() not in changes:
        yield "changed the clinic, and is not in its trail"
    if NAME in reply.text and not any(world.patient.id in patients for _, patients in reply.entries):
        yield "saw the patient, and is not in their trail"


def _visits(world):
    """Reads come first, since a write may delete a file, which no rollback brings back."""
    paths = {route: (_admin_path if _is_django_admin(route) else _path)(route, world.ids) for route in url_table()}
    for method in "GET", "OPTIONS", "POST", "PUT", "PATCH", "DELETE":
        for route, path in paths.items():
            declared = DJANGO_ADMIN if _is_django_admin(route) else ACCESS[route]
            for caller in _callers(route, method, declared):
                yield route, method, caller, declared.get(method), path


def _callers(route, method, declared):
    if route == "api/v1/schema":  # It is public, and slow to make.
        return ["anonymous"] if method in ("GET", "OPTIONS") else []
    if _is_django_admin(route):
        return {"GET": _ON_PAGES, "POST": ["admin"]}.get(method, [])
    if method in declared:
        return sorted(ANYONE) if route.startswith("api/") else _ON_PAGES
    # No GET may change anything, and no other method may be a way round.
    return {"GET": ["admin", "other_patient"], "POST": ["other_patient"], "OPTIONS": ["other_patient"]}.get(method, [])


def test_every_route_and_method_declares_its_access():
    table = url_table()
    assert {route for route in table if not _is_django_admin(route)} == set(ACCESS), "Declare it in routes.py."
    for route, view in table.items():
        if hasattr(view, "cls"):
            assert set(view.cls().allowed_methods) - {"OPTIONS", "HEAD"} == set(ACCESS[route]), route


def test_every_route_of_a_scope_exists_and_every_view_asks_for_one():
    views = {route: view for route, view in url_table().items() if route.startswith("api/") and hasattr(view, "cls")}
    plain = {f"{method} {plain_route(route)}" for route in views for method in ACCESS[route]}
    assert set().union(*ROUTES.values()) <= plain
    for route, view in views.items():
        assert InScope in view.cls.permission_classes or all(each == ANYONE for each in ACCESS[route].values()), route


@pytest.mark.slow
def test_each_caller_gets_what_is_declared_and_nothing_else(world, monkeypatch):
    # Pictures are slow to draw, and no leak could be read from one.
    monkeypatch.setattr(report, "method_png", lambda *_: b"")
    faults, showed_name = [], set()
    for route, method, caller, allowed, path in _visits(world):
        reply = world.ask(caller, method, path, _BODIES.get(route, _BODY))
        found = *_faults(world, route, method, caller, allowed, path, reply), *_trail_faults(world, caller, reply)
        faults += [f"{method} /{route} as {caller}: {reply.status}, {fault}" for fault in found]
        if NAME in reply.text:
            showed_name.add(route)
    assert not faults, "\n".join(faults)
    # Or the search for leaks would have had nothing to find.
    assert {"", "manage/patients", "api/v1/patients", "api/v1/fhir/Patient", "admin/people/patient/"} <= showed_name
    assert "api/v1/fhir/Patient/_search" in showed_name


def test_what_is_hidden_looks_just_like_what_does_not_exist(world):
    absent = {name: str(uuid.uuid4()) if name.endswith("_id") else value for name, value in world.ids.items()}

    def seen(caller, method, route, ids):
        reply = world.ask(caller, method, _path(route, ids), _BODIES.get(route, _BODY))
        text = reply.text.replace(f"?patient={ids['patient_id']}", "")  # A search's reply links to itself.
        return reply.status, re.sub(r'value="\w{64}"|"timestamp":"[^"]+"', "", text)

    for route, methods in ACCESS.items():
        if _path(route, absent) != _path(route, world.ids):
            for method in methods:
                hidden, missing = (seen("other_clinics_admin", method, route, ids) for ids in (world.ids, absent))
                assert hidden == missing, (method, route)


@pytest.mark.parametrize("folder", ["", "media/", "files/", "static/"])
def test_no_address_leads_to_a_stored_file(api, patient, clinic_admin, client, folder):

    upload(api, patient, simulation(seconds=10))
    client.force_login(clinic_admin)
    assert client.get(f"/{folder}{Original.objects.get().content.name}").status_code == 404
