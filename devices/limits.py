"""How much any way in accepts. Each check comes before the memory that it guards is asked for."""

from dataclasses import dataclass

from estimator import InputError
from estimator.inputs import Code


@dataclass(frozen=True)
class Limits:
    """The limits on input.

    All lie above a SHIMMER session of 48 hours at 512 Hz: 88 million rows, and about 12 GB as CSV. `upload_bytes`
    bounds a file or an upload, and `unpacked_bytes` what it decompresses to. `rows` bounds a table's rows and a
    signal's samples, gaps included. `readings` bounds the rows of a cuff's export, and `files` a zip's. A workbook
    must be read within `workbook_memory_bytes` and `workbook_s`.
    """

    upload_bytes: int = 32 * 10**9
    unpacked_bytes: int = 48 * 10**9
    duration_s: float = 72 * 3600.0
    rate_hz: float = 10_000.0
    channels: int = 256
    rows: int = 150_000_000
    readings: int = 100_000
    files: int = 20_000
    workbook_memory_bytes: int = 2 * 10**9
    workbook_s: float = 120.0


LIMITS = Limits()
# Anything slower is a series such as the heart rate, and no waveform.
SLOWEST_RATE_HZ = 5

_SPLIT = "Export a shorter period, or split it."


def check_size(size_bytes: int) -> None:
    if size_bytes > LIMITS.upload_bytes:
        raise InputError(
            f"It is {_gb(size_bytes)}, over the limit of {_gb(LIMITS.upload_bytes)}. {_SPLIT}", code=Code.TOO_LARGE
        )


def check_unpacked(size_bytes: int) -> None:
    if size_bytes > LIMITS.unpacked_bytes:
        raise InputError(
            f"It unpacks to {_gb(size_bytes)}, over the limit of {_gb(LIMITS.unpacked_bytes)}. {_SPLIT}",
            code=Code.TOO_LARGE,
        )


def check_files(count: int) -> None:
    if count > LIMITS.files:
        raise InputError(f"It holds {count:,} files, over the limit of {LIMITS.files:,}. {_SPLIT}", code=Code.TOO_LARGE)


def check_readings(count: int) -> None:
    if count > LIMITS.readings:
        raise InputError(
            f"It has more rows than the limit of {LIMITS.readings:,} readings. {_SPLIT}", code=Code.TOO_LARGE
        )


def check_channels(count: int) -> None:
    if count > LIMITS.channels:
        raise InputError(
            f"It has {count:,} channels, over the limit of {LIMITS.channels}. Export only ECG and PPG.",
            code=Code.TOO_LARGE,
        )


def check_rows(count: float) -> None:
    if count > LIMITS.rows:
        raise InputError(
            f"It runs to {count:,.0f} samples or more, over the limit of {LIMITS.rows:,}. {_SPLIT}", code=Code.TOO_LARGE
        )


def check_signal(samples: float, rate_hz: float) -> None:
    """Refuse a signal that is too fast or too long. Gaps count, since they take memory too."""
    if rate_hz > LIMITS.rate_hz:
        raise InputError(
            f"Its rate is {rate_hz:,.0f} Hz, over the limit of {LIMITS.rate_hz:,.0f} Hz. Check the unit of its times, "
            "or resample it.",
            code=Code.TOO_LARGE,
        )
    if samples / rate_hz > LIMITS.duration_s:
        raise InputError(
            f"It spans {samples / rate_hz / 3600:,.1f} h, over the limit of {LIMITS.duration_s / 3600:g} h. {_SPLIT}",
            code=Code.TOO_LARGE,
        )
    check_rows(samples)


def _gb(size_bytes: int) -> str:
    return f"{size_bytes / 1e9:.4g} GB"
