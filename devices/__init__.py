"""Bytes in, recordings and cuff readings out. Formats are recognised by content.

The names in `__all__` are the public interface; the modules are not. Every failure is an `estimator.InputError`.
docs/integrate/formats.md lists the formats.

Attributes
----------
LIMITS : Limits
    How much any reader accepts, such as `upload_bytes`, `duration_s` and `rate_hz`.
"""

from devices.formats.wfdb.header import companion_files
from devices.joining import require_both, require_ppg
from devices.limits import LIMITS
from devices.previews import Preview, preview_files
from devices.readings import CuffFile, Skipped, read_readings
from devices.recordings import read_recordings
from devices.sorting import SortedFile, sort_files

__all__ = [
    "LIMITS",
    "CuffFile",
    "Preview",
    "Skipped",
    "SortedFile",
    "companion_files",
    "preview_files",
    "read_readings",
    "read_recordings",
    "require_both",
    "require_ppg",
    "sort_files",
]
