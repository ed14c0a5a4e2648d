"""A file being recognised. Each view of it is made once, whichever formats ask."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import cast

from devices import matlab
from devices.archives import HEAD_BYTES, is_zip
from devices.captures import NotARecordingError
from devices.limits import check_size
from devices.shortages import pass_on_shortage
from devices.tables import Table, sniff_table
from estimator import InputError
from estimator.inputs import Code

AnyPath = str | os.PathLike[str]

# The header of EDF and BDF is text, and their samples can pass for it.
_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}[ \d]\d\D[ \d]\d\D", re.DOTALL)


def as_path(path: AnyPath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give one file's path here, as a str or a Path, not {type(path).__name__}.")
    return Path(path)


def as_paths(paths: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """One path or several, as a list. An open file is refused, lest its lines be taken for names."""
    is_one = isinstance(paths, str | bytes | os.PathLike) or hasattr(paths, "read") or not isinstance(paths, Iterable)
    return [as_path(path) for path in cast(Iterable[AnyPath], [paths] if is_one else paths)]


class Source:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError("This is a folder or a pipe, not a file. Name the files themselves.")
        self.path = path
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            self.head = file.read(HEAD_BYTES)
        if not self.head.strip():
            raise NotARecordingError("The file is empty. Export or copy it again.")

    @cached_property
    def variables(self) -> matlab.Vectors | None:
        """The numeric vectors of a MAT file, or None for any other file."""
        return matlab.list_vectors(self.path, self.head) if matlab.recognises(self.head) else None

    @property
    def is_edf(self) -> bool:
        return bool(_EDF.match(self.head))

    @cached_property
    def table(self) -> Table | None:
        """The file as rows of cells, or None where it is not text."""
        return (
            None
            if matlab.recognises(self.head) or is_zip(self.head) or self.is_edf
            else sniff_table(self.path, self.head)
        )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal. Its folder stays out, since on a server that is a temporary one."""
    name = path.name or str(path)
    try:
        yield
    except InputError as error:
        named = error.after(f"{name}:")
        if named.code == Code.INVALID_INPUT:
            named.code = Code.UNREADABLE_FILE.value
        raise named from error
    except OSError as error:
        pass_on_shortage(error)
        cause = error.strerror or "It cannot be read"
        raise InputError(f"{name}: {cause}. Check the path and its permissions.", code=Code.UNREADABLE_FILE) from error
