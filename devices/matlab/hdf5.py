"""MAT version 7.3, which is HDF5. h5py is imported only for such a file."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from devices.limits import check_rows
from devices.matlab.version5 import DAMAGED
from devices.piecewise import slices
from devices.spool import Spool
from estimator import InputError
from estimator.inputs import Floats

_SPARE_BYTES = 2**26


def list_vectors(path: Path) -> dict[str, Callable[[], Floats]]:
    with _opened(path) as file:
        return {name: partial(_load, path, name) for name in file if isinstance(name, str) and _is_vector(file, name)}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        # HDF5 words a lack of memory as it does damage, so ask for some: this raises MemoryError if there is none.
        np.empty(_SPARE_BYTES, np.uint8)
        raise InputError(DAMAGED) from error


def _is_vector(file: Any, name: str) -> bool:
    """Whether this is a vector of real numbers in the file itself.

    HDF5 can point into other files in three ways, and none is followed.
    """
    import h5py

    if not isinstance(file.get(name, getlink=True), h5py.HardLink) or not isinstance(item := file[name], h5py.Dataset):
        return False
    if item.external or item.is_virtual or "MATLAB_empty" in item.attrs:
        return False
    return item.dtype.kind in "fiu" and item.size == max(item.shape or (1,))


def _load(path: Path, name: str) -> Floats:
    # The spool is written outside `_opened`, which would take a full disk for a damaged file.
    return Spool(_pieces(path, name)).as_floats()


def _pieces(path: Path, name: str) -> Iterator[Floats]:
    with _opened(path) as file:
        vector = file[name]
        check_rows(max(vector.size, math.prod(vector.chunks or ())))
        # Whole chunks, so that each is inflated once.
        for span in slices(vector.size, max(vector.chunks or (1,))):
            values = vector[tuple(span if length > 1 else 0 for length in vector.shape)]
            with np.errstate(all="ignore"):
                values = np.asarray(values, np.float64).ravel()
            yield values
