"""Reading the recordings among a zip's files."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from devices.archives import is_zip, unpack
from devices.captures import Capture, Channel, NotARecordingError, Request, Role
from devices.formats import read_capture
from devices.formats.wfdb.header import companion_files
from devices.source import Source, naming
from estimator import InputError
from estimator.inputs import Code


def read_zip(path: Path, request: Request) -> list[Capture]:
    """Read the recordings in a zip, and pass over its other files.

    A folder of exports also holds notes, a cuff's export or a unit that recorded only motion.
    """
    captures, passed = [], []
    with TemporaryDirectory(prefix="cuffless-") as folder:
        for member in _records_among(unpack(path, Path(folder))):
            try:
                with naming(member):
                    captures.append(_read_member(Source(member), request))
            except NotARecordingError as error:
                passed.append((member.name, str(error)))
    if not captures:
        raise InputError(
            f"It holds no recording. {passed[0][1] if passed else 'Zip the files again.'}", code=Code.NOT_A_RECORDING
        )
    if passed:
        names = ", ".join(name for name, _ in passed[:6]) + (f" and {len(passed) - 6} more" if passed[6:] else "")
        note = f"Passed over in the zip, as no ECG or PPG was found in them: {names}."
        captures[0] = replace(captures[0], warnings=(*captures[0].warnings, note))
    return [replace(capture, name=f"{path.name}/{capture.name}") for capture in captures]


def _records_among(members: list[Path]) -> list[Path]:
    covered = set()
    for member in members:
        with suppress(NotARecordingError):
            covered |= set(companion_files(member)) - {member}
    return [member for member in members if member not in covered]


def _read_member(source: Source, request: Request) -> Capture:
    """Read one file of a zip. No option can reach it there, so its name may say which signal it holds."""
    if is_zip(source.head):
        raise InputError("This is a zip within a zip. Unpack it, and zip the files themselves.")
    capture = read_capture(source, request)
    named = {word.replace("ekg", "ecg") for word in re.findall("e[ck]g|ppg", source.path.name.lower())}
    if capture.channels[0].role is not Role.UNNAMED or len(named) != 1:
        return capture
    role = Role(named.pop())
    channel = Channel(role, replace(capture.channels[0].signal, name=role.name))
    return replace(
        capture, channels=[channel], warnings=(*capture.warnings, f"It is taken for {role.name} by its name.")
    )
