"""What the commands print. Results go to standard output, and everything else to standard error."""

import csv
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TypeVar
from zoneinfo import ZoneInfo

from estimator.inputs import ColumnUse

T = TypeVar("T")

_PATIENCE_S = 1.0


def write_csv(header: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)


def warn(message: str) -> None:
    print("cuffless: warning:", message, file=sys.stderr)


def column_facts(columns: ColumnUse) -> list[tuple[str, str]]:
    """Which columns were used, and for what, and which were not."""
    used = ", ".join(f"{heading!r} ({meaning})" for heading, meaning in columns.used)
    return [("used", used or "none"), ("unused", ", ".join(map(repr, columns.unused)) or "none")]


def fixed(value: float, places: int) -> str:
    """A number with this many decimal places, or an empty string where there is no value."""
    return "" if math.isnan(value) else f"{value:.{places}f}"


def iso(time_s: float, zone: str | None, timespec: str = "milliseconds") -> str:
    return datetime.fromtimestamp(round(time_s, 3), ZoneInfo(zone) if zone else UTC).isoformat(timespec=timespec)


def progress(items: Iterable[T], doing: str, unit: str, total: int | None = None) -> Iterable[T]:
    """The items, with a bar on a terminal once the work proves long."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, doing, total, unit=unit, delay=_PATIENCE_S, leave=False)


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float], None]]:
    """A bar like that of `progress`, for work that reports the share of it that is done, from 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=doing, total=1000, bar_format=layout, delay=_PATIENCE_S, leave=False) as bar:

        def show(share: float) -> None:
            bar.update(round(1000 * share) - bar.n)

        yield show
