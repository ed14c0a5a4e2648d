"""`cuffless train`."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

from joblib import Parallel, cpu_count, delayed

from cuffless.cli._cohort import Person, excluding, list_people, read_person
from cuffless.cli._options import check_method, check_output
from cuffless.cli._output import progress, warn
from estimator import DEFAULT_METHOD, Example, InputError, train_prior, training_example

_TRAINABLE = "adaptive"
# Starting a process takes about as long as analysing this many records.
_RECORDS_PER_PROCESS = 50


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("method", metavar="METHOD", help=f"{_TRAINABLE}, or default for the same")
    parser.add_argument("folder", type=Path, metavar="DIR", help="WFDB records with ECG, PPG and arterial pressure")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to write the model, as JSON")
    parser.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="PREFIX",
        help="leave out everyone with a record whose name starts so (repeatable)",
    )


def run(args: Namespace) -> None:
    method = DEFAULT_METHOD if args.method == "default" else args.method
    check_method(method)
    if method != _TRAINABLE:
        raise InputError(f"The method {method} has nothing to train: it needs only cuff readings. Train {_TRAINABLE}.")
    check_output(args.out)
    everyone = list_people(args.folder)
    people = excluding(everyone, args.exclude)
    model = train_prior(_examples(people))
    origin = {"trained_on": args.folder.resolve().name, "excluded": sorted(set(args.exclude))}
    args.out.write_text(_readable(model | origin), encoding="utf-8")
    excluded = len(everyone) - len(people)
    print(
        f"Wrote {args.out}, from {model['windows']} windows of {model['people']} people. "
        f"Left out: {excluded} by --exclude, {len(people) - model['people']} with too few good windows."
    )


def _examples(people: Sequence[Person]) -> list[Example]:
    """In the people's order however many processes there are, so that the model is the same."""
    processes = min(cpu_count(), 1 + sum(len(person.records) for person in people) // _RECORDS_PER_PROCESS)
    work = Parallel(n_jobs=processes, return_as="generator")(delayed(_example)(person) for person in people)
    outcomes = list(progress(work, "Analysing", "person", total=len(people)))
    for note in (note for _, notes in outcomes for note in notes):
        warn(note)
    return [example for example, _ in outcomes if example is not None]


def _example(person: Person) -> tuple[Example | None, list[str]]:
    recordings, notes = read_person(person)
    try:
        return training_example(recordings) if recordings else None, notes
    except InputError as error:
        return None, [*notes, f"{person.name} is left out. {error}"]


def _readable(model: Mapping[str, object]) -> str:
    """Indented, with each innermost list of numbers on one line."""
    text = json.dumps(model, indent=2)
    return re.sub(r"\[\n([-+\d.e,\s]+)\]", lambda found: f"[{' '.join(found[1].split())}]", text) + "\n"
