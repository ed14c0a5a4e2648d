"""Logs say where and what kind, and never whose or how much."""

import ast
import errno
import json
import logging
import subprocess
import sys
from pathlib import Path

import pytest

from cuffless.core.logs import JsonFormatter
from cuffless.operations import tasks
from cuffless.recordings.models import Session
from tests.api.calls import url
from tests.factories import csv_file, simulation

ROOT = Path(__file__).parents[2]
PRIVATE = "Ada Lovelace 187.25/113.75"
NOISY_PROCESS = f"""
import logging, logging.config, warnings
from django.utils.log import configure_logging
from cuffless.core.logs import LOGGING
logging.getLogger("gunicorn.error").addHandler(logging.StreamHandler())
configure_logging("logging.config.dictConfig", LOGGING)
warnings.warn({PRIVATE!r})
logging.getLogger("gunicorn.error").error("Error handling request %s", {PRIVATE!r})
logging.getLogger("django.security.DisallowedHost").error({PRIVATE!r})
"""


def assert_discreet(lines, *more):
    text = json.dumps(lines)
    assert [word for word in ("Lovelace", "187.25", "113.75", *more) if word in text] == []


def leak(*_, **__):
    try:
        raise OSError(errno.EACCES, PRIVATE, f"/tmp/{PRIVATE}.csv")
    except OSError as error:
        error.add_note(PRIVATE)
        raise ValueError(PRIVATE) from error


def test_a_crash_in_a_worker_is_logged_by_type_and_place(api, patient, worker, log, monkeypatch):
    monkeypatch.setattr("estimator.analysis.analyse", leak)
    api.post(url(patient, "sessions"), {"file": csv_file(simulation(seconds=30), "Lovelace.csv")})
    worker.run()
    (line,) = (each for each in log() if each["level"] == "ERROR")
    assert line["message"] == f"Attempt 1 at session {Session.objects.get().id} failed."
    assert [each["type"] for each in line["errors"]] == ["ValueError", "PermissionError (Permission denied)"]
    assert line["errors"][0]["frames"][-1].endswith(" leak")
    assert_discreet(log())


def test_a_task_that_raises_is_named_without_its_errors_text(worker, log, monkeypatch):
    monkeypatch.setattr(tasks, "requeue", leak)
    tasks.sweep.apply()
    assert [(each["message"], each["errors"][0]["type"]) for each in log()] == [
        ("Task cuffless.sweep[_] _: _", "ValueError")
    ]
    assert_discreet(log())


def test_a_request_is_logged_by_its_route(api, patient, log, monkeypatch):
    api.raise_request_exception = False
    monkeypatch.setattr("api.base.find_patient", leak)
    assert api.get(url(patient, "sessions"), {"q": PRIVATE}).status_code == 500
    assert api.get(f"/{PRIVATE}").status_code == 404
    assert api.get("/", headers={"Host": "Lovelace"}).status_code == 400
    requests = [(each["route"], each["status"]) for each in log() if each.get("event") == "request"]
    assert requests == [("/api/v1/patients/<uuid:patient_id>/sessions", 500), ("other", 404), ("other", 400)]
    assert any("errors" in each for each in log())
    assert_discreet(log(), str(patient.id), api.defaults["HTTP_AUTHORIZATION"].split()[1])


@pytest.mark.parametrize(
    ("name", "template", "arguments", "expected"),
    [
        ("cuffless.x", "The %s is away: %r", ("broker", KeyError(PRIVATE)), "The broker is away: 'KeyError'"),
        (
            "celery.worker",
            "Cannot connect to %s: %s (%d)",
            (PRIVATE, KeyError(), 3),
            "Cannot connect to _: KeyError (3)",
        ),
        ("gunicorn.error", f"Invalid request from ip=::1: {PRIVATE}", (), "Invalid request from ip=::1"),
        ("celery.redirected", PRIVATE, (), "Logged at lib/file.py:7 run"),
        ("fpdf", f"No glyph for {PRIVATE}", (), "Logged at lib/file.py:7 run"),
        ("cuffless.x", ValueError(PRIVATE), (), "Logged at lib/file.py:7 run"),
    ],
)
def test_what_is_kept_of_a_message(name, template, arguments, expected):
    record = logging.LogRecord(name, logging.ERROR, "lib/file.py", 7, template, arguments, None, "run")
    assert json.loads(JsonFormatter().format(record))["message"] == expected


def test_warnings_and_libraries_with_handlers_of_their_own_go_the_same_way():
    output = subprocess.run([sys.executable, "-c", NOISY_PROCESS], capture_output=True, text=True).stderr
    lines = [json.loads(line) for line in output.splitlines()]
    assert [each["logger"] for each in lines] == ["py.warnings", "gunicorn.error", "django.security.DisallowedHost"]
    assert_discreet(lines)


def test_our_own_messages_are_fixed_sentences_and_name_no_private_field():
    private = {"name", "username", "email", "sbp", "dbp", "pulse", "reason", "token", "password", "path", "text"}
    calls = [
        node
        for package in ("api", "platform")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("logger.")
    ]
    assert len(calls) > 10
    for call in calls:
        template, *arguments = call.args[ast.unparse(call.func) == "logger.log" :]
        fields = {each.attr for argument in arguments for each in ast.walk(argument) if isinstance(each, ast.Attribute)}
        assert (isinstance(template, ast.Constant), fields & private) == (True, set()), ast.unparse(call)
