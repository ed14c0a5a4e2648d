"""Time zones in whatever form a caller has them, and Unix times as pandas' timestamps."""

from datetime import UTC, timedelta, tzinfo
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from estimator.inputs import Floats, InputError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["find_zone", "zone_name"]

_LONGEST_SHOWN = 40


def find_zone(tz: str | tzinfo | None) -> tzinfo | None:
    """The zone that a name or a `tzinfo` stands for, as a `ZoneInfo` wherever IANA has a name for it.

    Its own object would not always do: one of pytz's, put on a time with `replace`, has the offset of the 1800s.
    """
    if isinstance(tz, tzinfo):
        return _named(_iana_name(tz)) or tz
    if not isinstance(tz, str | None):
        raise InputError(f"A time zone is a name such as Europe/Rome, or a tzinfo, not {type(tz).__name__}.")
    if not tz:
        return None
    if zone := _named(tz):
        return zone
    shown = tz if len(tz) <= _LONGEST_SHOWN else f"{tz[:_LONGEST_SHOWN]}..."
    raise InputError(f"There is no time zone {shown!r}. Use a name such as Europe/Rome.")


def zone_name(zone: tzinfo | None) -> str | None:
    """What a `zone` field holds for a zone from `find_zone`: its IANA name, or None, as for a bare +05:30."""
    return zone.key if isinstance(zone, ZoneInfo) else None


def timestamps(time_s: Floats, tz: str | tzinfo | None) -> "pd.DatetimeIndex":
    """Unix times to the microsecond, in this zone or else UTC. NaN gives NaT."""
    import pandas as pd

    # Apart, to round as `datetime` does: the product of a whole Unix time has too few bits left.
    part, whole = np.modf(time_s)
    moments = (whole * 1e6 + np.round(part * 1e6)).astype("datetime64[us]")
    return pd.DatetimeIndex(moments, tz=UTC).tz_convert(find_zone(tz) or UTC)


def _named(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _iana_name(zone: tzinfo) -> str:
    # Where zoneinfo, pytz and dateutil keep it.
    for attribute in "key", "zone", "_filename":
        if isinstance(name := getattr(zone, attribute, None), str):
            return name.rpartition("zoneinfo/")[2]
    if (offset := zone.utcoffset(None)) is None or offset % timedelta(hours=1):
        return ""
    # IANA's names for whole hours have POSIX's sign, which is the opposite of ISO 8601's.
    return f"Etc/GMT{-offset // timedelta(hours=1):+}" if offset else "UTC"
