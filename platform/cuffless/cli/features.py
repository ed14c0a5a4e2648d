"""`cuffless features`: each window's status, quality and features, as CSV."""

from argparse import ArgumentParser, Namespace
from datetime import UTC

from cuffless.cli._options import (
    add_channels,
    add_dates,
    add_recordings,
    add_start,
    add_window,
    add_zone,
    reading_options,
)
from cuffless.cli._output import progress_bar, warn, write_csv
from cuffless.exports.analysis_rows import FEATURE_COLUMNS, feature_rows
from devices import read_recordings, require_both
from estimator import Analysis, Windows
from estimator.analysis import analyse_each
from estimator.times import find_zone


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    add_channels(parser)
    add_zone(parser)
    add_dates(parser)
    add_start(parser)
    add_window(parser)


def run(args: Namespace) -> None:
    windows = Windows.join([each.windows for each in analyse_and_warn(args, window_s=args.window)])
    write_csv(FEATURE_COLUMNS, feature_rows(windows, find_zone(args.tz) or UTC))


def analyse_and_warn(args: Namespace, window_s: float = 30.0) -> list[Analysis]:
    found = read_recordings(args.files, **reading_options(args))
    with progress_bar("Analysing") as show:
        analyses, notes = analyse_each(require_both(found), window_s=window_s, progress=show)
    for note in notes:
        warn(note.text)
    return analyses
