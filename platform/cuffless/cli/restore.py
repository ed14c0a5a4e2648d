"""`cuffless restore`: loading a backup into an empty installation."""

import argparse
import shutil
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
    parser.add_argument("file", metavar="FILE", type=Path, help="from `cuffless backup`, or - for standard input")
    _installation.add_data_dir_argument(parser)


def run(args: argparse.Namespace) -> int:
    with _input(args.file, args.data_dir) as source, _installation.opened(args.data_dir):
        from cuffless.operations.backup.restore import restore_backup  # Needs Django set up.

        manifest = restore_backup(source)
    return _installation.report("Restored", manifest)


@contextmanager
def _input(path: Path, data_dir: Path) -> Iterator[IO[bytes]]:
    if path == _installation.PIPE and sys.stdin.isatty():
        raise InputError("A backup cannot be typed. Redirect one to standard input, or name a file.")
    with sys.stdin.buffer if path == _installation.PIPE else path.open("rb") as source:
        if source.seekable():
            yield source
            return
        # A ZIP archive is read from its end.
        with tempfile.TemporaryFile(dir=data_folder.prepare(data_dir) / "tmp") as copy:
            shutil.copyfileobj(source, copy)
            yield copy
