import io
import zipfile

import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.core.environment import storages
from cuffless.operations import tasks
from estimator import InputError
from tests.api.calls import refusal, results, send, session_at, upload, url
from tests.api.tus import calls as tus
from tests.factories import START_S, csv_file, simulation

SIMULATED = simulation(seconds=90)
BYTES = csv_file(SIMULATED).read()


@pytest.fixture
def bucket(s3, settings, tmp_path, worker):
    settings.STORAGES = storages(tmp_path)
    yield s3
    assert not settings.MEDIA_ROOT.exists()


@pytest.mark.parametrize("resumable", [False, True])
def test_an_upload_goes_to_the_bucket_is_analysed_from_it_and_leaves_it(bucket, api, patient, worker, resumable):
    tus.whole(api, patient, BYTES) if resumable else upload(api, patient, SIMULATED)
    send(api, patient, SIMULATED.reading(START_S + 70))
    worker.run()
    assert [row["sbp"] is not None for row in results(api, patient, "blood-pressure")] == [True] * 3
    session = patient.sessions.get()
    plain = session.originals.get()
    assert bucket.contents() == {f"clinic/{plain.content}": BYTES}
    tasks.compress_overdue()
    (original,), ((name, stored),) = session.originals.all(), bucket.contents().items()
    assert (name, len(stored)) == (f"clinic/{original.content}", original.compressed_size)
    assert plain.content.read() == original.content.read() == BYTES
    download = api.get(f"/api/v1/sessions/{session.id}/download", {"format": "wfdb"})
    assert any(name.endswith(".hea") for name in zipfile.ZipFile(io.BytesIO(download.getvalue())).namelist())
    assert api.delete(f"/api/v1/sessions/{session.id}").status_code == 204
    assert bucket.contents() == {}


def test_erasure_empties_the_bucket(bucket, api, api_as, patient, clinic_admin):
    upload(api, patient, SIMULATED)
    tus.patch(api, tus.create(api, patient, 9)["Location"], 0, b"half")
    assert len(bucket.contents()) == 2
    erased = api_as(clinic_admin).post(url(patient, "erasure"), {"confirm_name": patient.name}, format="json")
    assert (erased.status_code, bucket.contents()) == (204, {})


def test_without_its_bucket_nothing_is_acknowledged_and_the_same_request_works_later(bucket, api, patient, worker):
    bucket.bucket.delete()
    api.raise_request_exception = False
    refused = upload(api, patient, SIMULATED)
    assert "Try again" in refusal(refused, 503)
    assert api.get("/readyz").json()["storage"] == "failed"
    assert not patient.sessions.exists()
    bucket.create_bucket()
    accepted = upload(api, patient, SIMULATED)
    worker.run()
    assert api.get(session_at(accepted)).json()["status"] == "done"


def test_an_object_has_no_signed_link_and_not_the_type_that_its_sender_claimed(bucket, api, patient):
    api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("a.csv", BYTES, "text/html")})
    assert [each.get()["ContentType"] for each in bucket.bucket.objects.all()] == ["application/octet-stream"]
    assert "?" not in patient.sessions.get().originals.get().content.url


def test_a_large_object_is_read_through_the_disk(bucket):
    data = bytes(range(256)) * 40_000
    with default_storage.open(default_storage.save("large", io.BytesIO(data))) as stored:
        assert stored.file._rolled
        assert stored.read() == data


def test_a_bucket_fails_as_a_folder_does(bucket):
    with pytest.raises(FileNotFoundError):
        default_storage.open("absent")
    bucket.bucket.delete()
    with pytest.raises(OSError, match="NoSuchBucket"):
        default_storage.save("new", io.BytesIO(b"new"))


@pytest.mark.parametrize("text", ["bucket", "s3://", "s3://key:hunter2@bucket", "s3://bucket/../x", "s3://bucket?a=b"])
def test_an_unreadable_address_is_refused_without_being_quoted(monkeypatch, tmp_path, text):
    monkeypatch.setenv("CUFFLESS_S3_URL", text)
    with pytest.raises(InputError, match="like s3://bucket") as refused:
        storages(tmp_path)
    assert "hunter2" not in str(refused.value)


def test_the_demo_never_uses_a_bucket(monkeypatch, tmp_path):
    monkeypatch.setenv("CUFFLESS_S3_URL", "s3://real")
    assert storages(tmp_path)["default"]["OPTIONS"] == {"bucket_name": "real", "location": ""}
    (tmp_path / "this-is-a-demo").touch()
    assert storages(tmp_path)["default"]["BACKEND"].endswith("FileSystemStorage")
