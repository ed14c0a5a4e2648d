"""`cuffless readings`: the readings in a cuff's export, as CSV."""

import sys
import time
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from cuffless.cli._options import add_cuff_user, add_dates, add_zone, date_options
from cuffless.cli._output import column_facts, iso, warn, write_csv
from cuffless.core.remedies import COMMAND_LINE, with_remedy
from devices import CuffFile, read_readings
from devices.clocks import FAST_CLOCK_S
from estimator import CuffReading

_LABELS = "role", "posture", "arm", "test"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a cuff's export, or a BLE log")
    add_cuff_user(parser)
    add_zone(parser)
    add_dates(parser)


def run(args: Namespace) -> None:
    cuff = read_and_warn(args.file, args)
    for columns in cuff.columns:
        facts = "; ".join(f"{topic}: {text}" for topic, text in column_facts(columns))
        print(f"cuffless: {columns.file}: Columns {facts}.", file=sys.stderr)
    labelled = any(each.is_reference or each.posture or each.arm or each.test for each in cuff.readings)
    labels = _LABELS if labelled else ()
    write_csv(
        ("time", "sbp", "dbp", "pulse", "flags", *labels), (_row(each, labels, args.tz) for each in cuff.readings)
    )


def read_and_warn(path: Path, args: Namespace) -> CuffFile:
    """Read a cuff's export, without the readings that are dated in the future."""
    cuff = read_readings(path, cuff_user=args.cuff_user, **date_options(args))
    for skipped in cuff.skipped:
        warn(f"{path.name}: Line {skipped.line} is skipped. {with_remedy(skipped.cause, skipped.code, COMMAND_LINE)}")
    for warning in cuff.warnings:
        warn(f"{path.name}: {warning}")
    kept = tuple(each for each in cuff.readings if each.time_s <= time.time() + FAST_CLOCK_S)
    if ahead := cuff.readings[len(kept) :]:
        # Where all are ahead, a study may have shifted its dates on purpose. A server refuses them.
        warn(
            f"{path.name}: Readings dated in the future{', which are skipped' * bool(kept)}: {len(ahead)}, from "
            f"{iso(ahead[0].time_s, args.tz, 'minutes')}. Check the cuff's clock and the time zone."
        )
    return replace(cuff, readings=kept or cuff.readings)


def _row(reading: CuffReading, labels: tuple[str, ...], tz: str | None) -> list[str]:
    numbers = ("" if value is None else f"{value:g}" for value in (reading.sbp, reading.dbp, reading.pulse))
    words = " ".join(sorted(reading.flags)), *(getattr(reading, name) or "" for name in labels)
    return [iso(reading.time_s, tz or reading.zone, "seconds"), *numbers, *words]
