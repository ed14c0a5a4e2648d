"""`cuffless readings`: the readings in a cuff's export, as CSV."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from cuffless.cli._options import add_dates, add_zone, date_options
from cuffless.cli._output import iso, warn, write_csv
from cuffless.core.remedies import COMMAND_LINE, with_remedy
from devices import read_readings
from devices.clocks import FAST_CLOCK_S
from estimator import CuffReading


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a cuff's export")
    add_zone(parser)
    add_dates(parser)


def run(args: Namespace) -> None:
    readings = read_and_warn(args.file, args)
    write_csv(("time", "sbp", "dbp", "pulse", "flags"), (_row(reading, args.tz) for reading in readings))


def read_and_warn(path: Path, args: Namespace) -> tuple[CuffReading, ...]:
    cuff = read_readings(path, **date_options(args))
    for skipped in cuff.skipped:
        warn(f"{path.name}: Line {skipped.line} is skipped. {with_remedy(skipped.cause, skipped.code, COMMAND_LINE)}")
    # Only a warning, since a study may have shifted its dates on purpose. A server refuses them.
    if ahead := sum(each.time_s > time.time() + FAST_CLOCK_S for each in cuff.readings):
        warn(f"{path.name}: Readings dated in the future: {ahead}. Check the cuff's clock and the time zone.")
    return cuff.readings


def _row(reading: CuffReading, tz: str | None) -> list[str]:
    numbers = ("" if value is None else f"{value:g}" for value in (reading.sbp, reading.dbp, reading.pulse))
    return [iso(reading.time_s, tz or reading.zone, "seconds"), *numbers, " ".join(sorted(reading.flags))]
