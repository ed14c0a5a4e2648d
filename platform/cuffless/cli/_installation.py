"""What `backup` and `restore` share: opening an installation, and saying what went wrong with it."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from django.db import DatabaseError

from cuffless.core import data_folder
from cuffless.core.environment import set_up_django
from estimator import InputError

if TYPE_CHECKING:
    from cuffless.operations.backup.archive import Manifest

PIPE = Path("-")


def add_data_dir_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data-dir", type=Path, default=data_folder.configured(), help="default %(default)s")


@contextmanager
def opened(data_dir: Path) -> Iterator[None]:
    os.environ["CUFFLESS_DATA_DIR"] = str(data_dir)
    set_up_django()
    try:
        yield
    except DatabaseError as error:
        raise InputError(f"The database cannot be used. Check DATABASE_URL and that it runs: {error}") from error
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.filename:
            raise
        raise InputError(f"{error.strerror or error}. Check the storage and the free space, and try again.") from error


def report(done: str, manifest: "Manifest") -> int:
    """Print what the backup holds, and return the exit status, which is 1 if files were missing."""
    contents = f"{sum(manifest.rows.values()):,} rows and {len(manifest.files):,} files"
    print(f"{done} {contents}, as of {manifest.taken_at}.", file=sys.stderr)
    if manifest.missing:
        print(
            f"cuffless: Files that the storage had lost are not in the backup: {len(manifest.missing):,}, such as "
            f"{manifest.missing[0]}. Its manifest.json lists them; look for them in an earlier backup.",
            file=sys.stderr,
        )
    return int(bool(manifest.missing))
