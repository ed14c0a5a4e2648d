"""The MAT container, version 5, in either byte order."""

import warnings
from pathlib import Path

import numpy as np

from estimator.inputs import Floats, InputError


def recognises(head: bytes) -> bool:
    return head.startswith(b"MATLAB ")


def read_vectors(path: Path, head: bytes) -> dict[str, Floats]:
    """Every row or column of real numbers, by name."""
    if head.startswith(b"MATLAB 7.3"):
        raise InputError("MAT version 7.3 cannot be read. Save it again in MATLAB with the -v7 option.")
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            variables = loadmat(file)
        except Exception as error:  # SciPy raises a dozen kinds for damaged bytes.
            raise InputError("The MAT file is cut off or damaged. Export or copy it again.") from error
    return {name: np.asarray(value.ravel(), np.float64) for name, value in variables.items() if _is_vector(value)}


def _is_vector(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and np.squeeze(value).ndim <= 1
