"""The `cuffless` command. Each command is a module here with `add_arguments(parser)` and `run(args)`.

Only the chosen command's module is imported, so a command pays for nothing that it does not use.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from cuffless.cli._shortages import NamedOutput, explain_shortage, load_libraries

__all__ = ["main"]

_COMMANDS = {
    "estimate": "Turn one person's recordings and cuff readings into blood pressure, as CSV.",
    "beats": "List a recording's R peaks and pulse peaks, or each beat's timing and quality, as CSV.",
    "features": "List each window's status, quality and features, as CSV.",
    "readings": "List the readings in a cuff's export, as CSV.",
    "inspect": "Say what was recognised in recordings (channels, rates, times, gaps), or what a model was made from.",
    "methods": "List the estimation methods, and what each needs.",
    "validate": "Score methods on a study's reference readings or an arterial line, and write a report.",
    "evaluate": "Rerun a publication's study on records with an arterial channel, beside a fair test.",
    "train": "Learn a method's model from records with an arterial channel, or a sensor from cuff readings.",
    "serve": "Run the platform: web server, worker and scheduler.",
    "demo": "Run the platform with simulated patients.",
    "manage": "Run one of Django's own commands, such as createsuperuser.",
    "backup": "Write the database and the files to one archive, while the server runs.",
    "restore": "Load a backup into an empty installation, on SQLite or PostgreSQL.",
    "push": "Send recordings and cuff readings to a server, as a phone app does.",
    "record": "Record from Bluetooth sensors, to a BLE log or straight to a server.",
}
_WITHOUT_SCIPY = "readings", "methods", "backup", "restore"
_BAD_INPUT = 2
# As a shell reports a process that SIGINT or SIGPIPE ended.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        with redirect_stdout(NamedOutput(sys.stdout)):
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except Exception as error:
        if message := explain_shortage(error) or _explain(error):
            return _refuse(message)
        raise
    return status


def _dispatch(words: list[str]) -> int:
    name = _overview().parse_args(words[:1] or ["--help"]).command
    load_libraries(scipy=name not in _WITHOUT_SCIPY)
    command = import_module(f"{__name__}.{name}")
    if name == "manage":
        args = argparse.Namespace(arguments=words[1:])
    else:
        parser = argparse.ArgumentParser(prog=f"cuffless {name}", description=_COMMANDS[name], allow_abbrev=False)
        command.add_arguments(parser)
        args = parser.parse_intermixed_args(words[1:])
    return command.run(args) or 0


def _explain(error: Exception) -> str:
    """The message for an error that the user can mend, or nothing."""
    # Here, so that --help and --version need no NumPy.
    from cuffless.core.remedies import COMMAND_LINE, with_remedy
    from estimator import InputError

    if isinstance(error, InputError):
        return with_remedy(error.cause, error.code, COMMAND_LINE)
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    return ""


def _refuse(message: str) -> int:
    print("cuffless:", " ".join(message.splitlines()), file=sys.stderr)
    return _BAD_INPUT


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cuffless",
        description="Blood pressure from wearable ECG and PPG plus a few cuff readings.",
        epilog="`cuffless COMMAND --help` describes a command.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


class _Version(argparse.Action):
    """The `--version` option. It looks the version up only when asked, since reading package metadata is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print("cuffless", version("cuffless"))
        parser.exit()
