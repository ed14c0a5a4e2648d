"""A user's own method, imported from `module:Name`. Only the command line does this, and never a server."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType

from estimator import InputError, Method
from estimator.methods.interface import require_method


def import_method(text: str) -> Method:
    """The method called Name in a module or a `.py` file. A class is called with no arguments."""
    place, _, name = text.rpartition(":")
    try:
        if not name.isidentifier():
            raise InputError("Give your own method as module:Name, such as mine:Slope for the class Slope in mine.py.")
        module = _import(place)
        if not hasattr(module, name):
            raise InputError(f"There is no {name} in {getattr(module, '__file__', None) or place}. Check the name.")
        found = getattr(module, name)
        with _users_code(f"{name}()"):
            return require_method(found() if isinstance(found, type) else found)
    except InputError as error:
        raise error.after(f"{text}:") from error


def _import(place: str) -> ModuleType:
    file = Path(place).absolute() if place.endswith(".py") else None
    folder, name = (file.parent, file.stem) if file else (Path.cwd(), place)
    if file and not file.is_file():
        raise InputError("There is no such file. Check the path.")
    if not all(name.split(".")):
        raise InputError("Name the module as `import` would, or give the path of its .py file.")
    # First on the path, as for `python -m`. It stays there, since worker processes import the module again.
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    invalidate_caches()
    with _users_code(f"Importing {name}"):
        try:
            module = import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
            raise InputError(f"There is no module {name} in this folder, and none is installed.") from error
    meant = folder / f"{name}.py"
    if meant.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != meant.resolve():
        raise InputError(f"Python has another module called {name}. Rename {meant.name}.")
    return module


@contextmanager
def _users_code(doing: str) -> Iterator[None]:
    """Turn whatever the user's code raises into one message that says where."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{doing} raised {type(error).__name__}: {error}{_where(error)}") from error


def _where(error: BaseException) -> str:
    """The line of the user's file that was running. A library that it called may have raised the error."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and not any(word in frame.filename for word in ("importlib", "contextlib"))
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
