"""The estimated arterial waveform as WFDB records, which nothing should be able to take for a measured one."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from cuffless.cli._options import check_output
from cuffless.cli._output import iso
from cuffless.core.whole_files import drafted_beside
from cuffless.exports.aligned import Aligned
from cuffless.exports.wfdb_record import write_record
from estimator import InputError, Signal

# No ABP, ART or BP, by which tools find an arterial line.
_CHANNEL = "ESTIMATED_PRESSURE"
_MARK = "Estimated by Cuffless, not measured. This is no arterial line: do not use it as a reference."


def header_paths(path: Path, sessions: int) -> list[Path]:
    """The path of each session's header, numbered if there are several. Only an earlier estimate is overwritten."""
    if path.suffix not in ("", ".hea") or not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise InputError(
            f"{path.name}: A WFDB record cannot have this name. Use letters, digits, - and _, and end it in .hea."
        )
    check_output(path)
    names = [path.stem] if sessions == 1 else [f"{path.stem}_{number + 1}" for number in range(sessions)]
    headers = [path.with_name(f"{name}.hea") for name in names]
    for header in headers:
        taken = [each for each in (header, header.with_suffix(".dat")) if each.exists()]
        if taken and not (header.is_file() and _MARK.encode() in header.read_bytes()):
            raise InputError(f"{taken[0]}: It exists, and is not an estimated waveform. Choose another name.")
    return headers


def write_waveform(header: Path, wave: Signal, tz: str | None, facts: Sequence[str]) -> None:
    """Write an estimated waveform as a WFDB record. WFDB has no place for a zone, so a comment gives it."""
    start = iso(wave.start_s, tz)
    aligned = Aligned(datetime.fromisoformat(start), wave.rate_hz, {_CHANNEL: wave.samples})
    withheld = f"Withheld, and stored as missing: {np.isnan(wave.samples).mean():.0%} of the samples"
    with drafted_beside(header) as folder:
        write_record(folder, header.stem, aligned, [_MARK, *facts, withheld, f"Start {start} {tz or 'UTC'}"], "mmHg")
