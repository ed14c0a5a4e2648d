"""What `evaluate`, `train` and `validate` share: their options, and reading a folder of records."""

import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from joblib import cpu_count

from cuffless.cli._output import progress, warn
from cuffless.studies.about import versions
from cuffless.studies.cache import Extract, default_folder
from cuffless.studies.extraction import Cohort, read_cohort
from cuffless.studies.folder import Listing, list_folder
from cuffless.studies.workers import spread_over, stream_over
from estimator import InputError
from estimator.research import Run, Spread

T = TypeVar("T")

# Starting a process takes about as long as analysing this many records.
_RECORDS_PER_PROCESS = 15
_LOG_EVERY_S = 30.0
_SEEDS = 2**31


def add_study_options(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="records with ECG, PPG and arterial pressure")
    parser.add_argument("--quick", action="store_true", help="smaller searches and models, to try it out")
    add_run_options(parser)


def add_run_options(parser: ArgumentParser) -> None:
    parser.add_argument("--records", type=Path, metavar="FILE", help="use only the records that this file lists")
    parser.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="PREFIX",
        help="leave out every group with a record whose name starts so (repeatable)",
    )
    parser.add_argument("--limit", type=int, metavar="N", help="use at most N records, evenly spaced by name")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of every random choice (default 0)")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: up to one for each core)")
    cache = parser.add_mutually_exclusive_group()
    cache.add_argument(
        "--cache", type=Path, metavar="FOLDER", help="for extracted features (default ~/.cache/cuffless)"
    )
    cache.add_argument("--no-cache", action="store_true", help="neither read nor write the cache")


def choose_records(args: Namespace) -> Listing:
    check_numbers(args)
    listing = list_folder(args.folder).excluding(args.exclude)
    if not listing.entries:
        raise InputError("--exclude leaves no records. Exclude fewer.")
    listing = listing.only(args.records) if args.records else listing
    return listing.at_most(args.limit) if args.limit else listing


def read_records(
    listing: Listing,
    extract: Extract,
    args: Namespace,
    networks: Mapping[str, Any] | None = None,
    *,
    quiet: bool = False,
) -> tuple[Cohort, Run]:
    """Read the records, and return them with the `Run` to score or train them by.

    Each record that is left out gets a warning, unless `quiet`. `networks` are the options of a run that trains some.
    """
    processes = _processes(args, len(listing.entries))
    reading = Run(args.seed, stream_over(processes, _watch))
    cohort = read_cohort(listing, extract, reading, cache_folder(args), waveforms=bool(networks))
    warn_left_out({} if quiet else cohort.left_out)
    if not cohort.records:
        signals = "a PPG" if networks else "ECG, PPG"
        raise InputError(f"{args.folder}: No record can be used. Each needs {signals} and an arterial channel.")
    return cohort, Run(args.seed, spread_over(processes, _watch), getattr(args, "quick", False), networks or {})


def spread_for(args: Namespace, jobs: int) -> Spread:
    return spread_over(_processes(args, jobs), _watch)


def origin(cohort: Cohort, args: Namespace) -> dict[str, Any]:
    """All that the result depends on, as plain JSON."""
    records = args.records and args.records.name.encode(errors="backslashreplace").decode()
    options = {"exclude": sorted(set(args.exclude)), "records": records, "limit": args.limit, "quick": args.quick}
    return {"data": cohort.data, "seed": args.seed, "options": options, "versions": versions()}


def check_folder(out: Path, option: str = "--out") -> None:
    """Refuse a folder that cannot be made or written in.

    It is for use before the long work, and makes no folder, so that none is left empty if that work fails.
    """
    try:
        tempfile.TemporaryFile(dir=next(each for each in (out, *out.absolute().parents) if each.exists())).close()
    except OSError as error:
        raise InputError(f"{out}: Nothing can be written there ({error.strerror}). Choose another {option}.") from error


def warn_left_out(reasons: Mapping[str, str]) -> None:
    for name, reason in reasons.items():
        warn(f"{printable(name)} is left out. {reason}")


def printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)


def _processes(args: Namespace, records: int) -> int:
    return int(args.jobs or min(cpu_count(), 1 + records // _RECORDS_PER_PROCESS))


def cache_folder(args: Namespace) -> Path | None:
    return None if args.no_cache else args.cache or default_folder()


def check_numbers(args: Namespace) -> None:
    if not 0 <= args.seed < _SEEDS:
        raise InputError(f"The seed cannot be {args.seed}. Give --seed a number from 0 to {_SEEDS - 1}.")
    for name in "jobs", "limit":
        if (value := getattr(args, name)) is not None and value < 1:
            raise InputError(f"--{name} cannot be {value}. Give 1 or more.")


def _watch(results: Iterable[T], doing: str, total: int) -> Iterable[T]:
    return progress(results, doing, "job", total) if sys.stderr.isatty() else _logged(results, doing, total)


def _logged(results: Iterable[T], doing: str, total: int) -> Iterator[T]:
    """The results, with a line of progress now and then for a log, in place of a bar."""
    said_at = monotonic()
    for done, result in enumerate(results, 1):
        if monotonic() - said_at >= _LOG_EVERY_S:
            print(f"{doing}: {done} of {total}", file=sys.stderr, flush=True)
            said_at = monotonic()
        yield result
