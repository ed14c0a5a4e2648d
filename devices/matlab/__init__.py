"""The MAT container: its rows and columns of real numbers, each read only when asked for."""

from collections.abc import Callable, Mapping
from pathlib import Path

from devices.matlab import hdf5, version5
from estimator.inputs import Floats

Vectors = Mapping[str, Callable[[], Floats]]


def recognises(head: bytes) -> bool:
    return head.startswith(b"MATLAB ")


def list_vectors(path: Path, head: bytes) -> Vectors:
    """A function that loads each vector, by name. A vector may be `LazySamples`."""
    return hdf5.list_vectors(path) if head.startswith(b"MATLAB 7.3") else version5.list_vectors(path, head)
