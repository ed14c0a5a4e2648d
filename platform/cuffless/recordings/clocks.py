"""Keeping out what a wrong clock has dated. From the future, it would pass for the newest until its day came."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.utils import timezone

from devices.clocks import FAST_CLOCK_S, check_clock
from estimator import InputError, Recording

FAST_CLOCK = timedelta(seconds=FAST_CLOCK_S)
# For a recording's end, since a start that is given by hand is rough.
ROUGH_END = timedelta(hours=1)


def check_time(moment: datetime, zone: str) -> None:
    """Refuse a time that is still to come, or that is from a clock that was never set."""
    check_clock(moment.timestamp(), timezone.now().timestamp(), ZoneInfo(zone))


def well_timed(recordings: list[Recording], zone: str, now: datetime) -> tuple[list[Recording], list[str]]:
    """The recordings whose times can be believed, and why each other is left out. It raises if none can."""
    kept, refusals = [], []
    for each in recordings:
        try:
            check_clock(each.start_s, now.timestamp(), ZoneInfo(zone))
            if each.end_s > (now + ROUGH_END).timestamp():
                check_clock(each.end_s, now.timestamp(), ZoneInfo(zone))
            kept.append(each)
        except InputError as error:
            refusals.append(error.after(f"{', '.join(each.sources) or 'The recording'} is set aside:"))
    if not kept:
        raise refusals[0]
    return kept, [each.cause for each in refusals]
