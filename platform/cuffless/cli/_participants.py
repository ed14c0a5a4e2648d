"""What `validate` and `train` share: reading a study's people, from its table or a folder with an arterial line."""

import hashlib
import json
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from cuffless.cli._options import add_dates, add_zone, date_options
from cuffless.cli._output import warn
from cuffless.cli._study import (
    cache_folder,
    check_numbers,
    choose_records,
    printable,
    read_records,
    spread_for,
    warn_left_out,
)
from cuffless.studies.about import describe
from cuffless.studies.cache import Cache
from cuffless.studies.participants import Analyser, LineRules, Study, from_lines
from cuffless.studies.study_files import PersonReader, cautions_about
from cuffless.studies.study_table import read_study_table
from estimator import InputError
from estimator.methods import Population
from estimator.times import find_zone
from estimator.validation import Participant, Schedule

_FOR_FOLDERS = "records", "exclude", "limit", "min_minutes", "score_from", "one_record", "refit"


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


def read_study(args: Namespace, models: Sequence[Path] = ()) -> Study:
    """Read a study's table, or a folder with an arterial line. `models` are those that have to run on the signals."""
    for name in "min_minutes", "score_from":
        if not 0 <= (minutes := getattr(args, name, None) or 0) < math.inf:
            raise InputError(f"--{name.replace('_', '-')} cannot be {minutes:g}. Give 0 or more minutes.")
    check_numbers(args)
    find_zone(args.tz)
    path = args.folder
    schedule = Schedule.named(args.schedule) if args.schedule else None
    study = (_read_lines if path.is_dir() else _read_table)(path, args, schedule, Analyser.running(models))
    if not study.participants:
        name, reason = next(iter(study.left_out.items()))
        raise InputError(f"{path}: None of its {len(study.left_out)} people can be used. {name}: {reason}")
    return study


def warn_about_files(study: Study) -> None:
    """Say who and what of a table could not be used. A folder's rules leave out many by design."""
    if not study.participants[0].arterial:
        warn_left_out(study.left_out)
        for person in study.participants:
            for note in person.notes:
                warn(f"{printable(person.name)}: {note}")


def fitted_parts(study: Study, model: Path | Population | None) -> str:
    """In words, those of a folder's parts that a model says it was fitted to, if any. None is the shipped prior.

    A model names only its folder and parts, so this can suspect but not know.
    """
    if isinstance(model, Population):
        data = model.model and model.model.about.get("data")
    else:
        data = json.loads((model or files("estimator.methods").joinpath("prior.json")).read_bytes()).get("data")
    if not isinstance(data, dict) or data.get("folder", "") != study.data.get("folder"):
        return ""
    parts = {person.part for person in study.participants} & set(data.get("parts", ()))
    return f"{', '.join(sorted(parts))} of a folder called {data['folder']}" if parts else ""


def _read_lines(path: Path, args: Namespace, schedule: Schedule | None, analyser: Analyser) -> Study:
    if not schedule:
        tables = sorted(each.name for each in path.glob("*.csv") if each.name.lower().startswith("study"))
        raise InputError(
            f"{path}: It is a folder. Name a study's table{f', such as {path / tables[0]}' if tables else ''}. For "
            "records with an arterial line, say how readings are made from it, such as --schedule first-3."
        )
    listing = choose_records(args)
    cohort, _ = read_records(listing, analyser, args)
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
    table, folder = read_study_table(path), cache_folder(args)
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
