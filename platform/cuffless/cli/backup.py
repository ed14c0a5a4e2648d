"""`cuffless backup`: the database and the files as one archive, while the server runs."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from cuffless.cli import _installation
from cuffless.core import data_folder
from estimator import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the ZIP archive to write, or - for standard output")
    _installation.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    if not os.environ.get("DATABASE_URL") and not (args.data_dir.expanduser() / data_folder.DATABASE).exists():
        raise InputError(f"There is no installation in {args.data_dir}. Name its folder with --data-dir.")
    with _installation.opened(args.data_dir), _output(args.file) as output:
        from cuffless.operations.backup.archive import write_backup  # Needs Django set up.

        manifest = write_backup(output)
    return _installation.report("Backed up", manifest)


@contextmanager
def _output(path: Path) -> Iterator[IO[bytes]]:
    """Open the file or the standard output that the backup is written to.

    A file is for its owner's eyes only, and gets its name only once it is whole and on the disk.
    """
    if path == _installation.PIPE:
        if sys.stdout.isatty():
            raise InputError("A backup cannot be shown on a terminal. Redirect it, or name a file.")
        yield sys.stdout.buffer
        return
    if path.exists():
        raise InputError(f"{path} exists, and is never overwritten. Name a new file, such as cuffless-monday.zip.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or name another.")
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".cuffless-backup-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
