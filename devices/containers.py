"""Files that hold files: a zip's members and a workbook's sheets, and the recordings among them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from devices.archives import find_member, is_workbook, is_zip, unpack
from devices.captures import Capture, NotARecordingError, Request
from devices.cuffs import apple_health
from devices.formats import read_capture
from devices.formats.wfdb.header import companion_files
from devices.guessing import is_unnamed, named_by_file
from devices.source import Source, naming
from devices.workbooks import write_sheets
from estimator import InputError
from estimator.inputs import Code


def is_container(source: Source) -> bool:
    return is_zip(source.head) or is_workbook(source.path, source.head)


def apple_export_in(source: Source) -> str | None:
    """The name of Apple Health's export in a zip. It is named in the phone's language."""
    return find_member(source.path, ".xml", apple_health.recognises) if is_zip(source.head) else None


@contextmanager
def members(source: Source, whole: Callable[[Path], bool] = lambda path: True) -> Iterator[list[Path]]:
    """A container's files, while the block runs. `whole` sees a member's beginning, and may leave it at that."""
    with TemporaryDirectory(prefix="cuffless-reading-") as folder:
        if is_workbook(source.path, source.head):
            yield write_sheets(source.path, Path(folder, "sheets"))
        else:
            yield unpack(source.path, Path(folder), whole)


def read_container(source: Source, request: Request) -> list[Capture]:
    """Read the recordings in a zip or a workbook, and pass over its other files.

    A folder of exports also holds notes, a cuff's export or a unit that recorded only motion.
    """
    if apple_export_in(source):
        raise NotARecordingError(apple_health.NO_RECORDING)
    captures: list[Capture] = []
    passed: dict[str, InputError | None] = {}
    with members(source) as paths:
        for member in (records := _records_among(paths)):
            try:
                with naming(member):
                    captures += _read_member(Source(member), replace(request, alone=request.alone and not records[1:]))
            except NotARecordingError as error:
                passed[member.name] = error
    if not captures:
        raise _no_recording([error for error in passed.values() if error])
    # A table that does not say what it holds, beside one that does, is some other sensor's.
    if not all(map(is_unnamed, captures)):
        passed |= {each.name: None for each in captures if is_unnamed(each) and each.headings}
        captures = [each for each in captures if not (is_unnamed(each) and each.headings)]
    if passed:
        names = ", ".join(list(passed)[:6]) + (f" and {len(passed) - 6} more" if len(passed) > 6 else "")
        note = f"Passed over in it, as no ECG or PPG was found in them: {names}."
        captures[0] = replace(captures[0], warnings=(*captures[0].warnings, note))
    return [replace(capture, name=f"{source.path.name}/{capture.name}") for capture in captures]


def _no_recording(refusals: list[InputError]) -> InputError:
    """The refusal of the whole, which is that of a file that an option would settle, if there is one."""
    if not refusals:
        return NotARecordingError("It holds no recording. Save or zip the files again.")
    best = next((each for each in refusals if each.code != Code.NOT_A_RECORDING), refusals[0])
    return best.after("It holds no recording.")


def _records_among(paths: list[Path]) -> list[Path]:
    covered = set()
    for member in paths:
        with suppress(NotARecordingError):
            covered |= set(companion_files(member)) - {member}
    return [member for member in paths if member not in covered]


def _read_member(source: Source, request: Request) -> list[Capture]:
    """Read one file of a zip. No option can say which signal it holds there, so its name may."""
    if is_workbook(source.path, source.head):
        return read_container(source, request)
    if is_zip(source.head):
        raise InputError("This is a zip within a zip. Unpack it, and zip the files themselves.")
    return [named_by_file(read_capture(source, request), source.path.name)]
