"""Splitting files that were chosen together into sessions, so that each recording has an outcome of its own.

Which files belong together shows only once they are read, so a worker does it. Files that overlap in time stay one
session, and a file that cannot be read no longer holds up the others.
"""

from collections.abc import Iterable
from contextlib import suppress
from uuid import uuid4

import devices
from cuffless.people.patients import locked
from cuffless.recordings.corrections import remove_session
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import Original, Receipt, Session
from cuffless.recordings.sources import originals_of, read_originals
from cuffless.recordings.states import still_claimed
from cuffless.recordings.uploads import register_session
from estimator import InputError, Recording
from estimator.inputs import Code

_Group = list[Original]
# One answer serves every file that asks one of these.
_SHARED_QUESTIONS = {Code.NEEDS_DAY_ORDER, Code.NEEDS_REPEATED_HOUR}


def read_or_split(session: Session) -> list[Recording] | None:
    """Read a claimed session's originals. None where they were unrelated, and other sessions have replaced it."""
    originals = originals_of(session.id)
    may_split = session.to_split and not session.moved_to
    try:
        recordings = read_originals(session, originals)
    except InputError:
        if may_split and _split(session, _by_refusal(session, originals)):
            return None
        raise
    return None if may_split and _split(session, _by_time(originals, recordings)) else recordings


def _by_time(originals: _Group, recordings: list[Recording]) -> list[_Group]:
    # What came out of a zip is named "zip/member".
    together = [{source.partition("/")[0] for source in each.sources} for each in recordings]
    names = {each.name for each in originals}
    # A SHIMMER's consecutive files have one name for them all, which is none of theirs.
    unnamed = names.difference(*together)
    together = [own | unnamed if own - names else own for own in together]
    return _grouped(originals, [*together, *_records(originals)])


def _by_refusal(session: Session, originals: _Group) -> list[_Group]:
    """The files that can be read as one group, and each that cannot as its own."""
    if len(records := _grouped(originals, _records(originals))) == 1:
        return records
    codes = [_refusal(session, record) for record in records]
    kept = {"", *_SHARED_QUESTIONS}
    if sum(code in (*kept, Code.NEEDS_SIGNAL_NAME) for code in codes) == 2:
        kept.add(Code.NEEDS_SIGNAL_NAME)  # A pair is asked once which is which.
    rest = [each for record, code in zip(records, codes, strict=True) if code in kept for each in record]
    alone = [record for record, code in zip(records, codes, strict=True) if code not in kept]
    return [rest, *alone] if rest else alone


def _refusal(session: Session, record: _Group) -> str:
    try:
        read_originals(session, record)
    except InputError as error:
        return error.code
    return ""


def _records(originals: _Group) -> list[set[str]]:
    """The names of files that can be read only together, as a WFDB header and its samples."""
    records = []
    with working_copies((each.name, each.content) for each in originals) as paths:
        for path in paths:
            with suppress(InputError):  # Reading it will say why.
                records.append({path.name, *(other.name for other in devices.companion_files(path))})
    return records


def _grouped(originals: _Group, together: Iterable[set[str]]) -> list[_Group]:
    """The originals in the smallest groups that keep each set of names together, and a file with its copies."""
    copies = [{other.name for other in originals if other.sha256 == each.sha256} for each in originals]
    groups: list[set[str]] = []
    for names in [*copies, *together]:
        touched = [group for group in groups if group & names]
        groups = [group for group in groups if not group & names] + [names.union(*touched)]
    return [found for group in groups if (found := [each for each in originals if each.name in group])]


def _split(session: Session, groups: list[_Group]) -> bool:
    """Replace the session by one for each group, and say whether there was more than one."""
    if len(groups) < 2:
        return False
    with locked(session.patient_id):
        if still_claimed(session):
            receipts = list(Receipt.objects.filter(session=session))
            for group in groups:
                _hand_over(session, group, receipts)
            remove_session(session)
    return True


def _hand_over(session: Session, group: _Group, receipts: list[Receipt]) -> None:
    """Move originals to a new session. If they are one already they stay behind, to be deleted."""
    alike = "patient", "setup", "uploaded_by", "time_zone", "stated_start", "options"
    draft = Session(to_split=len(group) > 1, **{name: getattr(session, name) for name in alike})
    heir, created = register_session(draft, group)
    for receipt in receipts:
        if not Receipt.objects.filter(session=heir, sent_by=receipt.sent_by_id).exists():
            receipt.id, receipt.session, receipt.repeat = uuid4(), heir, not created
            receipt.save(force_insert=True)
