from datetime import timedelta
from email.utils import parsedate_to_datetime

import pytest
from django.core.files.storage import FileSystemStorage
from django.utils import timezone
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.validation import validate_schema
from rest_framework.test import APIClient

from cuffless.resumable import tasks, uploads
from cuffless.resumable.models import Part, Upload
from devices import LIMITS
from tests.api.calls import refusal, url
from tests.api.tus.calls import BYTES, TUS, checksum, create, join, kept, offset_of, patch, stored_parts, whole
from tests.factories import DeviceFactory, PatientFactory, UserFactory


@pytest.fixture
def begun(api, patient):
    """An upload of ten bytes, of which the server has four."""
    location = create(api, patient, 10)["Location"]
    patch(api, location, 0, b"0123")
    return location


def test_the_server_says_what_it_supports(api, patient):
    reply = api.options(url(patient, "uploads"))
    assert (reply.status_code, reply["Tus-Version"], reply["Tus-Max-Size"]) == (204, "1.0.0", str(LIMITS.upload_bytes))
    assert reply["Tus-Extension"] == "creation,checksum,expiration,termination"
    assert "sha1" in reply["Tus-Checksum-Algorithm"].split(",")


def test_head_gives_the_offset_length_metadata_and_expiry_uncached(api, begun):
    reply = api.head(begun, headers=TUS)
    assert [reply[f"Upload-{name}"] for name in ("Offset", "Length")] == ["4", "10"]
    assert (reply["Upload-Metadata"], reply["Tus-Resumable"]) == ("filename c2Vzc2lvbi5jc3Y=", "1.0.0")
    assert "no-store" in reply["Cache-Control"]
    left = parsedate_to_datetime(reply["Upload-Expires"]) - timezone.now()
    assert left / timedelta(hours=1) == pytest.approx(24, abs=0.1)


@pytest.mark.parametrize(
    ("headers", "metadata", "status", "cause"),
    [
        ({"Tus-Resumable": "0.2.2"}, {}, 412, "Tus-Resumable: 1.0.0"),
        ({"Upload-Length": str(LIMITS.upload_bytes + 1)}, {}, 413, "over the limit"),
        ({"Upload-Length": "0"}, {}, 400, "empty"),
        ({"Upload-Length": "-1"}, {}, 400, "Upload-Length"),
        ({"Upload-Length": "", "Upload-Defer-Length": "1"}, {}, 400, "Upload-Length"),
        ({"Upload-Metadata": ""}, {}, 400, "file's name"),
        ({"Upload-Metadata": "filename a.csv"}, {}, 400, "Base64"),
        ({"Upload-Metadata": "filename /w=="}, {}, 400, "UTF-8"),
        ({"Upload-Metadata": "filename YQ==,filename Yg=="}, {}, 400, "twice"),
        ({}, {"filename": "a" * 4000}, 400, "at most"),
        ({}, {"tz": "Mars/Olympus"}, 400, "such as Europe/Rome"),
        ({}, {"start": "soon"}, 400, "start"),
        ({}, {"join": "", "tz": "UTC"}, 400, "when you join"),
    ],
)
def test_what_cannot_succeed_is_refused_before_any_byte_is_sent(api, patient, headers, metadata, status, cause):
    reply = create(api, patient, 10, headers, **metadata)
    assert cause in refusal(reply, status)
    assert (reply.json()["retry"], reply["Tus-Version"], Upload.objects.count()) == (False, "1.0.0", 0)


@pytest.mark.parametrize(
    ("offset", "data", "headers", "status", "retry"),
    [
        (0, b"0123", {}, 409, True),
        (5, b"5", {}, 409, True),
        ("four", b"4", {}, 400, False),
        (4, b"4567890", {}, 413, False),
        (4, b"45", checksum(b"54"), 460, True),
        (4, b"45", checksum(b"45", "sha384"), 400, False),
        (4, b"45", {"Upload-Checksum": "sha1 " + "ab" * 20}, 400, False),
        (4, b"45", {"Tus-Resumable": ""}, 412, False),
        (4, b"45", {"Content-Type": "text/csv"}, 415, False),
    ],
)
def test_a_refused_patch_changes_nothing(api, patient, begun, offset, data, headers, status, retry):
    reply = patch(api, begun, offset, data, headers)
    refusal(reply, status)
    assert reply.json()["retry"] is retry
    assert patch(api, begun, 4, b"456789", checksum(b"456789", "sha256"))["Upload-Offset"] == "10"
    assert kept(patient) == b"0123456789"


