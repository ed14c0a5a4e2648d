"""A file on its way to a user, the same by page and by API."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import IO

from django.http import FileResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify

from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.recordings.models import Session

_NAME_LETTERS = 40


@dataclass(frozen=True)
class Download:
    """A named file to send.

    `content` is an open file, which the response closes, or pieces that are made as they are sent.
    """

    name: str
    media_type: str
    content: IO[bytes] | Iterable[bytes]

    def response(self) -> StreamingHttpResponse:
        kind = FileResponse if hasattr(self.content, "read") else StreamingHttpResponse
        response = kind(self.content, content_type=self.media_type)
        response["Content-Disposition"] = content_disposition_header(True, self.name) or ""
        return response


def session_stem(session: Session) -> str:
    """The start of the name of a session's download, which does not name the patient."""
    return f"{'simulated_' * session.patient.simulated}session_{session.id.hex[:8]}"


def file_stem(what: str, patient: Patient, start: datetime, end: datetime) -> str:
    """A download's name without its suffix, such as `report_anna-rossi_from-2025-06-01_to-2025-06-14`.

    A record number follows the name, and an open end of the span is left out.
    """
    who = slugify(patient.name, allow_unicode=True)[:_NAME_LETTERS].strip("-_") or patient.id.hex[:8]
    number = slugify(patient.record_number, allow_unicode=True)[:_NAME_LETTERS]
    edges = {"from": start, "to": max(start, end - timedelta(microseconds=1))}
    closed = ["from"] * (start != EARLIEST) + ["to"] * (end != LATEST)
    dates = [f"{word}-{edges[word].astimezone(patient.zone).date()}" for word in closed]
    return "_".join([*["simulated"] * patient.simulated, what, who, *filter(None, [number]), *dates])
