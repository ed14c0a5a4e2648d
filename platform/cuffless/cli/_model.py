"""Model files, for the commands that open or describe one."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from estimator import InputError, Method, load_method
from estimator.methods import Population, needs_ecg

_LARGEST_BYTES = 2**30
_HEAD_BYTES = 4096
_YARDSTICKS = {"hold_mae": "holding the readings' mean", "median_mae": "always saying the training median"}


def read_model(path: Path) -> Method:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError("It is too large to be a model. Name a file that `cuffless train` wrote.")
        return load_method(path.read_bytes())
    except InputError as error:
        raise error.after(f"{path.name}:") from error


def is_model(path: Path) -> bool:
    """Whether a file looks like a model by its first bytes, which do not say that it is sound."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = b"".join(file.read(_HEAD_BYTES).split(maxsplit=20))
        file.seek(8)
        return file.read(16) == b'{"__metadata__":' or (head.startswith(b'{"') and b'"method":' in head)


def model_facts(path: Path, method: Method) -> list[tuple[str, str]]:
    """A model's inputs, origin and error as topics and their text, as far as its file states them."""
    from cuffless.studies.about import describe  # Reading package metadata is slow.

    about = method.model.about if isinstance(method, Population) and method.model else json.loads(path.read_bytes())
    facts = []
    for lines in describe(about), _error_facts(about):
        try:
            facts += list(lines)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            continue
    return [*_input_facts(method), *(facts or [("origin", "It does not say what it was made from.")])]


def state_inputs(method: Method) -> str:
    facts = dict(_input_facts(method))
    size = f", of size {facts['size']}," if "size" in facts else ""
    return f"The {method.name} model{size} reads {facts['signals']}."


def state_error(errors: Mapping[str, Any]) -> str:
    others = (f"{_pair(errors[key])} for {what}" for key, what in _YARDSTICKS.items() if key in errors)
    calibrated = f", after {errors['readings']} cuff readings," if "readings" in errors else ""
    return (
        f"On people left out of training, its mean absolute error{calibrated} was {_pair(errors['mae'])} mmHg "
        f"(SBP/DBP), against {' and '.join(others)}."
    )


def _input_facts(method: Method) -> Iterator[tuple[str, str]]:
    yield "signals", "the PPG and the ECG" if needs_ecg(method) else "the PPG alone"
    settings = method.model.about.get("settings") if isinstance(method, Population) and method.model else None
    if isinstance(settings, dict) and "size" in settings:
        yield "size", str(settings["size"])


def _error_facts(about: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "error", state_error(about["errors"])


def _pair(mmhg: list[float]) -> str:
    return f"{float(mmhg[0]):.1f}/{float(mmhg[1]):.1f}"
