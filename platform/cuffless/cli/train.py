"""`cuffless train`: a method's population model, learnt from records with an arterial channel or from cuff readings."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from cuffless.cli._model import read_model, state_comparison, state_error
from cuffless.cli._networks import add_network_options, network_options, network_origin, refuse_network_options
from cuffless.cli._options import check_method, check_output
from cuffless.cli._participants import add_schedule_options, fitted_parts, read_study, warn_about_files
from cuffless.cli._study import (
    add_run_options,
    check_folder,
    choose_records,
    origin,
    read_records,
)
from cuffless.core.whole_files import write_whole
from cuffless.studies.about import versions
from cuffless.studies.folder import Listing
from cuffless.studies.participants import Study
from cuffless.studies.workers import one_thread
from estimator import DEFAULT_METHOD, METHODS, InputError, train_prior
from estimator.methods import NETWORKS, Population
from estimator.research import (
    example_from,
    find_family,
    learn_sensor,
    left_out_errors,
    starting_prior,
    training_columns,
)

_TRAINABLE = [name for name, method in METHODS.items() if name == DEFAULT_METHOD or isinstance(method, Population)]
_FOR_CUFFS = "base", "min_minutes", "score_from", "one_record"
_STATED_OPTIONS = "schedule", "exclude", "records", "limit", *_FOR_CUFFS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("method", metavar="METHOD", help=f"{', '.join(_TRAINABLE)}; default is {DEFAULT_METHOD}")
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DATA",
        help=f"a folder of records with ECG, PPG and arterial pressure; or, for {DEFAULT_METHOD} to learn a sensor "
        "from cuff readings, a study's CSV of person,recording,cuff",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to write the model")
    parser.add_argument(
        "--base",
        type=Path,
        metavar="FILE",
        help="the model to learn a sensor from and compare with, for the shipped prior",
    )
    parser.add_argument("--quick", action="store_true", help="smaller searches and models, to try it out")
    add_run_options(parser)
    add_schedule_options(parser)
    add_network_options(parser, study=False)


@one_thread()
def run(args: Namespace) -> None:
    name = DEFAULT_METHOD if args.method == "default" else args.method
    check_method(name)
    if name not in _TRAINABLE:
        raise InputError(
            f"The method {name} has nothing to train: it needs only cuff readings. Train {', '.join(_TRAINABLE)}."
        )
    if name not in NETWORKS:
        refuse_network_options(args, name)
    check_output(args.out)
    check_folder(args.out.parent)
    if args.schedule or args.folder.is_file() or (args.folder.suffix.lower() == ".csv" and not args.folder.is_dir()):
        _learn_from_cuffs(name, args)
        return
    if given := [each for each in _FOR_CUFFS if getattr(args, each)]:
        option = f"--{given[0].replace('_', '-')}"
        raise InputError(f"{option} is for learning from cuff readings. Name a study's table, or add --schedule.")
    listing, method = choose_records(args), METHODS[name]
    content, about = _population(method, listing, args) if isinstance(method, Population) else _prior(listing, args)
    write_whole({args.out: content})
    print(f"Wrote {args.out}, from {about['windows']} windows of {about['people']} groups.")
    print(state_error(about["errors"]) if "errors" in about else "The groups are too few to test it on some left out.")


def _population(method: Population, listing: Listing, args: Namespace) -> tuple[bytes, Mapping[str, Any]]:
    networks = network_options(args) if method.name in NETWORKS else None
    family = find_family(method.name)
    cohort, run = read_records(listing, family.extract, args, networks)
    model = family.train(method.name, cohort.records, run)
    model = replace(model, about={**model.about, **(network_origin if networks else origin)(cohort, args)})
    return model.to_bytes(), model.about


def _prior(listing: Listing, args: Namespace) -> tuple[bytes, Mapping[str, Any]]:
    cohort, _ = read_records(listing, training_columns, args)
    groups = [list(records) for _, records in groupby(cohort.records, lambda record: record.group)]
    examples = [example_from([record.columns for record in records]) for records in groups]
    model = train_prior(examples, seed=args.seed) | origin(cohort, args)
    if errors := left_out_errors(examples, [records[0].part for records in groups], seed=args.seed):
        model["errors"] = errors
    return _readable(model).encode(), model


def _learn_from_cuffs(name: str, args: Namespace) -> None:
    if name != DEFAULT_METHOD:
        raise InputError(
            f"Only {DEFAULT_METHOD} learns from cuff readings. For {name}, name a folder of records with an arterial "
            "line, without --schedule."
        )
    base = starting_prior(read_model(args.base)) if args.base else None
    study = read_study(args)
    warn_about_files(study)
    devices = [(person.name, anchors) for person in study.participants for anchors in person.anchors().values()]
    names, anchors = zip(*devices, strict=True)
    learned, cautions = learn_sensor(anchors, seed=args.seed, base=base, names=names), [*_cautions(study, args)]
    options = {each: _plain(getattr(args, each)) for each in _STATED_OPTIONS}
    model = learned.model | {"data": study.data, "options": options, "versions": versions(), "cautions": cautions}
    write_whole({args.out: _readable(model).encode()})
    people = len(study.participants) + len(study.left_out)
    print(f"Wrote {args.out}, from {model['readings']} cuff readings of {model['people']} of the {people} people.")
    print(model["response"], "", *state_comparison(model), "", sep="\n")
    print(f"{'Recommended' if learned.recommended else 'Not recommended'}. {learned.reason}", *cautions, sep="\n")


def _cautions(study: Study, args: Namespace) -> Iterator[str]:
    yield from study.cautions
    if parts := fitted_parts(study, args.base):
        yield (
            f"Not a fair test, if these are the same records: the prior that it started from was fitted to {parts}. "
            "Train one without them, and give it as --base."
        )


def _plain(option: object) -> object:
    return option.name.encode(errors="backslashreplace").decode() if isinstance(option, Path) else option


def _readable(model: Mapping[str, object]) -> str:
    """A model as indented JSON, with each innermost list of numbers on one line."""
    text = json.dumps(model, indent=2)
    return re.sub(r"\[\n([-+\d.e,\s]+)\]", lambda found: f"[{' '.join(found[1].split())}]", text) + "\n"
