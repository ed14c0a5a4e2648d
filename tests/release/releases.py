"""Finds the pinned releases, and runs code against their fixtures in a process of its own.

Each folder here with a `surface.json` is a release. `python -m tests.release.making` writes one, and it is never
edited afterwards: a test that fails on it has found a broken promise.
"""

import json
import lzma
import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
_CONFIGURING = "CUFFLESS_", "DJANGO_", "DATABASE_URL", "BROKER_URL"


@dataclass(frozen=True)
class Release:
    folder: Path

    def __str__(self):
        return self.folder.name

    def read(self, name):
        data = (self.folder / name).read_bytes()
        return json.loads(lzma.decompress(data) if name.endswith(".xz") else data)

    def write(self, name, value):
        data = json.dumps(value, indent=1, sort_keys=True, allow_nan=False).encode() + b"\n"
        (self.folder / name).write_bytes(lzma.compress(data) if name.endswith(".xz") else data)

    def unpack(self, data_dir):
        """Write the release's data folder there, as it left it."""
        with tarfile.open(self.folder / "data-folder.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
            archive.extractall(data_dir)
        return data_dir


RELEASES = [Release(each.parent) for each in sorted(HERE.glob("*/surface.json"))]


def run(module, *arguments, checkout=ROOT, **variables):
    """Run a module on a checkout's product, configured by these variables alone, and return what it printed."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_CONFIGURING)}
    environment |= {name: str(value) for name, value in variables.items()}
    environment |= {"PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "platform", ROOT]))}
    environment |= {"DJANGO_SETTINGS_MODULE": "cuffless.settings", "OPENBLAS_NUM_THREADS": "1"}
    # -P, or the working directory's product would come before the checkout's.
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, f"{module} ended with status {done.returncode}:\n{done.stderr}"
    return done.stdout
