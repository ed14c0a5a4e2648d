"""Taking in any mix of files from the pages, with a receipt for each that says what became of it.

Recordings become a session, which a worker reads. A cuff's export is read at once, and anything else is refused.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any, Literal
from uuid import UUID

from django.core.files import File
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

import devices
from cuffless.core.errors import NotFound
from cuffless.core.storage import plain_name, store
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.corrections import undo_import
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import Receipt, Session
from cuffless.recordings.readings import add_readings, read_cuff_file
from cuffless.recordings.removal import remove_on_commit
from cuffless.recordings.states import storable, storable_columns
from cuffless.recordings.uploads import check_upload_size, upload_session
from estimator import InputError
from estimator.inputs import Code

# The option that settles each question about a cuff's export.
CUFF_QUESTIONS: dict[str, str] = {
    Code.NEEDS_DAY_ORDER: "day_first",
    Code.NEEDS_REPEATED_HOUR: "repeated_hour",
    Code.NEEDS_CUFF_USER: "cuff_user",
}
_QUESTIONS = *CUFF_QUESTIONS, Code.NEEDS_START, Code.NEEDS_SIGNAL_NAME, Code.NEEDS_RATE, Code.NEEDS_CHANNEL
SAMPLE_OPTIONS = "rate_hz", "ecg_channel", "ppg_channel"
_KEPT_FOR, _UNANSWERED_FOR = timedelta(days=1), timedelta(days=7)
_SKIPPED_KEPT = 3

Kind = Literal["recording", "cuff", ""]


def take_in_files(
    *,
    by: User,
    patient: Patient,
    files: Sequence[File],
    tz: str,
    device_id: UUID | None = None,
    kind: Kind = "",
    form_key: UUID | None = None,
    **options: Any,
) -> list[Receipt]:
    """Take in what can be used of these files, and return their receipts, which replace the user's settled ones.

    `kind` is what the user says that they are. `options` are those of `upload_session` and `read_cuff_file`.
    """
    require(by, Action.ADD_DATA, patient)
    check_upload_size(sum(file.size for file in files))
    if not kind and any(options.get(name) for name in SAMPLE_OPTIONS):
        kind = "recording"
    recordings, exports, refused = _sort(files, kind)
    _drop_earlier(by, patient, form_key)
    sent = {"patient": patient, "sent_by": by, "form_key": form_key}
    receipts = [_refuse(_draft(file, **sent), error) for file, error in refused]
    cuff_options = {"tz": tz} | _given(options, CUFF_QUESTIONS.values())
    receipts += [_read_export(_draft(file, options=cuff_options, **sent), file) for file in exports]
    _drop_repeated(by, patient, receipts)

    def follow(session: Session, created: bool) -> None:
        receipts.append(follow_session(by=by, session=session, form_key=form_key, repeat=not created))

    if recordings:  # Last, since storing an upload can move it away, and a zip may hold both kinds.
        given = _given(options, [*CUFF_QUESTIONS.values(), *SAMPLE_OPTIONS])
        given |= {"tz": tz, "device_id": device_id}
        upload_session(by=by, patient=patient, files=recordings, unsorted=True, on_registered=follow, **given)
    return receipts


def follow_session(*, by: User, session: Session, form_key: UUID | None = None, repeat: bool = False) -> Receipt:
    """Give the user a receipt for a session that they send or change. It must be there before a worker splits it."""
    with locked(session.patient_id):
        if not Session.objects.filter(id=session.id).exists():
            raise NotFound("This session has been deleted.")
        own = receipts_of(by, session.patient).filter(session=session)
        if form_key and (first_tap := own.filter(form_key=form_key).first()):
            return first_tap
        own.delete()
        details = {"form_key": form_key, "repeat": repeat, "expires_at": timezone.now() + _KEPT_FOR}
        return Receipt.objects.create(patient=session.patient, sent_by=by, session=session, **details)


def answer_export(*, by: User, receipt: Receipt, **answers: Any) -> None:
    """Read a kept export again with these options. What an earlier answer brought in is taken out first."""
    require(by, Action.ADD_DATA, receipt.patient)
    options, undone = receipt.options | answers, receipt.cuff_import and receipt.cuff_import.undone_at
    if undone or options != receipt.options:
        # It is now the newest thing that this user has sent.
        receipt.options, receipt.sent_by, receipt.form_key, receipt.created_at = options, by, None, timezone.now()
        _read_export(receipt, receipt.content)


def discard_export(*, by: User, receipt: Receipt) -> None:
    """Delete a kept export with its receipt, unless it has given readings meanwhile."""
    require(by, Action.CORRECT_DATA, receipt.patient)
    _drop(Receipt.objects.filter(id=receipt.id).exclude(reason=""))


def receipts_of(user: User, patient: Patient) -> QuerySet[Receipt]:
    return patient.receipts.filter(sent_by=user)


def close_receipts(*, by: User, patient: Patient) -> None:
    """Drop the user's receipts that wait for nothing more."""
    _drop(_settled(receipts_of(by, patient)))


def expire_receipts(*, now: datetime) -> None:
    _drop(Receipt.objects.filter(expires_at__lte=now))


@transaction.atomic
def _drop(receipts: QuerySet[Receipt]) -> None:
    """Delete receipts, and the exports that they keep. Sessions and readings stay."""
    paths = list(receipts.exclude(content="").values_list("content", flat=True))
    receipts.delete()
    remove_on_commit(paths)


