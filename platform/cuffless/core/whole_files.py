"""Files that must be whole or absent, so that a full disk does not cost the ones that were there."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from estimator import InputError


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write files, none of which takes its place until all are written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with _naming(path):
                if path.exists() and not path.is_file():
                    path.write_bytes(content)
                else:
                    drafts[path] = path.resolve().with_name(f".draft-{secrets.token_hex(8)}")
                    drafts[path].write_bytes(content)
        for path, draft in drafts.items():
            with _naming(path):
                draft.replace(path.resolve())
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def drafted_beside(path: Path) -> Iterator[Path]:
    """A folder for files too large to hold in memory. They move to the folder of `path` once the block has ended."""
    with _naming(path), TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
        yield Path(folder)
        for draft in sorted(Path(folder).iterdir()):
            draft.replace(path.with_name(draft.name))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the free space and permissions.") from error
