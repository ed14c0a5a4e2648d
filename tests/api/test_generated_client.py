"""A client that openapi-python-client makes from our schema, unchanged, against the server."""

import io
import pkgutil
import subprocess
import sys
from datetime import UTC, datetime
from importlib import import_module

import pytest

from tests.factories import PASSWORD


@pytest.mark.slow
def test_every_module_imports_and_the_calls_with_two_kinds_of_body_work(
    client, live_server, patient, worker, tmp_path, monkeypatch
):
    (tmp_path / "schema.json").write_bytes(client.get("/api/v1/schema").content)
    (tmp_path / "config.yaml").write_text("post_hooks: []")
    words = "-m openapi_python_client generate --path schema.json --config config.yaml --meta none --output-path made"
    subprocess.run([sys.executable, *words.split()], cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.syspath_prepend(tmp_path)
    made = import_module("made")
    modules = {each.name: import_module(each.name) for each in pkgutil.walk_packages(made.__path__, "made.")}
    models, local = modules["made.models"], {"httpx_args": {"trust_env": False}}

    with made.Client(live_server.url, **local) as anyone:
        login = models.LoginRequest(patient.user.username, PASSWORD)
        token = modules["made.api.auth.auth_token_create"].sync(client=anyone, body=login).token
    typed = models.ReadingListRequest([models.NewReadingRequest(datetime(2025, 6, 1, 8, tzinfo=UTC), 128, 82)])
    export = models.ReadingFileRequest(modules["made.types"].File(io.BytesIO(b"1750000000;124;80\n"), "cuff.csv"))
    add = modules["made.api.patients.patients_cuff_readings_create"].sync
    with made.AuthenticatedClient(live_server.url, token, **local) as own:
        assert [add(patient.id, client=own, body=body).created for body in (typed, export)] == [1, 1]
    assert sorted(patient.readings.values_list("sbp", flat=True)) == [124, 128]
