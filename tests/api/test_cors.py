"""Calling the API from a page on another origin."""

import runpy
import sys

import pytest
from django.db import OperationalError
from rest_framework.test import APIClient

from api import tus_headers
from cuffless.core.origins import cors_origins
from estimator import InputError
from tests.api.calls import url
from tests.api.tus import calls as tus

ORIGIN = "https://app.example.org"
FROM_THERE = {"Origin": ORIGIN}


@pytest.fixture(autouse=True)
def _listed(settings):
    settings.CORS_ALLOWED_ORIGINS = [ORIGIN]


def names(response, header):
    return set(response.get(f"Access-Control-{header}", "").lower().split(", "))


def preflight(path, origin=ORIGIN):
    return APIClient().options(path, headers={"Origin": origin, "Access-Control-Request-Method": "PATCH"})


def test_a_whole_tus_upload_can_be_made_and_read_from_a_listed_origin(api, patient):
    created = tus.create(api, patient, 4, FROM_THERE)
    place = created["Location"]
    replies = [
        created,
        api.options(url(patient, "uploads"), headers=FROM_THERE),
        tus.patch(api, place, 0, b"ab", FROM_THERE),
        api.head(place, headers=tus.TUS | FROM_THERE),
    ]
    for reply in replies:
        assert reply["Access-Control-Allow-Origin"] == ORIGIN
        given = {name for name in map(str.lower, reply.headers) if name.startswith(("tus-", "upload-", "location"))}
        assert {"tus-version"} < given <= names(reply, "Expose-Headers")
    described = set(map(str.lower, tus_headers._MEANINGS))
    taken = described - {"upload-expires", "location", "cuffless-session"}
    assert described - taken <= names(created, "Expose-Headers")
    for reply in preflight(url(patient, "uploads")), preflight(place):
        assert (reply.status_code, reply["Access-Control-Allow-Origin"]) == (200, ORIGIN)
        assert taken | {"authorization", "content-type", "x-http-method-override"} <= names(reply, "Allow-Headers")
        assert {"head", "patch", "put", "delete"} <= names(reply, "Allow-Methods")
        assert "Access-Control-Allow-Credentials" not in reply


def test_other_origins_and_the_pages_get_nothing(db, client):
    others = "https://other.example.org", "http://app.example.org", f"{ORIGIN}:8443", f"{ORIGIN}.test", "null"
    replies = [*(preflight("/api/v1/me", each) for each in others), preflight("/login")]
    replies += [client.get("/login", headers=FROM_THERE), client.get("/api/v1/me", headers={"Origin": others[0]})]
    assert not any("Access-Control-Allow-Origin" in each for each in replies)


def test_a_refusal_and_an_outage_can_be_read_and_a_cookie_opens_nothing(api, client, patient, monkeypatch):
    client.force_login(patient.user)
    refused = client.get("/api/v1/me", headers=FROM_THERE)
    assert (refused.status_code, refused["Access-Control-Allow-Origin"]) == (401, ORIGIN)

    def down(_):
        raise OperationalError("unable to open database file")

    monkeypatch.setattr("api.authentication.use_token", down)
    api.raise_request_exception = False
    outage = api.get("/api/v1/me", headers=FROM_THERE)
    assert (outage.status_code, outage["Access-Control-Allow-Origin"]) == (503, ORIGIN)
    assert "retry-after" in names(outage, "Expose-Headers")


def test_origins_are_read_as_a_browser_writes_them():
    given = "HTTPS://App.Example.org:443/, http://localhost:5173 capacitor://localhost,http://[::1]:80,"
    assert cors_origins(given) == [ORIGIN, "http://localhost:5173", "capacitor://localhost", "http://[::1]"]
    assert cors_origins(None) == cors_origins(" ") == []
    for bad in "*", "null", "app.example.org", f"{ORIGIN}/app", "https://*.example.org", f"{ORIGIN}:70000", "file://a":
        with pytest.raises(InputError, match="which is not an origin"):
            cors_origins(f"{ORIGIN},{bad}")


def test_the_settings_take_the_variable_and_stop_at_a_malformed_origin(monkeypatch):
    path = sys.modules["cuffless.settings"].__file__
    monkeypatch.setattr(sys, "tracebacklimit", 1000, raising=False)
    monkeypatch.setenv("CUFFLESS_CORS_ORIGINS", ORIGIN)
    assert runpy.run_path(path)["CORS_ALLOWED_ORIGINS"] == [ORIGIN]
    monkeypatch.setenv("CUFFLESS_CORS_ORIGINS", "localhost:5173")
    with pytest.raises(InputError, match="CUFFLESS_CORS_ORIGINS has 'localhost:5173'"):
        runpy.run_path(path)
