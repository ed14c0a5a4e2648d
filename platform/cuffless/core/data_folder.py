"""The data folder. Needs no Django, because the settings are read from it."""

import os
import secrets
import tempfile
from pathlib import Path

from estimator import InputError

DATABASE = "cuffless.sqlite3"
SECRET_KEY = "secret-key"
DEMO_MARK = "this-is-a-demo"


def user_folder(name: str) -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / name


def configured() -> Path:
    return Path(os.environ.get("CUFFLESS_DATA_DIR") or user_folder("cuffless"))


def is_demo(folder: Path) -> bool:
    """Whether the folder is a demo's.

    A demo sends no mail and keeps to its own folder, whatever the environment says.
    """
    return (folder / DEMO_MARK).exists()


def prepare(folder: Path) -> Path:
    """Create what is missing, for the owner's eyes only, and return the absolute path."""
    folder = folder.expanduser().resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A folder that holds other things keeps its mode; all that is put in it is private anyway.
        if not any(folder.iterdir()):
            folder.chmod(0o700)
        for name in "files", "queue", "tmp":
            (folder / name).mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be the data folder ({error.strerror}). "
            "Choose another with --data-dir or CUFFLESS_DATA_DIR."
        ) from error
    return folder


def database(folder: Path) -> Path:
    """The SQLite file, created private. SQLite gives its journals the same mode."""
    path = folder / DATABASE
    if not path.exists():
        path.touch(mode=0o600)
    return path


def secret_key(folder: Path) -> str:
    path = folder / SECRET_KEY
    if not path.exists():
        write_private(path, secrets.token_urlsafe(50), replace=False)
    return path.read_text().strip()


def write_private(path: Path, text: str, *, replace: bool = True) -> None:
    """Write an owner-only file that no reader sees half of. Without `replace`, the first of two writers wins."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".")
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(text)
    try:
        (os.replace if replace else os.link)(draft, path)
    except FileExistsError:
        pass
    finally:
        Path(draft).unlink(missing_ok=True)
