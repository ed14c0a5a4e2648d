import io
import os
import pickle
import secrets
import string
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.core.celery import app
from cuffless.core.environment import secret_key
from cuffless.people.models import Patient
from estimator import InputError
from tests.api.calls import refusal, url
from tests.factories import ClinicFactory

_ROOT = Path(__file__).parents[2]


def _python(*arguments, **env):
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("CUFFLESS_", "DJANGO_"))}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=clean | env, cwd=_ROOT, capture_output=True, text=True, timeout=120)


@pytest.fixture
def deployed(tmp_path):
    """Nothing connects to this database."""
    return {"CUFFLESS_DATA_DIR": str(tmp_path), "DATABASE_URL": f"postgres:///cuffless?host={tmp_path}"}


@pytest.mark.parametrize(
    "key", ["", "short", "ab" * 40, "0123456789" * 6, f"django-insecure-{string.ascii_letters}", f"abcde{' ' * 50}"]
)
def test_a_deployed_server_takes_no_weak_or_missing_key(key, deployed, tmp_path, monkeypatch):
    for name, value in (deployed | {"CUFFLESS_SECRET_KEY": key}).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=r"CUFFLESS_SECRET_KEY.*token_urlsafe"):
        secret_key(tmp_path)


def test_an_embedded_server_makes_its_own_key_and_notices_a_damaged_one(tmp_path, monkeypatch):
    for name in "DATABASE_URL", "CUFFLESS_SECRET_KEY":
        monkeypatch.delenv(name, raising=False)
    assert secret_key(tmp_path) == secret_key(tmp_path)
    (tmp_path / "secret-key").write_text("")
    with pytest.raises(InputError, match="Delete that file"):
        secret_key(tmp_path)


@pytest.mark.parametrize(
    "command",
    ["manage.py migrate", "-m gunicorn --check-config cuffless.wsgi", "-m celery --app cuffless.celery worker"],
)
def test_no_part_starts_without_a_key(command, deployed):
    run = _python(*command.split(), **deployed)
    assert run.returncode != 0
    assert "a secret key is needed" in run.stderr
    assert "Traceback" not in run.stderr


def test_djangos_deployment_checks_find_nothing(deployed):
    env = deployed | {"CUFFLESS_SECRET_KEY": secrets.token_urlsafe(50), "CUFFLESS_HTTPS": "1"}
    run = _python("manage.py", "check", "--deploy", **env)
    assert run.stdout == "System check identified no issues (0 silenced).\n", run.stderr


class _Touch:
    """Makes a file if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def _saved(save, value):
    save(buffer := io.BytesIO(), value)
    return buffer.getvalue()


def _zipped(file, data):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("session.pkl", data)


def test_no_upload_is_unpickled(api, patient, worker, tmp_path):
    marker = tmp_path / "unpickled"
    plain, array = pickle.dumps(_Touch(marker)), np.array([_Touch(marker)], dtype=object)
    files = {f"a.{suffix}": plain for suffix in ("pkl", "joblib", "csv", "mat", "h5", "json", "dat", "hea", "npy")}
    files |= {"b.npy": _saved(np.save, array), "b.npz": _saved(np.savez, array), "b.zip": _saved(_zipped, plain)}
    files["text.csv"] = pickle.dumps(_Touch(marker), protocol=0)
    for name, data in files.items():
        refusal(api.post(url(patient, "cuff-readings"), {"file": SimpleUploadedFile(name, data)}))
        for part in "file", "ecg":
            assert api.post(url(patient, "sessions"), {part: SimpleUploadedFile(name, data)}).status_code < 500
    worker.run()
    assert set(patient.sessions.values_list("status", flat=True)) == {"failed"}
    assert not marker.exists()
    pickle.loads(plain)
    assert marker.exists()


def test_workers_take_only_json():
    assert list(app.conf.accept_content) == ["json"]


def test_a_misspelt_field_does_not_pass_for_taking_a_clinician_off(api_as, clinic_admin, patient):
    assert api_as(clinic_admin).patch(f"/api/v1/patients/{patient.id}", {"clinician": []}, "json").status_code == 400


def test_a_runs_page_leaves_out_a_patient_who_has_moved_to_another_clinic(api_as, clinic_admin, patient, client):
    run = api_as(clinic_admin).post("/api/v1/recalibrations", {"reason": "New cuffs"}, "json").json()["id"]
    client.force_login(clinic_admin)
    assert patient.name in client.get(f"/manage/runs/{run}").text
    Patient.objects.update(clinic=ClinicFactory())
    assert patient.name not in client.get(f"/manage/runs/{run}").text


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [
        *((f"charset={name}", "utf-8") for name in ("zlib", "punycode", "idna", "undefined", "a\0", '"base64"')),
        ("charset*=base64''a%20", "utf-8"),
        ("Charset = ISO-8859-1", "latin-1"),
        ('charset="utf-16"; other=1', "utf-16"),
    ],
)
def test_only_a_usual_charset_is_used(api, patient, declared, encoding):
    path = url(patient, "devices") + "?unused=%41"
    body = '{"kind": "patch", "serial": "è"}'.encode(encoding)
    reply = api.generic("POST", path, body, content_type=f"application/json; {declared}")
    assert (reply.status_code, reply.json()["serial"]) == (201, "è")
