"""The headers of tus 1.0, read from requests and described for the schema."""

import base64
import hashlib
import re
from typing import Any

from drf_spectacular.utils import OpenApiParameter
from rest_framework.exceptions import ParseError
from rest_framework.request import Request

from cuffless.resumable.uploads import Checksum
from devices import LIMITS

VERSION = "1.0.0"
MEDIA_TYPE = "application/offset+octet-stream"
_ALGORITHMS = ("sha1", "sha256", "md5")
_MAX_METADATA = 4096
_MEANINGS = {
    "Tus-Resumable": (str, f"The protocol's version, `{VERSION}`."),
    "Upload-Length": (int, "The whole file's size in bytes."),
    "Upload-Offset": (int, "How many bytes the server has."),
    "Upload-Metadata": (str, "Pairs of a key and a Base64 value, with a space within each and commas between."),
    "Upload-Checksum": (str, f"One of {', '.join(_ALGORITHMS)}, a space, and this body's digest in Base64."),
    "Upload-Expires": (str, "When the upload is forgotten, unless more of it comes."),
    "Location": (str, "The upload's path."),
    "Cuffless-Session": (str, "The id of the session, once the upload has become one."),
}


def capabilities() -> dict[str, str]:
    return {
        "Tus-Version": VERSION,
        "Tus-Extension": "creation,checksum,expiration,termination",
        "Tus-Checksum-Algorithm": ",".join(_ALGORITHMS),
        "Tus-Max-Size": str(LIMITS.upload_bytes),
    }


def byte_count(request: Request, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,30}", text := request.headers.get(name, "").strip()):
        raise ParseError(f"The request needs the header {name}, as a whole number of bytes.")
    return int(text)


def metadata(header: str) -> dict[str, str]:
    if len(header) > _MAX_METADATA or not re.fullmatch(r"[ -~]*", header):
        raise ParseError(f"Upload-Metadata must be at most {_MAX_METADATA} characters of printable ASCII.")
    pairs = [pair.strip().partition(" ") for pair in header.split(",") if pair.strip()]
    try:
        values = {key: base64.b64decode(value, validate=True).decode() for key, _, value in pairs}
    except ValueError as error:
        raise ParseError("Write each value in Upload-Metadata as Base64 of UTF-8: `filename YS5jc3Y=`.") from error
    if len(values) < len(pairs):
        raise ParseError("Upload-Metadata has a key twice. Give each once.")
    return values


def checksum(request: Request) -> Checksum | None:
    if "Upload-Checksum" not in request.headers:
        return None
    algorithm, _, encoded = request.headers["Upload-Checksum"].strip().partition(" ")
    try:
        digest = base64.b64decode(encoded, validate=True)
    except ValueError:
        digest = b""
    # A digest of the wrong length, such as one in hex, would be a mismatch however often it was sent.
    if algorithm not in _ALGORITHMS or len(digest) != hashlib.new(algorithm).digest_size:
        raise ParseError(f"Upload-Checksum is not understood. {_MEANINGS['Upload-Checksum'][1]}")
    return Checksum(algorithm, digest)


def described(*, needs: str = "", takes: str = "", gives: str = "", status: int = 204) -> list[OpenApiParameter]:
    """A tus route's headers, as parameters for the schema. Each list of headers is names with spaces between."""

    def header(name: str, **more: Any) -> OpenApiParameter:
        kind, meaning = _MEANINGS[name]
        return OpenApiParameter(name, kind, OpenApiParameter.HEADER, description=meaning, **more)

    return [
        header("Tus-Resumable", required=True, enum=[VERSION]),
        *(header(name, required=True) for name in needs.split()),
        *(header(name) for name in takes.split()),
        *(header(name, response=[status]) for name in gives.split()),
    ]
