"""All of a patient's data as one zip, written as it is sent."""

import base64
import json
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.core.files import File
from django.db.models import Model, Q, QuerySet
from django.template.loader import render_to_string
from django.utils import timezone

from cuffless.core.storage import plain_name
from cuffless.core.times import EARLIEST, LATEST
from cuffless.exports.download import Download, file_stem
from cuffless.exports.tables import readings_csv, series_csv
from cuffless.people.access import Action, may, require
from cuffless.people.models import Patient, User
from cuffless.privacy.models import ConsentText
from cuffless.privacy.ownership import patient_paths, rows_of
from cuffless.privacy.trail import patient_trail
from cuffless.privacy.zip_stream import PIECE_BYTES, Member, zipped
from cuffless.recordings.models import Original, Receipt
from cuffless.resumable.models import Upload
from cuffless.resumable.parts import open_upload
from cuffless.review.models import Note

__all__ = ["patient_archive"]

_ROWS_AT_ONCE = 200
_OF_A_LOGIN = "id", "role", "username", "first_name", "last_name", "email", "is_active", "date_joined", "last_login"


def patient_archive(*, by: User, patient: Patient) -> Download:
    require(by, Action.EXPORT_ALL, patient)
    name = f"{file_stem('all-data', patient, EARLIEST, LATEST)}.zip"
    return Download(name, "application/zip", zipped(_members(by, patient)))


def _members(by: User, patient: Patient) -> Iterator[Member]:
    with_notes, unread = may(by, Action.REVIEW), list[str]()
    yield "estimates.csv", series_csv(patient, "window", start=EARLIEST, end=LATEST).content
    yield "cuff-readings.csv", readings_csv(patient, start=EARLIEST, end=LATEST).content
    yield "audit-trail.jsonl", _lines(patient_trail(by=by, patient=patient).order_by("at"), without=("actor_id",))
    yield "consent-texts.jsonl", _lines(ConsentText.objects.filter(id__in=patient.consents.values("text")))
    logins = User.objects.filter(Q(patient=patient) | Q(acts_for=patient))
    yield "logins.jsonl", map(_line, logins.values(*_OF_A_LOGIN))
    for model in patient_paths():
        if with_notes or model is not Note:
            yield f"records/{model._meta.label_lower}.jsonl", _lines(rows_of(model, patient.id).order_by("pk"))
    for name, file in _files(patient):
        yield name, _chunks(file, name, unread)
    # Last, so that it can name what could not be read.
    facts = {"patient": patient, "now": timezone.now().isoformat(), "with_notes": with_notes, "unread": unread}
    yield "README.txt", [render_to_string("privacy/archive.txt", facts).encode()]


def _files(patient: Patient) -> Iterator[tuple[str, File]]:
    taken = set()
    for original in rows_of(Original, patient.id).exclude(content=""):
        # Side by side where the names allow, since a WFDB header finds its samples by name.
        folder, name = f"originals/{original.session_id}", plain_name(original.name)
        path = f"{folder}/{original.id}/{name}" if f"{folder}/{name}".casefold() in taken else f"{folder}/{name}"
        taken.add(path.casefold())
        yield path, original.content
    for receipt in rows_of(Receipt, patient.id).exclude(content=""):
        yield f"cuff-exports/{receipt.id}/{plain_name(receipt.name)}", receipt.content
    for upload in Upload.objects.filter(patient=patient, original=None, parts__isnull=False).distinct():
        upload.length = upload.offset  # As far as it has come.
        yield f"unfinished-uploads/{upload.id}/{plain_name(upload.filename)}", open_upload(upload)


def _chunks(file: File, name: str, unread: list[str]) -> Iterator[bytes]:
    """A file's bytes in pieces, with any failure noted in `unread`.

    The reply has begun, so a failure can only be told inside the archive.
    """
    try:
        with file.open("rb"):
            yield from file.chunks(PIECE_BYTES)
    except OSError:
        unread.append(name)


def _lines(rows: QuerySet[Model], without: tuple[str, ...] = ("digest", "auth")) -> Iterator[bytes]:
    """The rows as lines of JSON, by default without the hashes of secrets and a phone's secret for reminders."""
    names = [field.attname for field in rows.model._meta.concrete_fields if not field.name.endswith(without)]
    return map(_line, rows.values(*names).iterator(_ROWS_AT_ONCE))


def _line(row: Any) -> bytes:
    return json.dumps(row, default=_as_text).encode() + b"\n"


def _as_text(value: Any) -> str:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, date) else str(value)
