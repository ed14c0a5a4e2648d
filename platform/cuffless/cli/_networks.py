"""The options of `evaluate` and `train` that only the neural networks have."""

import math
import sys
from argparse import ArgumentParser, Namespace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cuffless.cli._study import check_folder, origin
from cuffless.studies.checkpoints import CheckpointFolder
from cuffless.studies.extraction import Cohort
from estimator import InputError
from estimator.methods import NETWORKS
from estimator.research import BOTH, PPG_ALONE, SIZES, Plan, require_torch

_SIGNALS = {"+".join(signals): signals for signals in (BOTH, PPG_ALONE)}
_NUMBERS = "steps", "minutes", "patience", "threads"
_RECORDED = "network", "split", "signals", "size", *_NUMBERS
_MOST_THREADS = 256


def add_network_options(parser: ArgumentParser, *, study: bool) -> None:
    add = parser.add_argument_group("neural networks").add_argument
    if study:
        add("--network", action="append", choices=NETWORKS, metavar="NAME", help="repeatable (default: all seven)")
        add(
            "--split",
            action="append",
            choices=("seen", "parts", "groups"),
            help="test on groups seen in training, on parts left out, or by leave-one-out (default: the first two)",
        )
    add("--signals", action="append" if study else "store", choices=_SIGNALS, help="what it reads (default ppg+ecg)")
    add("--size", choices=SIZES, help="small (the default) trains on a CPU, and thesis wants a GPU")
    add("--steps", type=int, metavar="N", help=f"the most batches in a fit (small: {SIZES['small'].steps})")
    add("--minutes", type=float, metavar="M", help="the most time for a fit, in this run (default: no limit)")
    add("--patience", type=int, metavar="N", help=f"stop after N checks without a gain (default {Plan.patience})")
    add("--threads", type=int, metavar="N", help=f"for training on a CPU (default {Plan.threads})")
    add("--checkpoints", type=Path, metavar="FOLDER", help="keep each fit there as it goes, and resume those it holds")


def network_options(args: Namespace) -> dict[str, Any]:
    """A `Run`'s options. All that can be refused is refused here, before any record is read."""
    _check(args)
    require_torch()
    signals = [_SIGNALS[name] for name in _listed(args, "signals")] or [BOTH]
    given = {name: value for name in ("size", *_NUMBERS) if (value := getattr(args, name))}
    plan = Plan(signals[0], checkpoints=args.checkpoints and CheckpointFolder(args.checkpoints), say=_say, **given)
    return {"plan": plan, "signals": signals, "networks": _listed(args, "network"), "splits": _listed(args, "split")}


def refuse_network_options(args: Namespace, name: str) -> None:
    for option in *_RECORDED, "checkpoints":
        if getattr(args, option, None) is not None:
            raise InputError(f"--{option} is for the neural networks, and {name} has none. Leave it out.")


def network_origin(cohort: Cohort, args: Namespace) -> dict[str, Any]:
    about = origin(cohort, args)
    about["options"] |= {name: value for name in _RECORDED if (value := getattr(args, name, None))}
    about["versions"]["torch"] = version("torch")
    return about


def _listed(args: Namespace, name: str) -> list[str]:
    value = getattr(args, name, None) or []
    return [value] if isinstance(value, str) else list(dict.fromkeys(value))


def _check(args: Namespace) -> None:
    for name in _NUMBERS:
        if (value := getattr(args, name)) is not None and not 0 < value < math.inf:
            raise InputError(f"--{name} cannot be {value}. Give a number above 0.")
    if (args.threads or 1) > _MOST_THREADS:
        raise InputError(f"--threads cannot be {args.threads}. Give at most one for each core.")
    if args.checkpoints:
        check_folder(args.checkpoints, "--checkpoints")


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
