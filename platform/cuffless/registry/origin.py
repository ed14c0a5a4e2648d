"""What a model file says of itself. Anyone can have written it, so only short, printable text is kept."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

import estimator
from estimator.methods import Population

_NUMBERS = {"scale", "slopes", "interval", "base", "sensor", "fingerprints"}
_NOT_ORIGIN = {"format", "method", "settings", "errors", "features", "inputs", *_NUMBERS}
_MOST_FACTS = 30
_MOST_LETTERS = 200


def describe(method: estimator.Method, data: bytes) -> dict[str, Any]:
    """The `origin` and `errors` of a file from which this method was loaded."""
    if isinstance(method, Population) and method.model:
        return {"origin": _origin(method.model.about), "errors": _errors(method.model.about, "median")}
    about = json.loads(data)
    return {"origin": _origin(about), "errors": _errors(about, "hold")}


def _errors(about: Mapping[str, Any], baseline: str) -> dict[str, Any] | None:
    """The mean absolute errors that the file states, or None. A prior that was learned from few people states none."""
    try:
        table = np.array([about["errors"]["mae"], about["errors"][f"{baseline}_mae"]], float).reshape(2, 2)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    sbp, dbp = ({"mae": mae, "baseline_mae": other} for mae, other in table.T.tolist())
    return {"baseline": baseline, "sbp": sbp, "dbp": dbp} if np.isfinite(table).all() else None


def _origin(about: Mapping[str, Any]) -> dict[str, str]:
    return {_text(name): _text(value) for name, value in islice(_facts(about), _MOST_FACTS) if _text(value)}


def _facts(about: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in about.items():
        if name in _NOT_ORIGIN:
            continue
        if isinstance(value, dict):
            yield from ((f"{name}.{inner}", each) for inner, each in value.items())
        else:
            yield name, value


def _text(value: Any) -> str:
    plain = [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, str | int | float)]
    text = "".join(filter(str.isprintable, ", ".join(map(str, plain[:_MOST_LETTERS]))[: _MOST_LETTERS + 1]))
    return text if len(text) <= _MOST_LETTERS else f"{text[: _MOST_LETTERS - 1]}…"
