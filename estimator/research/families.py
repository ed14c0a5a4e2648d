"""The population methods' families, which train and run their models, and the loading of a model file."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from os import PathLike
from typing import Protocol

from estimator.inputs import Code, InputError, Recording
from estimator.methods import METHODS
from estimator.methods.adaptive import Adaptive
from estimator.methods.interface import Method
from estimator.methods.model_file import REMEDY, Model
from estimator.methods.population import NETWORKS, Population, Reader
from estimator.methods.prior import Prior
from estimator.research.cohort import Columns, Record, Run

# Imported only to train or run a model, since each loads scikit-learn or PyTorch.
_MODULES = {"kachuee": "kachuee", "thambiraj": "thambiraj", **dict.fromkeys(NETWORKS, "networks")}


class Family(Protocol):
    """What a population method provides to be trained and run."""

    @property
    def extract(self) -> Callable[[Recording], Columns]:
        """A module-level function that gives one record's examples, or raises `InputError` to leave it out."""

    def train(self, method: str, records: Sequence[Record], run: Run) -> Model:
        """A model whose `about` has `settings`, `errors` from `model_errors`, and counts of `people` and `windows`.

        One that reads no ECG has `["ppg"]` as `signals` in its settings.
        """

    def load(self, model: Model) -> Reader:
        """What gives a row of (SBP, DBP) for each window, NaN where it cannot. Raises `InputError` if damaged."""


def find_family(method: str) -> Family:
    family: Family = import_module(f"{__package__}.{_MODULES[method]}.family").FAMILY
    return family


def load_method(model: object) -> Method:
    """Load the method that a model from `cuffless train` describes. A model holds numbers and text, and no code.

    Parameters
    ----------
    model : bytes or dict
        The file's bytes, or the default method's model as parsed JSON.

    Returns
    -------
    Method

    Raises
    ------
    InputError
        If it is no model, is damaged, or is of a method that this version cannot run.
    """
    if isinstance(model, str | PathLike):
        raise InputError(
            "Give the model's bytes, such as Path(name).read_bytes(), and not its name or text.", code=Code.BAD_MODEL
        )
    if not isinstance(model, bytes):
        return Adaptive(Prior.from_model(model))
    try:
        parsed = json.loads(model)
    except (ValueError, OverflowError, RecursionError):
        found = Model.from_bytes(model)
    else:
        return Adaptive(Prior.from_model(parsed))
    if not isinstance(method := METHODS.get(found.method), Population):
        raise InputError(
            f"This model is of a method, {found.method!r}, that this version cannot run. {REMEDY}", code=Code.BAD_MODEL
        )
    return method.using(found, _reader)


def reload_method(name: str, model: bytes) -> Method:
    """The method of a file that `load_method` has accepted before. Its model is not run until it has to measure."""
    if isinstance(method := METHODS.get(name), Population):
        return replace(method, model=Model.from_bytes(model), load=_reader)
    return load_method(model)


def _reader(model: Model) -> Reader:
    return find_family(model.method).load(model)