def _sort(files: Sequence[File], kind: Kind) -> tuple[list[File], list[File], list[tuple[File, InputError]]]:
    """The recordings, the cuffs' exports, and the other files, each with why it is neither."""
    if kind == "cuff":
        return [], list(files), []
    recordings, exports, refused = [], [], []
    with working_copies((file.name or "", file) for file in files) as paths:
        for file, found in zip(files, devices.sort_files(paths), strict=True):
            if found.readings:
                exports.append(file)
            if found.recording or (found.refusal and kind == "recording" and file.size):
                recordings.append(file)
            elif found.refusal:
                refused.append((file, found.refusal))
    return recordings, exports, refused


def _given(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) not in (None, "")}


def _draft(file: File, **fields: Any) -> Receipt:
    return Receipt(name=plain_name(file.name or ""), size=file.size, **fields)


def _read_export(receipt: Receipt, file: File) -> Receipt:
    """Read an export, add its readings, and save the outcome as its receipt."""
    found: devices.CuffFile | InputError
    try:
        found = read_cuff_file(file, name=receipt.name, **receipt.options)
        if unsettled := next((row for row in found.skipped if row.code in CUFF_QUESTIONS), None):
            found = InputError(unsettled.cause, code=unsettled.code)  # An answer saves the row.
    except InputError as error:
        found = error
    asks = isinstance(found, InputError) and found.code in CUFF_QUESTIONS
    if not receipt.content and (asks or receipt.options.keys() & CUFF_QUESTIONS.values()):
        receipt.content = _keep(receipt, file)
    with locked(receipt.patient_id):
        _undo_earlier(receipt)
        return _refuse(receipt, found) if isinstance(found, InputError) else _add(receipt, found)


def _keep(receipt: Receipt, file: File) -> str:
    # Through a plain `File`, which storage copies, where it would move an upload that a session may still need.
    return store(f"originals/{receipt.patient_id}/{receipt.id}", File(file))


def _undo_earlier(receipt: Receipt) -> None:
    """Undo the import that a stored receipt has now, which another answer may have made during the reading."""
    if receipt._state.adding:
        return
    if (stored := Receipt.objects.filter(id=receipt.id).first()) is None:
        raise NotFound("This upload has been removed.")
    if stored.cuff_import:
        undo_import(by=receipt.sent_by, cuff_import=stored.cuff_import)


def _refuse(receipt: Receipt, error: InputError) -> Receipt:
    if error.code == Code.NEEDS_CUFF_USER:
        receipt.cuff_users = [storable(each) for each in error.choices]
    receipt.cuff_import, receipt.result = None, {}
    receipt.reason, receipt.code = storable(error.cause.removeprefix(f"{receipt.name}: ")), error.code
    return _save(receipt)


def _add(receipt: Receipt, found: devices.CuffFile) -> Receipt:
    who: dict[str, Any] = {"by": receipt.sent_by, "patient": receipt.patient}
    added = add_readings(**who, readings=found.readings, tz=receipt.options["tz"], file_names=[receipt.name])
    if not added.cuff_import and (first_tap := _first_tap(receipt)):
        remove_on_commit([receipt.content.name or ""])
        return first_tap
    receipt.cuff_import, receipt.reason, receipt.code = added.cuff_import, "", ""
    receipt.result = {
        "new": added.created,
        "known": len(found.readings) - added.created - added.removed - added.corrected,
        "removed": added.removed,
        "corrected": added.corrected,
        "relabelled": added.relabelled,
        "warnings": [storable(each) for each in found.warnings],
        "skipped": len(found.skipped),
        "skipped_rows": [{"line": row.line, "cause": storable(row.cause)} for row in found.skipped[:_SKIPPED_KEPT]],
        "columns": storable_columns(found.columns),
    }
    return _save(receipt)


def _first_tap(receipt: Receipt) -> Receipt | None:
    """The receipt of the same file from the same form, which a second tap must not turn into "already known"."""
    if not (receipt.form_key and receipt._state.adding):
        return None
    same = {name: getattr(receipt, name) for name in ("form_key", "name", "size", "options")}
    standing = receipts_of(receipt.sent_by, receipt.patient).filter(cuff_import__isnull=False)
    return standing.filter(cuff_import__undone_at=None, **same).first()


def _save(receipt: Receipt) -> Receipt:
    receipt.expires_at = timezone.now() + (_UNANSWERED_FOR if receipt.code in CUFF_QUESTIONS else _KEPT_FOR)
    receipt.save()
    return receipt


def _settled(receipts: QuerySet[Receipt]) -> QuerySet[Receipt]:
    return receipts.filter(session__due_at=None).exclude(code__in=_QUESTIONS).exclude(session__code__in=_QUESTIONS)


def _drop_earlier(by: User, patient: Patient, form_key: UUID | None) -> None:
    """Drop the receipts of the user's earlier uploads that are settled, and hold no answer to change."""
    settled = _settled(receipts_of(by, patient)).filter(content="")
    _drop(settled.exclude(form_key=form_key) if form_key else settled)


def _drop_repeated(by: User, patient: Patient, receipts: list[Receipt]) -> None:
    """Drop the user's older receipts for the same files."""
    others = receipts_of(by, patient).exclude(id__in=[each.id for each in receipts])
    for each in receipts:
        _drop(others.filter(name=each.name, size=each.size, created_at__lt=each.created_at))
