"""What was extracted from each record, as `.npz` files without pickle. A cache that fails only costs time."""

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import joblib
import numpy as np

import devices
import estimator
from cuffless.studies.about import versions
from estimator.research import Columns

Extract = Callable[[estimator.Recording], Columns]


@dataclass(frozen=True, eq=False)
class Extracted:
    """A record's span of time, with its columns or else the reason that it has none."""

    start_s: float
    end_s: float
    refusal: str | None = None
    columns: Columns = field(default_factory=dict)


@dataclass(frozen=True)
class Cache:
    """A folder of what one function extracted from each record.

    A file is named for the function and its input. It holds the digest of the code, so new code replaces it.
    """

    folder: Path
    function: str
    code: str

    @classmethod
    def of(cls, extract: Extract, folder: Path) -> Self:
        return cls(folder, joblib.hash(extract), _code_digest(extract))

    def read(self, key: str) -> Extracted | None:
        try:
            with self._path(key).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                stamp, names, start_s, end_s, refusal = json.loads(stored["about"].item())
                columns = {name: stored[f"arr_{at}"] for at, name in enumerate(names)}
            return Extracted(start_s, end_s, refusal, columns) if stamp == [self.code, self.function, key] else None
        except Exception:  # Damage shows as errors of many kinds, from zipfile, zlib and NumPy.
            return None

    def write(self, key: str, found: Extracted) -> None:
        about = [[self.code, self.function, key], list(found.columns), found.start_s, found.end_s, found.refusal]
        with suppress(OSError, ValueError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor, draft = tempfile.mkstemp(dir=self.folder, prefix=".draft-")
            try:
                with os.fdopen(descriptor, "wb") as file:
                    np.savez(file, *found.columns.values(), about=json.dumps(about), allow_pickle=False)
                Path(draft).replace(self._path(key))
            finally:
                Path(draft).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self.folder / f"{hashlib.sha256((self.function + key).encode()).hexdigest()[:32]}.npz"


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cuffless"


def _code_digest(extract: Extract) -> str:
    """A digest of all that could change a result.

    That is the readers, the estimator, the function's own module and the libraries.
    """
    roots = [Path(file).parent for file in (estimator.__file__, devices.__file__, __file__)]
    files = [path for root in roots for pattern in ("*.py", "*.json") for path in sorted(root.rglob(pattern))]
    if own := getattr(sys.modules.get(extract.__module__), "__file__", None):
        files.append(Path(own))
    digest = hashlib.sha256(json.dumps(versions()).encode())
    for path in files:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
