"""Arguments that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from cuffless.cli._own_method import import_method
from estimator import METHODS, InputError, Method


def add_recordings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="a recording or a zip; for WFDB, the .hea file"
    )
    parser.add_argument("--ecg", type=Path, metavar="FILE", help="a file that holds ECG and does not say so")
    parser.add_argument("--ppg", type=Path, metavar="FILE", help="a file that holds PPG and does not say so")


def add_channels(parser: ArgumentParser) -> None:
    parser.add_argument("--rate", type=float, metavar="HZ", help="samples per second, for a table without usable times")
    for signal in "ecg", "ppg":
        parser.add_argument(
            f"--{signal}-channel", metavar="NAME", help=f"the {signal.upper()}'s heading, or its column's number from 1"
        )


def channel_options(args: Namespace) -> dict[str, Any]:
    """What `add_channels` took, as the readers' keyword arguments."""
    return {"rate_hz": args.rate, "ecg_channel": args.ecg_channel, "ppg_channel": args.ppg_channel}


def add_cuff_user(parser: ArgumentParser) -> None:
    parser.add_argument("--cuff-user", metavar="NAME", help="whose readings to take from an export of several people's")


def add_zone(parser: ArgumentParser) -> None:
    parser.add_argument("--tz", metavar="ZONE", help="the zone of times that name none, such as Europe/Rome")


def add_start(parser: ArgumentParser) -> None:
    parser.add_argument("--start", metavar="TIME", help="when a file with no date begins, such as 2025-05-04T09:30")


def add_window(parser: ArgumentParser) -> None:
    parser.add_argument("--window", type=float, default=30.0, metavar="SECONDS", help="seconds to a row (default 30)")


def add_dates(parser: ArgumentParser) -> None:
    order = parser.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_true", default=None, help="04/05/2025 is 4 May")
    order.add_argument("--month-first", action="store_false", default=None, dest="day_first", help="it is April 5")
    parser.add_argument(
        "--repeated-hour", choices=("first", "second"), help="which is meant where a clock change repeats an hour"
    )


def date_options(args: Namespace) -> dict[str, Any]:
    """What `add_zone` and `add_dates` took, as the readers' keyword arguments."""
    return {"tz": args.tz, "day_first": args.day_first, "repeated_hour": args.repeated_hour}


def reading_options(args: Namespace) -> dict[str, Any]:
    """All that a command with `add_recordings` took, as the readers' keyword arguments. Samples stay on disk."""
    files = {"start": args.start, "ecg": args.ecg, "ppg": args.ppg}
    return files | channel_options(args) | date_options(args) | {"lazy": True}


def check_method(name: str) -> None:
    if name not in METHODS:
        raise InputError(f"There is no method called {name!r}. Choose one of: {', '.join(METHODS)}.")


def resolve_method(text: str) -> Method:
    """The method that `--method` names: one of `METHODS`, or the user's own as `module:Name`."""
    if ":" in text:
        return import_method(text)
    if text not in METHODS:
        raise InputError(
            f"There is no method called {text!r}. Choose one of: {', '.join(METHODS)}. Give your own as module:Name."
        )
    return METHODS[text]


def check_output(path: Path) -> None:
    """Refuse a path that is a folder, or whose folder is missing. Call it before the long work."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: There is no such folder to write it in. Make it, or choose another.")
    if path.is_dir():
        raise InputError(f"{path}: Is a directory. Name a file.")
