"""What the recorder says as it runs. A terminal that has gone away does not end a recording."""

import shutil
import sys
from contextlib import suppress

_CLEAR_LINE = "\r\x1b[K"


def say(message: str) -> None:
    _write(message + "\n")


def complain(message: str) -> None:
    say(f"cuffless: warning: {message}")


def show_status(line: str) -> None:
    """On a terminal, a last line that the next one replaces."""
    if sys.stderr.isatty():
        _write(line[: shutil.get_terminal_size().columns - 1])


class Trouble:
    """Something that is tried again and again, and should be complained of only when its cause changes."""

    def __init__(self) -> None:
        self._last = ""

    def note(self, message: str) -> None:
        if message != self._last:
            complain(message)
        self._last = message

    def end(self) -> bool:
        """Say whether there had been any."""
        last, self._last = self._last, ""
        return bool(last)


def _write(text: str) -> None:
    with suppress(OSError):
        sys.stderr.write(_CLEAR_LINE + text if sys.stderr.isatty() else text)
        sys.stderr.flush()
