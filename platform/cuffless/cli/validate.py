"""`cuffless validate`: methods scored on the same readings of a study, as a report."""

import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path

from cuffless.cli._model import read_model
from cuffless.cli._options import resolve_method
from cuffless.cli._participants import add_schedule_options, fitted_parts, read_study, warn_about_files
from cuffless.cli._study import (
    add_run_options,
    check_folder,
    choose_records,
    read_records,
    spread_for,
    warn_left_out,
)
from cuffless.core.whole_files import write_whole
from cuffless.studies.about import versions
from cuffless.studies.participants import Study
from cuffless.studies.workers import one_thread
from cuffless.validation.summary import as_csv, as_json, as_text
from estimator import DEFAULT_METHOD, METHODS, VALID_S, InputError, Method, load_method, train_prior
from estimator.methods import Population
from estimator.research import example_from, saw, training_columns
from estimator.validation import StudySummary, score_participant, summarise_study

_DAY_S = 86_400
_NOT_RESULTS = "folder", "out", "jobs", "cache", "no_cache", "seed"


@dataclass(frozen=True)
class _Entrant:
    """A method, with its model's file if it has one."""

    method: Method
    path: Path | None = None


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        metavar="STUDY",
        help="a CSV of person,recording,cuff, with paths relative to it; or a folder of records with an arterial line",
    )
    parser.add_argument("--out", type=Path, default=Path("validation"), metavar="DIR", help="default %(default)s")
    parser.add_argument(
        "--method",
        action="append",
        default=[],
        metavar="NAME",
        help=f"one of `cuffless methods`, or your own as module:Name (repeatable; default {DEFAULT_METHOD})",
    )
    parser.add_argument(
        "--model", action="append", default=[], type=Path, metavar="FILE", help="from `cuffless train` (repeatable)"
    )
    parser.add_argument(
        "--score",
        choices=("reference", "all"),
        help="which readings to score: by default the references, or if there are none each by those before it",
    )
    parser.add_argument("--valid-days", type=float, metavar="DAYS", help="how long a calibration lasts (default 30)")
    parser.add_argument(
        "--refit",
        action="store_true",
        help=f"score each part of a folder with a prior of {DEFAULT_METHOD} that is fitted to the other parts",
    )
    add_schedule_options(parser)
    add_run_options(parser)


@one_thread()
def run(args: Namespace) -> None:
    if args.valid_days is not None and not args.valid_days > 0:
        raise InputError(f"A calibration cannot last {args.valid_days:g} days. Give --valid-days a number above 0.")
    entrants = _entrants(args)
    check_folder(args.out)
    models = [each.path for each in entrants.values() if each.path and isinstance(each.method, Population)]
    study = _without_the_learned(read_study(args, models), entrants)
    warn_about_files(study)
    summary = _score(study, entrants, args)
    cautions = [*study.cautions, *_leaks(study, entrants, refitted=args.refit)]
    if not summary.arterial:
        warn_left_out({name: why for name, why in summary.left_out.items() if name not in study.left_out})
    _write(summary, _about(study, entrants, args), cautions, args.out)


def _entrants(args: Namespace) -> dict[str, _Entrant]:
    """The methods by their labels. Naming a model's method only says that it is wanted, if it cannot do without one."""
    models = [_Entrant(read_model(path), path) for path in dict.fromkeys(args.model)]
    names = [name.strip() for each in args.method for name in each.split(",")] or [DEFAULT_METHOD] * (not models)
    found = {}
    for text in dict.fromkeys(names):
        if not isinstance(method := resolve_method(text), Population):
            taken = ":" in text and (method.name in found or method.name in METHODS)
            found[text if taken else method.name] = _Entrant(method)
        elif text not in (each.method.name for each in models):
            raise InputError(f"The method {text} needs a model. Make one by `cuffless train {text}`, and give --model.")
    for path, each in zip(dict.fromkeys(args.model), models, strict=True):
        alone = each.method.name not in found and [it.method.name for it in models].count(each.method.name) == 1
        found[each.method.name if alone else str(path) if path.name in found else path.name] = each
    if args.refit and DEFAULT_METHOD not in names:
        raise InputError(f"--refit is for the method {DEFAULT_METHOD}. Add --method {DEFAULT_METHOD}, or drop it.")
    return found


def _without_the_learned(study: Study, entrants: Mapping[str, _Entrant]) -> Study:
    seen = {
        person.name: f"The model {each.path.name} was learned from this person's readings."
        for each in entrants.values()
        for person in study.participants
        if each.path and saw(each.method, person.readings)
    }
    if not (others := [person for person in study.participants if person.name not in seen]):
        raise InputError(
            "A model was learned from all of these people, so scoring it on them would flatter it. Validate it on "
            "others. `cuffless inspect` gives its error on people who were left out of the learning."
        )
    return replace(study, participants=others, left_out={**study.left_out, **seen})


