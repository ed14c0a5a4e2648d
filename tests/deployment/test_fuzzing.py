"""Schemathesis against our own OpenAPI schema: no 500, and no reply that differs from it.

Requests go to the WSGI application in this process. Each is rolled back, so all meet the same data. FUZZ_SEED and
FUZZ_EXAMPLES vary the long run.
"""

import os
import re
from collections import defaultdict
from contextlib import contextmanager

import hypothesis
import pytest
import schemathesis
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.db import close_old_connections, transaction
from schemathesis.checks import not_a_server_error
from schemathesis.generation.hypothesis.builder import HypothesisTestConfig, HypothesisTestMode, create_test
from schemathesis.specs.openapi import checks

from cuffless.people.tokens import issue_token
from tests.api.calls import url
from tests.api.tus import calls as tus
from tests.factories import PASSWORD, csv_file, simulation

SEED = int(os.environ.get("FUZZ_SEED", 1))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@schemathesis.serializer(tus.BYTES)
def _as_bytes(context, value):
    return value if isinstance(value, bytes) else getattr(value, "data", None) or str(value).encode(errors="replace")


@contextmanager
def connection_kept():
    """As Django's test client does, or a request would end the test's transaction."""
    for signal in signals.request_started, signals.request_finished:
        signal.disconnect(close_old_connections)
    try:
        yield
    finally:
        for signal in signals.request_started, signals.request_finished:
            signal.connect(close_old_connections)


class Fuzzer:
    def __init__(self, document, ids):
        self.document, self.ids, self.statuses = document, ids, defaultdict(set)
        self.count = 0

    def schema(self):
        config = schemathesis.Config.from_dict({"seed": SEED, "generation": {"with-security-parameters": False}})
        schema = schemathesis.openapi.from_dict(self.document, config=config)
        schema.app = WSGIHandler()
        return schema

    def act_as(self, user):
        self.token = issue_token(user=user)[1]

    def send(self, case):
        """Random ids would only ever give 404, so real ones take their place."""
        for name in case.path_parameters or {}:
            case.path_parameters[name] = self.real_id(case.path, name) or case.path_parameters[name]
        headers = {"Authorization": f"Bearer {self.token}"}
        with connection_kept(), transaction.atomic():
            response = case.call(headers=headers)
            transaction.set_rollback(True)
        self.statuses[case.operation.label].add(response.status_code)
        self.count += 1
        case.validate_response(response, checks=CHECKS)
        return response

    def real_id(self, path, name):
        if name == "session_id" and ("/batches" in path or path.endswith("/close")):
            return self.ids["live_id"]
        return self.ids.get(f"{path.split('/')[-2].lower()}_id" if name == "id" else name)

    def served(self):
        return {label for label, statuses in self.statuses.items() if min(statuses) < 300}


def closed(document):
    """OpenAPI allows fields that it does not list. Here, a reply may have none."""
    for name, shape in document["components"]["schemas"].items():
        if "properties" in shape and not name.endswith("Request"):
            shape.setdefault("additionalProperties", False)
    return document


@pytest.fixture
def fuzzer(ids, api, client, monkeypatch):
    found = api.get("/api/v1/fhir/Observation", {"patient": ids["patient_id"]}).json()
    observation = {"observation_id": found["entry"][0]["resource"]["id"]}
    monkeypatch.setattr(transaction, "on_commit", lambda *_, **__: None)  # Nothing commits, so no file is deleted.
    document = closed(client.get("/api/v1/schema").json())
    return Fuzzer(document, ids | observation)


def fuzz(fuzzer, subtests, *, examples, modes):
    """Schemathesis's own `parametrize` would build the clinic anew for each operation."""
    schema = fuzzer.schema()
    settings = hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    config = HypothesisTestConfig(project=schema.config, modes=modes, settings=settings, seed=SEED)
    for found in schema.get_all_operations():

        def send(case):
            fuzzer.send(case)

        with subtests.test(found.ok().label):
            create_test(operation=found.ok(), test_func=send, config=config)()
    print(f"{fuzzer.count} requests to {len(fuzzer.statuses)} operations, {len(fuzzer.served())} of which gave a 2xx")
    assert len(fuzzer.statuses) == sum(map(len, fuzzer.document["paths"].values()))
    assert len(fuzzer.served()) > len(fuzzer.statuses) / 2


@pytest.mark.slow
def test_a_short_run(fuzzer, clinic_admin, subtests):
    fuzzer.act_as(clinic_admin)
    fuzz(fuzzer, subtests, examples=3, modes=[HypothesisTestMode.FUZZING])


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("role", ["admin", "patient"])
def test_a_long_run_with_every_boundary_value(fuzzer, role, clinic_admin, patient, subtests):
    fuzzer.act_as(clinic_admin if role == "admin" else patient.user)
    fuzz(fuzzer, subtests, examples=int(os.environ.get("FUZZ_EXAMPLES", 30)), modes=list(HypothesisTestMode))


def test_replies_to_valid_requests_that_chance_would_not_find(fuzzer, clinic_admin, patient, api, subtests):
    data = csv_file(simulation(seconds=30)).read()
    sent = tus.whole(api, patient, data, join="true")["id"]
    code = api.post(url(patient, "pairing-codes")).json()["code"]
    headers = tus.TUS | {"Upload-Length": "9", "Upload-Metadata": f"filename {tus.encoded('a.csv')}"}
    own = "patients/{patient_id}"
    requests = {
        "POST auth/token": {"body": {"username": clinic_admin.username, "password": PASSWORD}},
        "POST auth/pair": {"body": {"code": code, "device": {"kind": "phone", "serial": "1"}}},
        f"POST {own}/sessions": {"body": {"ecg": data}, "media_type": "multipart/form-data"},
        f"POST {own}/uploads": {"headers": headers},
        f"POST {own}/uploads/join": {"body": {"file": [sent]}},
        f"POST {own}/calibrations": {"body": {"reason": "Why not"}},
        f"PATCH {own}/thresholds": {"body": {"day_starts": "06:30", "low": {"sbp": 85, "dbp": 55}}},
        "PATCH uploads/{upload_id}": {"headers": tus.TUS | {"Upload-Offset": "256"}, "body": b"more"},
        "PATCH sessions/{session_id}": {"body": {"start": "2025-06-01T10:00:00Z"}},
        "PATCH cuff-readings/{reading_id}": {"body": {"sbp": 131}},
        "POST alerts/{alert_id}/snooze": {"body": {"hours": 2}},
        f"POST {own}/erasure": {"body": {"confirm_name": patient.name}},
        "POST recalibrations": {"body": {"preview": True}},
        "GET fhir/Observation": {"query": {"patient": str(patient.id)}},
    }
    fuzzer.act_as(clinic_admin)
    schema = fuzzer.schema()
    for label, request in requests.items():
        method, path = label.split()
        operation = schema[f"/api/v1/{path}"][method]
        if "body" in request:
            request.setdefault("media_type", operation.get_request_payload_content_types()[0])
        with subtests.test(label):
            response = fuzzer.send(
                operation.Case(path_parameters=dict.fromkeys(re.findall("{(.*?)}", path)), **request)
            )
            assert response.status_code < 300, response.text


def test_a_reply_that_differs_from_the_schema_is_noticed(fuzzer, clinic_admin):
    me = fuzzer.document["components"]["schemas"]["Me"]
    del me["properties"]["role"]
    me["required"].remove("role")
    fuzzer.act_as(clinic_admin)
    with pytest.raises(BaseExceptionGroup, match="violates schema"):
        fuzzer.send(fuzzer.schema()["/api/v1/me"]["GET"].Case())
