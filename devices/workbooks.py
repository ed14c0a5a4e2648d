"""A workbook's sheets (xlsx, xls, ods) as files of text, which are then read like any table.

They are converted in a process of its own, with bounded memory and time. Calamine holds a sheet as a full rectangle,
so a small file with one far cell would otherwise take the server down.
"""

import errno
import os
import subprocess
import sys
from pathlib import Path

from devices import limits, sheets_to_text
from estimator import InputError
from estimator.inputs import Code


def write_sheets(path: Path, into: Path) -> list[Path]:
    """Write each sheet that holds anything into a new folder, under the sheet's name. Lines are the sheet's rows."""
    memory_bytes, longest_s = limits.LIMITS.workbook_memory_bytes, limits.LIMITS.workbook_s
    into.mkdir(parents=True)
    command = [sys.executable, "-P", sheets_to_text.__file__, str(path.absolute()), str(into), str(memory_bytes)]
    try:
        status = subprocess.run(command, capture_output=True, timeout=longest_s, check=False).returncode
    except subprocess.TimeoutExpired:
        status = -1
    if status == sheets_to_text.NO_ROOM:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if status == sheets_to_text.LOCKED:
        raise InputError("The workbook has a password. Save it without one.")
    if status == sheets_to_text.DAMAGED:
        raise InputError("The workbook is damaged, or is another office program's file. Save it as CSV, or as xlsx.")
    if status:
        raise InputError(
            f"The workbook is damaged, or takes over {memory_bytes / 1e9:g} GB or {longest_s:g} s to read. "
            "Save it as CSV.",
            code=Code.TOO_LARGE,
        )
    return [sheet for folder in sorted(into.iterdir()) for sheet in folder.iterdir()]
