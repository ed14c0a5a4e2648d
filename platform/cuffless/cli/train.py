"""`cuffless train`: a method's population model, learnt from records with an arterial channel."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from cuffless.cli._model import state_error
from cuffless.cli._networks import add_network_options, network_options, network_origin, refuse_network_options
from cuffless.cli._options import check_method, check_output
from cuffless.cli._study import add_study_options, check_folder, choose_records, origin, read_records
from cuffless.studies.folder import Listing
from cuffless.studies.model_files import write_whole
from cuffless.studies.workers import one_thread
from estimator import DEFAULT_METHOD, METHODS, InputError, train_prior
from estimator.methods import NETWORKS, Population
from estimator.research import example_from, find_family, left_out_errors, training_columns

_TRAINABLE = [name for name, method in METHODS.items() if name == DEFAULT_METHOD or isinstance(method, Population)]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("method", metavar="METHOD", help=f"{', '.join(_TRAINABLE)}; default is {DEFAULT_METHOD}")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to write the model")
    add_study_options(parser)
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
    listing, method = choose_records(args), METHODS[name]
    content, about = _population(method, listing, args) if isinstance(method, Population) else _prior(listing, args)
    write_whole(args.out, content)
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


def _readable(model: Mapping[str, object]) -> str:
    """A model as indented JSON, with each innermost list of numbers on one line."""
    text = json.dumps(model, indent=2)
    return re.sub(r"\[\n([-+\d.e,\s]+)\]", lambda found: f"[{' '.join(found[1].split())}]", text) + "\n"
