"""The requests of tus, for Django's test client."""

import base64
import hashlib

from tests.api.calls import url

TUS = {"Tus-Resumable": "1.0.0"}
BYTES = "application/offset+octet-stream"


def encoded(data):
    return base64.b64encode(data if isinstance(data, bytes) else str(data).encode()).decode()


def checksum(data, algorithm="sha1"):
    return {"Upload-Checksum": f"{algorithm} {encoded(hashlib.new(algorithm, data).digest())}"}


def create(api, patient, length, headers=None, **metadata):
    pairs = ",".join(f"{key} {encoded(value)}" for key, value in {"filename": "session.csv", **metadata}.items())
    headers = TUS | {"Upload-Length": str(length), "Upload-Metadata": pairs} | (headers or {})
    return api.post(url(patient, "uploads"), headers=headers)


def patch(api, location, offset, data, headers=None):
    return api.patch(location, data, content_type=BYTES, headers=TUS | {"Upload-Offset": str(offset)} | (headers or {}))


def offset_of(api, location):
    return int(api.head(location, headers=TUS)["Upload-Offset"])


def whole(api, patient, data, **metadata):
    """Send a file in two halves, and return the upload as it then stands."""
    location, half = create(api, patient, len(data), **metadata)["Location"], len(data) // 2
    assert patch(api, location, 0, data[:half]).status_code == 204
    assert patch(api, location, half, data[half:]).status_code == 204
    return api.get(location).json()


def join(api, patient, **body):
    return api.post(url(patient, "uploads/join"), body, format="json")


def stored_parts(settings):
    return list((settings.MEDIA_ROOT / "uploads").glob("*"))


def kept(patient):
    """The bytes of the patient's only file."""
    with patient.sessions.get().originals.get().content.open() as file:
        return file.read()
