"""The model file: safetensors, whose header describes the model in JSON. It holds numbers and text, and no code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Code, Floats, InputError
from estimator.methods.interface import INTERVAL_SHARE

Arrays = Mapping[str, NDArray[Any]]
REMEDY = "Make one with `cuffless train`."
_FORMAT = 1
_KEY = "cuffless"
_PICKLES = b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"

_KEYS = "mae", "median_mae", "reach", "within_person_sd"


@dataclass(frozen=True, eq=False)
class Model:
    """A population method's trained model.

    `about` is plain JSON: `settings` that the method needs to run the arrays, `errors` on people whom the model was not
    fitted to, and what it was made from.
    """

    method: str
    about: Mapping[str, Any]
    arrays: Arrays

    @cached_property
    def digest(self) -> str:
        """A hash that is the same for any two models that give the same pressures."""
        digest = hashlib.sha256(json.dumps([self.method, self.about.get("settings")], sort_keys=True).encode())
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()[:16]

    @property
    def _checksum(self) -> str:
        """A hash that shows damage or an edit. It is no signature: anyone can write a model."""
        about = json.loads(json.dumps(dict(self.about), allow_nan=False))
        return hashlib.sha256(json.dumps([self.digest, about], sort_keys=True).encode()).hexdigest()

    def to_bytes(self) -> bytes:
        from safetensors.numpy import save

        about = {**self.about, "format": _FORMAT, "method": self.method, "checksum": self._checksum}
        header = json.dumps(about, sort_keys=True)
        return save({name: np.array(array, order="C") for name, array in self.arrays.items()}, {_KEY: header})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        from safetensors import SafetensorError
        from safetensors.numpy import load

        try:
            arrays = load(data)
            # The library gives the header's text only for a file on disk.
            header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
            about = dict(json.loads(header["__metadata__"][_KEY]))
            found, method, checksum = about.pop("format"), str(about.pop("method")), about.pop("checksum", None)
            model = cls(method, about, arrays)
            intact = checksum == model._checksum
        except (SafetensorError, KeyError, TypeError, ValueError, RecursionError) as error:
            if data.startswith(_PICKLES):
                raise InputError(
                    f"This looks like a pickle, which can run code and is not opened. {REMEDY}", code=Code.BAD_MODEL
                ) from error
            raise InputError(
                f"This is not a model of Cuffless's, or it is cut short. {REMEDY}", code=Code.BAD_MODEL
            ) from error
        if found != _FORMAT:
            raise InputError(
                f"This model has format {found!r}, and only {_FORMAT} is known. Upgrade Cuffless.", code=Code.BAD_MODEL
            )
        if not intact:
            raise InputError(
                "This model has been changed or damaged since it was trained. Copy or train it again.",
                code=Code.BAD_MODEL,
            )
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise InputError(f"This model holds values that are not numbers. {REMEDY}", code=Code.BAD_MODEL)
        return model


def model_errors(truth: Floats, estimate: Floats, median: Floats, person: NDArray[Any]) -> dict[str, list[float]]:
    """A model's stated errors, from rows of (SBP, DBP) on left-out people.

    `median` is the training median's answer to the same rows.
    """
    error = estimate - truth
    _, own, counts = np.unique(person, return_inverse=True, return_counts=True)
    offsets = np.column_stack([np.bincount(own, column) / counts for column in error.T])
    within_sd = np.sqrt(np.sum((error - offsets[own]) ** 2, axis=0) / max(len(error) - len(counts), 1))
    reach = np.quantile(np.abs(error), INTERVAL_SHARE, axis=0)
    figures = np.abs(error).mean(axis=0), np.abs(median - truth).mean(axis=0), reach, within_sd
    return {key: np.round(figure, 2).tolist() for key, figure in zip(_KEYS, figures, strict=True)}


def read_errors(model: Model) -> dict[str, Floats]:
    try:
        errors = {key: np.array(model.about["errors"][key], dtype=float) for key in _KEYS}
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"This model does not state its error. {REMEDY}", code=Code.BAD_MODEL) from error
    if not all(pair.shape == (2,) and ((pair >= 0) & (pair < 1000)).all() for pair in errors.values()):
        raise InputError(f"This model's stated error is out of range. {REMEDY}", code=Code.BAD_MODEL)
    return errors