def test_a_client_that_cannot_patch_may_post(api, begun):
    headers = TUS | {"Upload-Offset": "4", "X-HTTP-Method-Override": "PATCH"}
    assert api.post(begun, b"45", content_type=BYTES, headers=headers)["Upload-Offset"] == "6"


@pytest.mark.parametrize("rival", ["patch", "delete"])
def test_a_patch_that_is_overtaken_leaves_no_trace(api, patient, begun, settings, monkeypatch, rival):
    save = FileSystemStorage.save

    def overtaken(*arguments):
        monkeypatch.setattr(FileSystemStorage, "save", save)
        patch(api, begun, 4, b"456789") if rival == "patch" else api.delete(begun, headers=TUS)
        return save(*arguments)

    monkeypatch.setattr(FileSystemStorage, "save", overtaken)
    refusal(patch(api, begun, 4, b"xxxxxx"), 409 if rival == "patch" else 404)
    assert (stored_parts(settings), Part.objects.count()) == ([], 0)
    assert rival == "delete" or kept(patient) == b"0123456789"


def test_a_long_body_is_stored_in_parts_as_it_comes(api, patient, settings, monkeypatch):
    monkeypatch.setattr(uploads, "_PART_BYTES", 2**16)
    data = bytes(range(251)) * 1000
    location = create(api, patient, len(data))["Location"]
    patch(api, location, 0, data[:-1])
    assert len(stored_parts(settings)) == 4
    patch(api, location, len(data) - 1, data[-1:])
    assert (kept(patient), stored_parts(settings)) == (data, [])


def test_termination_frees_the_bytes_and_spares_a_session(api, patient, begun, settings):
    finished = whole(api, patient, b"whole")
    for location in begun, f"/api/v1/uploads/{finished['id']}":
        assert api.delete(location, headers=TUS).status_code == 204
        gone = api.head(location, headers=TUS)
        assert (gone.status_code, "Upload-Offset" in gone) == (404, False)
    assert (stored_parts(settings), kept(patient)) == ([], b"whole")


def test_an_upload_expires_a_day_after_its_last_byte_and_is_swept(api, patient, begun, settings, monkeypatch):
    def wait(hours):
        later = timezone.now() + timedelta(hours=hours)
        monkeypatch.setattr(timezone, "now", lambda: later)

    busy = create(api, patient, 10)["Location"]
    wait(23)
    patch(api, busy, 0, b"01")
    wait(2)
    assert "start a new one" in refusal(patch(api, begun, 4, b"4"), 404)
    tasks.sweep()
    assert (offset_of(api, busy), Upload.objects.count()) == (2, 1)
    assert [part.read_bytes() for part in stored_parts(settings)] == [b"01"]


def test_strangers_see_nothing_of_an_upload(api, api_as, patient, clinician, begun):
    neighbour = PatientFactory(clinic=patient.clinic)
    finished = whole(api, patient, b"whole", join="")["id"]
    strangers = [(api_as(user), 404) for user in (neighbour.user, UserFactory(clinic=patient.clinic), UserFactory())]
    for client, status in [*strangers, (APIClient(), 401)]:
        replies = [client.generic(method, begun, headers=TUS) for method in ("GET", "HEAD", "DELETE", "OPTIONS")]
        replies += patch(client, begun, 4, b"4"), create(client, patient, 1), join(client, patient, file=[finished])
        assert [reply.status_code for reply in replies] == [status] * 7
    neighbour.clinicians.add(clinician)
    for user in neighbour.user, clinician:
        refusal(join(api_as(user), neighbour, file=[finished]), 404)
    refusal(create(api, patient, 1, device=DeviceFactory(patient=neighbour).id), 404)
    assert offset_of(api_as(clinician), begun) == 4


def test_the_schema_describes_every_request():
    schema = SchemaGenerator().get_schema(public=True)
    validate_schema(schema)
    operations = schema["paths"]["/api/v1/uploads/{upload_id}"]
    assert set(operations) == {"get", "head", "patch", "delete"}
    assert list(operations["patch"]["requestBody"]["content"]) == [BYTES]
    assert "Upload-Offset" in operations["head"]["responses"]["200"]["headers"]
