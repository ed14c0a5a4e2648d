"""`cuffless beats`: a recording's R peaks and pulse peaks, or its table of beats, as CSV."""

from argparse import ArgumentParser, Namespace
from datetime import UTC, datetime

from cuffless.cli._options import (
    add_channels,
    add_dates,
    add_recordings,
    add_start,
    add_zone,
    reading_options,
)
from cuffless.cli._output import progress, warn, write_csv
from cuffless.cli.features import analyse_and_warn
from cuffless.exports.analysis_rows import BEAT_COLUMNS, beat_rows
from devices import Preview, preview_files
from estimator import InputError, find_pulse_peaks, find_r_peaks
from estimator.times import find_zone

_FINDERS = {"ecg": find_r_peaks, "ppg": find_pulse_peaks}


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    add_channels(parser)
    add_zone(parser)
    add_dates(parser)
    add_start(parser)
    parser.add_argument(
        "--table",
        action="store_true",
        help="a row for each heartbeat, with its pulse, transit time, heart rate and quality; needs ECG and PPG",
    )


def run(args: Namespace) -> None:
    if args.table:
        analyses, zone = analyse_and_warn(args), find_zone(args.tz) or UTC
        write_csv(BEAT_COLUMNS, (row for each in analyses for row in beat_rows(each.beats, zone)))
    else:
        _list_peaks(args)


def _list_peaks(args: Namespace) -> None:
    previews = preview_files(args.files, **reading_options(args))
    offsets_s = _offsets_s(previews)
    work = [(each, role, offset_s) for each, offset_s in zip(previews, offsets_s, strict=True) for role in each.signals]
    beats: list[tuple[float, str]] = []
    faults = []
    for preview, role, offset_s in progress(work, "Finding beats", "signal"):
        try:
            beats += [(offset_s + time_s, role) for time_s in _find(preview, role)]
        except InputError as error:
            faults.append(error.after(f"{preview.name}:"))
    if len(faults) == len(work):
        raise faults[0]
    for message in [*(f"{each.name}: {warning}" for each in previews for warning in each.warnings), *map(str, faults)]:
        warn(message)
    write_csv(("signal", "time_s"), ((role, f"{time_s:.4f}") for time_s, role in sorted(beats)))


def _find(preview: Preview, role: str) -> list[float]:
    if role not in _FINDERS:
        raise InputError("It does not say which signal it holds. Give it as --ecg FILE or --ppg FILE.")
    found_s = _FINDERS[role](preview.signals[role])
    if not len(found_s):
        raise InputError(f"The {role.upper()} has no beats, only noise. Check that the sensor was connected and worn.")
    return found_s.tolist()


def _offsets_s(previews: list[Preview]) -> list[float]:
    """Each file's start, in seconds from the earliest."""
    if len(previews) == 1:
        return [0.0]
    starts = [each.start for each in previews if each.start]
    if len(starts) < len(previews) or len({start.tzinfo for start in starts}) > 1:
        raise InputError("These files have no clock in common. Give them one at a time.")
    return [_seconds(start) - min(map(_seconds, starts)) for start in starts]


def _seconds(start: datetime) -> float:
    """A time in Unix seconds, since subtracting two times of one zone would ignore a clock change between them."""
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp()
