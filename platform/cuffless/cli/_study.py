"""What `evaluate`, `train` and `validate` share: their options, and reading a folder of records or a study."""

import hashlib
import math
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from joblib import cpu_count

from cuffless.cli._options import add_dates, add_zone, date_options
from cuffless.cli._output import progress, warn
from cuffless.studies.about import describe, versions
from cuffless.studies.cache import Cache, Extract, default_folder
from cuffless.studies.extraction import Cohort, read_cohort
from cuffless.studies.folder import Listing, list_folder
from cuffless.studies.participants import Analyser, LineRules, Study, from_lines
from cuffless.studies.study_files import PersonReader, cautions_about
from cuffless.studies.study_table import read_study_table
from cuffless.studies.workers import spread_over, stream_over
from estimator import InputError
from estimator.research import Run, Spread
from estimator.times import find_zone
from estimator.validation import Participant, Schedule

T = TypeVar("T")

# Starting a process takes about as long as analysing this many records.
_RECORDS_PER_PROCESS = 15
_LOG_EVERY_S = 30.0
_SEEDS = 2**31
_FOR_FOLDERS = "records", "exclude", "limit", "min_minutes", "score_from", "one_record", "refit"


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


def add_schedule_options(parser: ArgumentParser) -> None:
    """What `read_study` takes besides `add_run_options`."""
    parser.add_argument(
        "--schedule",
        metavar="NAME",
        help="which readings calibrate: first-N, such as first-3, or every-N minutes, such as every-5. The others are "
        "references. For a folder, they are made from the arterial line",
    )
    lines = parser.add_argument_group("for a folder with an arterial line")
    lines.add_argument("--min-minutes", type=float, metavar="N", help="leave out people with less recording")
    lines.add_argument("--score-from", type=float, metavar="MINUTES", help="score nothing of the line before this")
    lines.add_argument("--one-record", action="store_true", help="use only each person's longest record")
    add_zone(parser)
    add_dates(parser)


def choose_records(args: Namespace) -> Listing:
    _check_numbers(args)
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
    cohort = read_cohort(listing, extract, reading, _cache_folder(args), waveforms=bool(networks))
    warn_left_out({} if quiet else cohort.left_out)
    if not cohort.records:
        signals = "a PPG" if networks else "ECG, PPG"
        raise InputError(f"{args.folder}: No record can be used. Each needs {signals} and an arterial channel.")
    return cohort, Run(args.seed, spread_over(processes, _watch), getattr(args, "quick", False), networks or {})


def read_study(path: Path, args: Namespace, models: Sequence[Path] = ()) -> Study:
    """Read a study's table, or a folder with an arterial line. `models` are those that have to run on the signals."""
    _check_numbers(args)
    find_zone(args.tz)
    schedule = Schedule.named(args.schedule) if args.schedule else None
    study = (_read_lines if path.is_dir() else _read_table)(path, args, schedule, Analyser.running(models))
    if not study.participants:
        name, reason = next(iter(study.left_out.items()))
        raise InputError(f"{path}: None of its {len(study.left_out)} people can be used. {name}: {reason}")
    return study


def spread_for(args: Namespace, jobs: int) -> Spread:
    return spread_over(_processes(args, jobs), _watch)


def _read_lines(path: Path, args: Namespace, schedule: Schedule | None, analyser: Analyser) -> Study:
    if not schedule:
        tables = sorted(each.name for each in path.glob("*.csv") if each.name.lower().startswith("study"))
        raise InputError(
            f"{path}: It is a folder. Name a study's table{f', such as {path / tables[0]}' if tables else ''}. For "
            "records with an arterial line, say how readings are made from it, such as --schedule first-3."
        )
    listing = choose_records(Namespace(**{**vars(args), "folder": path}))
    cohort, _ = read_records(listing, analyser, Namespace(**{**vars(args), "folder": path}))
    rules = LineRules(schedule, args.min_minutes or 0.0, args.score_from or 0.0, args.one_record, args.seed)
    people, left_out = from_lines(cohort, rules)
    owners, read = {each.name: each.owner.group for each in listing.entries}, {each.group for each in cohort.records}
    notes: dict[str, list[str]] = {}
    for record, reason in cohort.left_out.items():
        if (owner := owners.get(record, record)) in read:
            notes.setdefault(owner, []).append(f"{record} is left out. {reason}")
        else:
            left_out[owner] = reason
    people = [replace(each, notes=notes.get(each.name, ())) for each in people]
    data = dict(describe({"data": cohort.data, "seed": args.seed, "options": {}, "versions": {}}))["data"]
    about = [("data", data), ("readings", schedule.describe(arterial=True))]
    return Study(people, left_out, about, cohort.data, parts={each.group: each.part for each in cohort.records})


def _read_table(path: Path, args: Namespace, schedule: Schedule | None, analyser: Analyser) -> Study:
    if given := [name for name in _FOR_FOLDERS if getattr(args, name, None)]:
        option = f"--{given[0].replace('_', '-')}"
        raise InputError(f"{option} is for a folder of records with an arterial line, not for a table. Drop it.")
    table, folder = read_study_table(path), _cache_folder(args)
    reader = PersonReader(analyser, Cache.of(analyser, folder) if folder else None, date_options(args))
    spread = spread_for(args, sum(len(paths) for person in table for paths in person.recordings.values()))
    found, digests = zip(*spread("Analysing", reader, [(person,) for person in table]), strict=True)
    people = [each for each in found if isinstance(each, Participant)]
    left_out = {person.name: each for person, each in zip(table, found, strict=True) if isinstance(each, str)}
    digest = hashlib.sha256("".join(digests).encode()).hexdigest()[:16]
    data = {"study": path.name.encode(errors="backslashreplace").decode(), "people": len(table), "digest": digest}
    about = [("data", f"{data['study']}: {len(table)} people, digest {digest}")]
    if schedule:
        people = [schedule.assign_roles(each) for each in people]
        about.append(("readings", schedule.describe(arterial=False)))
    return Study(people, left_out, about, data, cautions_about(people))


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
        warn(f"{name if name.isprintable() else ascii(name)} is left out. {reason}")


def _processes(args: Namespace, records: int) -> int:
    return int(args.jobs or min(cpu_count(), 1 + records // _RECORDS_PER_PROCESS))


def _cache_folder(args: Namespace) -> Path | None:
    return None if args.no_cache else args.cache or default_folder()


def _check_numbers(args: Namespace) -> None:
    for name in "min_minutes", "score_from":
        if not 0 <= (minutes := getattr(args, name, None) or 0) < math.inf:
            raise InputError(f"--{name.replace('_', '-')} cannot be {minutes:g}. Give 0 or more minutes.")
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
