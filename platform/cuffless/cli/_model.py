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
_CUFF_ALONE = {
    "hold": "the readings' mean (hold)",
    "newest": "the newest reading",
    "smoothed": "the readings, smoothed",
}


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
    for lines in describe(about), (_sensor_facts if "sensor" in about else _error_facts)(about):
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


def state_comparison(model: Mapping[str, Any]) -> Iterator[str]:
    """The lines of a table of a learned sensor's errors, as its model states them."""
    errors = model["errors"]
    scored = "reference readings" if errors["references_only"] else "readings, each estimated from those before it,"
    yield f"Mean absolute error in mmHg, on {errors['scored']} {scored} of {errors['people']} people left out:"
    yield f"{'':28}{'SBP':>5} {'DBP':>5}   Learned over it, SBP and DBP (95% interval)"
    yield f"{'learned':28}{_columns(errors['mae'])}"
    for name, label in {"shipped": model["started_from"], **_CUFF_ALONE}.items():
        ratios = (
            f"{value:.2f} ({low:.2f} to {high:.2f})" for value, low, high in zip(*errors["ratios"][name], strict=True)
        )
        yield f"{label:28}{_columns(errors[f'{name}_mae'])}   {'  '.join(ratios)}"
    sbp, dbp = errors["inside_interval"]
    yield f"Its 90% interval held {sbp:.0%} of the systolic readings and {dbp:.0%} of the diastolic."


def _sensor_facts(about: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield (
        "learned",
        f"From {about['readings']} cuff readings of {about['people']} people, starting from {about['started_from']}.",
    )
    yield "response", str(about["response"])
    yield from (("" if at else "error", line) for at, line in enumerate(state_comparison(about)))
    yield "advice", f"{'Recommended' if about['recommended'] else 'Not recommended'}. {about['reason']}"
    yield from (("warning", str(each)) for each in about.get("cautions", ()))


def _columns(mmhg: list[float]) -> str:
    return f"{mmhg[0]:5.1f} {mmhg[1]:5.1f}"


def _input_facts(method: Method) -> Iterator[tuple[str, str]]:
    yield "signals", "the PPG and the ECG" if needs_ecg(method) else "the PPG alone"
    settings = method.model.about.get("settings") if isinstance(method, Population) and method.model else None
    if isinstance(settings, dict) and "size" in settings:
        yield "size", str(settings["size"])


def _error_facts(about: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "error", state_error(about["errors"])


def _pair(mmhg: list[float]) -> str:
    return f"{float(mmhg[0]):.1f}/{float(mmhg[1]):.1f}"
