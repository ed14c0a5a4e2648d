"""Making a session of finished uploads."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from cuffless.core.celery import enqueue
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.errors import NotFound, NotYet
from cuffless.core.outages import is_outage
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.recordings.analysis import MAX_ATTEMPTS
from cuffless.recordings.models import Original, Session
from cuffless.recordings.setups import find_device
from cuffless.recordings.uploads import upload_session
from cuffless.resumable.models import Part, Upload
from cuffless.resumable.names import own_names
from cuffless.resumable.parts import discard, open_upload
from cuffless.resumable.uploads import KEPT_FOR, check_length, find_upload, pack_options, unpack_options
from estimator import InputError

MAKE_SESSION = "cuffless.resumable.make_session"
# More than this is copied by a worker, so that no client times out waiting.
_AT_ONCE_BYTES = 128 * 2**20
_SLOWEST_BYTES_PER_S = 10**7
_GAVE_UP = f"The server failed {MAX_ATTEMPTS} times to make a session of this upload. Send it again."

logger = logging.getLogger(__name__)


def join_uploads(
    *,
    by: User,
    patient: Patient,
    files: Sequence[UUID] = (),
    ecg: UUID | None = None,
    ppg: UUID | None = None,
    **options: Any,
) -> Upload:
    """Make one session of several uploads. Returns the one among them that tells of it."""
    require(by, Action.ADD_DATA, patient)
    find_device(patient, options.get("device_id"))
    named = [("file", each) for each in files] + [("ecg", ecg), ("ppg", ppg)]
    members = sorted({(part, each) for part, each in named if each})
    if not members:
        raise InputError("There is nothing to join. Give the uploads' ids as `file`, or as `ecg` and `ppg`.")
    uploads = [_finished(by, patient, each) for _, each in members]
    check_length(sum(upload.length for upload in uploads))
    lead, now = uploads[0], timezone.now()
    order = {"members": [[part, str(each)] for part, each in members], "options": pack_options(options)}
    if lead.reason or order != {"members": lead.members, "options": lead.options}:
        Upload.objects.filter(id__in=[upload.id for upload in uploads]).update(expires_at=now + KEPT_FOR)
        Upload.objects.filter(id=lead.id).update(
            **order, sent_by=by, session=None, reason="", failures=0, queued_at=now, due_at=now + RESEND_AFTER
        )
        lead = find_upload(by, lead.id)
    return hand_over(lead)


def hand_over(upload: Upload) -> Upload:
    """Make the session that is due, at once if it is small. Returns the upload as it then stands."""
    if upload.due_at is None:
        return upload
    if _size(upload) > _AT_ONCE_BYTES:
        enqueue(MAKE_SESSION, upload.id)
        return upload
    make_session(upload_id=upload.id)
    return Upload.objects.filter(id=upload.id).first() or upload


def make_session(*, upload_id: UUID) -> None:
    """Make the session that is due for an upload.

    It is safe to run twice, since the same bytes and options are the same session.
    """
    pending = Upload.objects.filter(id=upload_id, due_at__isnull=False)
    if (lead := pending.first()) is None:
        return
    # If it is joined anew meanwhile, this outcome is no longer the one that it tells of.
    pending = pending.filter(members=lead.members, options=lead.options)
    pending.update(due_at=timezone.now() + RESEND_AFTER + timedelta(seconds=_size(lead) / _SLOWEST_BYTES_PER_S))
    try:
        members = _members(lead)
        session = _upload_session(lead, members)
        originals = {upload.id: _original(session, upload) for _, upload in members}
    except (InputError, NotFound, PermissionDenied) as error:
        pending.update(reason=str(error), due_at=None)
    except Exception as error:  # Each storage has errors of its own. The bytes are safe, and the sweep tries again.
        logger.exception("Upload %s could not be made a session.", upload_id)
        if not is_outage(error):
            pending.update(failures=F("failures") + 1)
            pending.filter(failures__gte=MAX_ATTEMPTS).update(reason=_GAVE_UP, due_at=None)
    else:
        with transaction.atomic():
            pending.update(session=session, due_at=None)
            spare = _swap_parts_for(originals)
        discard(spare)


def _finished(by: User, patient: Patient, upload_id: UUID) -> Upload:
    upload = find_upload(by, upload_id)
    if upload.patient_id != patient.id:
        raise NotFound("This patient has no such upload.")
    if not upload.complete:
        raise NotYet(f"{upload.filename} has {upload.offset} of its {upload.length} bytes. Send the rest first.")
    return upload


def _size(lead: Upload) -> int:
    return sum(Upload.objects.filter(id__in=[each for _, each in lead.members]).values_list("length", flat=True))


def _members(lead: Upload) -> list[tuple[str, Upload]]:
    found = Upload.objects.select_related("original").in_bulk([each for _, each in lead.members])
    if any(UUID(each) not in found for _, each in lead.members):
        raise InputError("One of the joined uploads is gone. Send it again, and join them anew.")
    return [(part, found[UUID(each)]) for part, each in lead.members]


def _upload_session(lead: Upload, members: list[tuple[str, Upload]]) -> Session:
    if lead.sent_by is None:
        raise InputError("Whoever sent the upload no longer has an account. Send it again.")
    names = own_names({upload.id: upload.filename for _, upload in members})
    with ExitStack() as stack:
        opened = [(part, stack.enter_context(open_upload(upload, names[upload.id]))) for part, upload in members]
        files: dict[str, Any] = {part: file for part, file in opened if part != "file"}
        files["files"] = [file for part, file in opened if part == "file"]
        return upload_session(by=lead.sent_by, patient=lead.patient, **files, **unpack_options(lead.options))[0]


def _original(session: Session, upload: Upload) -> Original:
    """The session's copy of an upload. Its name may differ, where the session was there before."""
    alike = {each.sha256: each for each in session.originals.filter(size=upload.length)}
    if len(alike) == 1:
        return alike.popitem()[1]
    with open_upload(upload) as file:
        return alike[hashlib.file_digest(file, "sha256").hexdigest()]


def _swap_parts_for(originals: dict[UUID, Original]) -> list[Part]:
    """Point the uploads at their originals, and return the parts that are now spare.

    An upload can still be joined again, with other options, without its bytes being kept twice.
    """
    # Retention may have removed the files of a session that was there before.
    originals = {upload_id: original for upload_id, original in originals.items() if original.content}
    for upload_id, original in originals.items():
        Upload.objects.filter(id=upload_id).update(original=original)
    parts = Part.objects.filter(upload__in=originals)
    spare = list(parts)
    parts.update(upload=None)
    return spare