def _score(study: Study, entrants: Mapping[str, _Entrant], args: Namespace) -> StudySummary:
    people, arterial = study.participants, study.participants[0].arterial
    has_references = any(each.is_reference for person in people for each in person.readings)
    if args.score == "reference" and not has_references:
        raise InputError("No reading is a reference. Give the cuff files a column role, or use --schedule first-3.")
    if args.score == "all" and arterial:
        raise InputError("--score all is for a table. Of a folder, the line's other windows are scored. Drop it.")
    methods = {label: each.method for label, each in entrants.items()}
    refitted = _refit(study, args) if args.refit else {}
    valid_s = args.valid_days * _DAY_S if args.valid_days else VALID_S
    jobs = [(person, methods | refitted.get(person.part, {}), valid_s) for person in people]
    scored = list(spread_for(args, len(jobs))("Scoring", score_participant, jobs))
    references_only = has_references and args.score != "all"
    return summarise_study(scored, references_only=references_only, left_out=study.left_out, arterial=arterial)


def _refit(study: Study, args: Namespace) -> dict[str, dict[str, Method]]:
    """For each part, the default method with a prior from all of the folder's other parts."""
    cohort, run = read_records(choose_records(args), training_columns, args, quiet=True)
    groups = {name: list(records) for name, records in groupby(cohort.records, lambda record: record.group)}
    examples = {name: example_from([each.columns for each in records]) for name, records in groups.items()}
    parts = sorted({person.part for person in study.participants})
    jobs = [([each for name, each in examples.items() if study.parts[name] != part],) for part in parts]
    models = run.spread("Refitting", partial(train_prior, seed=args.seed), jobs)
    return {part: {DEFAULT_METHOD: load_method(model)} for part, model in zip(parts, models, strict=True)}


def _leaks(study: Study, entrants: Mapping[str, _Entrant], *, refitted: bool) -> Iterator[str]:
    for label, each in entrants.items():
        prior = getattr(each.method, "prior", None) if each.path else None
        if prior and prior.sensor and not prior.fingerprints:
            yield f"{label} does not say whom it was learned from. This is a fair test only if they are not here."
        if each.path or (label == DEFAULT_METHOD and not refitted):
            model = each.method if isinstance(each.method, Population) else each.path
            if parts := fitted_parts(study, model):
                remedy = "Train without the part that is scored." if each.path else "Add --refit."
                yield f"Not a fair test of {label}, if these are the same records: it was fitted to {parts}. {remedy}"


def _about(study: Study, entrants: Mapping[str, _Entrant], args: Namespace) -> list[tuple[str, str]]:
    methods = []
    for label, each in entrants.items():
        if args.refit and label == DEFAULT_METHOD:
            model = f"; each part's prior is fitted to the others ({study.data['parts_made']})"
        else:
            model = f"; with the model {each.path.name}" if each.path else ""
        methods.append((label, f"{each.method.summary}{model}"))
    software = ", ".join(f"{name} {number}" for name, number in versions().items())
    options = [("options", shlex.join(words))] if (words := list(_options(args))) else []
    return [
        *study.about,
        *((f"method {label}", text) for label, text in methods),
        *options,
        ("seed", str(args.seed)),
        ("versions", software),
    ]


def _options(args: Namespace) -> Iterator[str]:
    """Those that were given and bear on the result, with files by their names alone."""
    if args.day_first is False:
        yield "--month-first"
    for name, given in vars(args).items():
        for value in given if isinstance(given, list) else [given]:
            if value and name not in _NOT_RESULTS:
                yield f"--{name.replace('_', '-')}"
                if value is not True:
                    yield (
                        value.name
                        if isinstance(value, Path)
                        else f"{value:g}"
                        if isinstance(value, float)
                        else str(value)
                    )


def _write(summary: StudySummary, about: Sequence[tuple[str, str]], cautions: Sequence[str], out: Path) -> None:
    # Matplotlib is slow to import, and bad input should be told at once.
    from cuffless.validation.report import as_html

    if not summary.people:
        name, reason = next(iter(summary.left_out.items()))
        raise InputError(f"No reading of the {len(summary.left_out)} people has a score. {name}: {reason}")
    title = "Validation against an arterial line" if summary.arterial else "Validation against a cuff"
    texts = {
        "report.html": as_html(summary, title=title, about=about, cautions=cautions),
        "summary.json": as_json(summary, about=about, cautions=cautions),
        "scores.csv": as_csv(summary),
    }
    out.mkdir(parents=True, exist_ok=True)
    write_whole({out / name: text.encode(errors="backslashreplace") for name, text in texts.items()})
    print(as_text(summary, cautions=cautions))
    print(f"\nLeft out {len(summary.left_out)} of the people. Wrote {', '.join(texts)} in {out}.")
