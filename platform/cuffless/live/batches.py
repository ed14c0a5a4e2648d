"""Taking in a batch. The work does not grow with the number before it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from zoneinfo import ZoneInfo

from django.utils import timezone

import devices
from cuffless.core.db import upsert
from cuffless.core.errors import Conflict, TooLarge
from cuffless.core.prepared import save_fields
from cuffless.live.batch_data import stored_forms
from cuffless.live.cuffs import Outcome, store_cuff_packets
from cuffless.live.estimating import queue_if_due
from cuffless.live.models import Batch, Live
from cuffless.live.sessions import find_live, keep_open
from cuffless.live.tails import SLACK_S, edge_before
from cuffless.people.access import Action, require
from cuffless.people.models import User
from cuffless.people.patients import locked
from cuffless.recordings.devices import note_seen
from cuffless.recordings.models import Device, Session
from devices.ble import Packet
from devices.ble.contents import survey
from devices.ble.cuff import choose_user, read_cuff_packets, users_of
from devices.formats.ble_log import batch_line

MAX_BATCHES = 1_000_000
# So many of the largest packets still fit a line of the log.
MAX_PACKETS = 10_000
_SEEN_NOTED_EVERY = timedelta(minutes=1)
_KEPT_UP = [each.name for each in Live._meta.fields if each.name not in ("session", "stated_timing")]
_START_ANEW = "Close it, and send this batch to a new one."


@dataclass(frozen=True)
class Receipt:
    """What came of adding a batch.

    `readings` counts the new cuff readings, and `skipped` says by position why a packet is of no use.
    """

    live: Live
    new: bool
    readings: int
    skipped: dict[int, str]


def add_batch(
    *, by: User, session: Session, number: int, packets: Sequence[Packet], battery_percent: int | None = None
) -> Receipt:
    """Keep a batch, unless it is a repeat, and queue the windows that it completes."""
    require(by, Action.ADD_DATA, session.patient)
    if number >= MAX_BATCHES:
        raise TooLarge(f"A session takes {MAX_BATCHES:,} batches at most. Number them 0, 1, 2 and so on.")
    if len(packets) > MAX_PACKETS:
        raise TooLarge(f"A batch takes {MAX_PACKETS:,} packets at most. Send them in several.")
    line, contents = batch_line(packets), survey(packets)
    from_cuff = read_cuff_packets(packets, ZoneInfo(session.time_zone), timezone.now().timestamp())
    batch = Batch(number=number, sha256=hashlib.sha256(line).hexdigest(), **stored_forms(line, contents.decoded))
    batch.first_s, batch.last_s = contents.span_s or (None, None)
    with locked(session.patient_id):
        batch.live = live = find_live(session)
        if new := not _is_repeat(live, batch):
            live.cuff_users = sorted({*live.cuff_users, *users_of(from_cuff)})
            _keep(live, batch, len(line))
            if (device := live.session.setup.device) and _is_news(device, battery_percent):
                note_seen(device, battery_percent)
        cuff_user = choose_user(live.session.options.get("cuff_user"), live.cuff_users)
        results = store_cuff_packets(by, session.patient, from_cuff, cuff_user)
    skipped = contents.skipped | {each.position: each.reason for each in results if each.reason}
    return Receipt(live, new, sum(each.outcome is Outcome.CREATED for each in results), dict(sorted(skipped.items())))


def _keep(live: Live, batch: Batch, size_bytes: int) -> None:
    last_before_s = live.last_s
    _count_in(live, batch, size_bytes)
    keep_open(live)
    # A reopened session's earlier packets are in its log, so their windows wait for the next closing.
    if batch.first_s and batch.last_s and batch.last_s > live.settled_s:
        batch.pending_s = max(batch.first_s, live.settled_s)
    upsert(Batch, [batch], by=("live", "number"))
    # A step that is on its way will queue the next.
    if live.due_at is None and not _only_fills_window(live, batch, last_before_s):
        queue_if_due(live)
    save_fields(live, *_KEPT_UP)


def _only_fills_window(live: Live, batch: Batch, last_before_s: float | None) -> bool:
    """Whether a batch lies in the newest window and does not complete it, as most do."""
    if not (live.origin_s and live.last_s and last_before_s and batch.pending_s):
        return False
    edge_s = edge_before(last_before_s + SLACK_S, live.origin_s)
    return edge_before(live.last_s + SLACK_S, live.origin_s) == edge_s <= batch.pending_s


def _is_news(device: Device, battery_percent: int | None) -> bool:
    """Each note of a device is also a change that programs fetch."""
    stale = device.last_seen_at is None or device.last_seen_at < timezone.now() - _SEEN_NOTED_EVERY
    return stale or battery_percent not in (None, device.battery_percent)


def _is_repeat(live: Live, batch: Batch) -> bool:
    if batch.number >= live.next_number:
        return False
    known = live.batches.filter(number=batch.number).values_list("sha256", flat=True).first()
    if known and known != batch.sha256:
        raise Conflict(f"Batch {batch.number} came before with other packets. Send these under a new number.")
    return bool(known)


def _count_in(live: Live, batch: Batch, size_bytes: int) -> None:
    """Add a batch to the session's totals.

    One past a limit is refused now, since on closing it would cost the whole session.
    """
    if live.ended and batch.number >= live.next_number:
        raise Conflict("The session is closed. Open a new one for this batch.")
    live.tick_off(batch.number)
    live.size_bytes += size_bytes
    if live.size_bytes > (limit := devices.LIMITS.upload_bytes):
        raise TooLarge(f"The session would pass the limit of {limit:,} bytes. {_START_ANEW}")
    if batch.first_s and batch.last_s:
        live.first_s = min(batch.first_s, live.first_s or batch.first_s)
        live.last_s = max(batch.last_s, live.last_s or batch.last_s)
        if live.last_s - live.first_s > (limit_s := devices.LIMITS.duration_s):
            raise TooLarge(f"By its packets' times, the session would last over {limit_s / 3600:g} h. {_START_ANEW}")
