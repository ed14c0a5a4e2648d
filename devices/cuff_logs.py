"""The cuff's measurements in BLE logs."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from devices.archives import is_workbook, is_zip
from devices.ble.cuff import REPEAT_S, CuffPacket, choose_user, read_cuff_packets, users_of
from devices.ble.packets import Packet
from devices.clocks import NO_ZONE
from devices.containers import members
from devices.formats import ble_log
from devices.shortages import pass_on_shortage
from devices.source import Source
from estimator import CuffReading, InputError
from estimator.inputs import Code


def logged_packets(path: Path) -> list[tuple[int, Packet]]:
    """A cuff's packets in a BLE log or a zip of logs, each with its line. Any other file has none."""
    if _is_log(path):
        return ble_log.cuff_packets(path)
    try:
        if is_zip((source := Source(path)).head) and not is_workbook(path, source.head):
            with members(source, _is_log) as paths:
                return [found for each in filter(_is_log, paths) for found in ble_log.cuff_packets(each)]
    except (InputError, OSError) as error:  # Reading it as a recording says what is wrong.
        pass_on_shortage(error)
    return []


def sift_packets(
    logged: list[tuple[int, Packet]], zone: tzinfo | None, now_s: float | None, cuff_user: str
) -> tuple[list[CuffReading], list[tuple[int, str]]]:
    """One person's readings, each once, and by line why other packets give none."""
    found = read_cuff_packets([packet for _, packet in logged], zone or ZoneInfo("UTC"), now_s)
    if not zone and any(each.moment for each in found):
        raise InputError(NO_ZONE, code=Code.NEEDS_ZONE)
    user = choose_user(cuff_user, users := users_of(found))
    if users and user not in users:
        cause = "It holds several users' readings:" if user is None else f"It has no user {user}, only"
        names = [str(each) for each in users]
        raise InputError(f"{cause} {', '.join(names)}.", code=Code.NEEDS_CUFF_USER, choices=names)
    own = [each for each in found if each.user in (None, user)]
    return _each_once(own), [(logged[each.position][0], each.reason) for each in own if each.reason]


def _each_once(found: Iterable[CuffPacket]) -> list[CuffReading]:
    """The readings without their repeats, which are known by the cuff's time or else by coming within seconds."""
    readings, arrived_s = [], dict[bytes, float]()
    for each in sorted(found, key=lambda each: each.packet.time_s):
        before_s = arrived_s.get(each.packet.data)
        if each.reading and (before_s is None or (not each.moment and each.packet.time_s - before_s > REPEAT_S)):
            readings.append(each.reading)
        arrived_s[each.packet.data] = each.packet.time_s
    return readings


def _is_log(path: Path) -> bool:
    with suppress(InputError, OSError):
        return ble_log.recognises(Source(path))
    return False
