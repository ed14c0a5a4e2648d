"""The files on a SHIMMER unit's SD card: a header, then records of a 24-bit stamp and a sample of each channel."""

from pathlib import Path

import numpy as np

from devices.captures import Capture, Channel, NotARecordingError, Request
from devices.formats.integers import Bytes, signed_integers
from devices.formats.shimmer.channels import choose_channels, refuse_unused_socket
from devices.formats.shimmer.sd_header import EXPORT_IT, STAMP_BYTES, TICKS_PER_SECOND, Field, Header, parse_header
from devices.formats.shimmer.sd_session import Log, aligned
from devices.formats.shimmer.wraps import COUNTER_PERIOD_S, undo_false_wraps
from devices.limits import check_signal
from devices.sampling import place_columns
from devices.source import Source
from estimator import InputError
from estimator.inputs import Floats

_PERIOD_TICKS = COUNTER_PERIOD_S * TICKS_PER_SECOND
# An offset is a sign and eight bytes of ticks, in a block of at most one sector.
_OFFSET_BYTES, _SECTOR_BYTES = 9, 512
# The header's time is that of opening the file, which is at most this far from the first record.
_LONGEST_LEAD_TICKS = 10 * TICKS_PER_SECOND


def read(source: Source, request: Request) -> Capture | None:
    header = parse_header(source.head)
    if not header:
        return None
    names = [field.name for field in header.fields]
    roles = choose_channels(names, range(len(names)), request, header.format)
    records, offsets, warnings = _records(source.path, header)
    values = {names[at]: _values(records, header.fields[at]) for at in roles}
    refuse_unused_socket(values, names, header.format)
    time_s, faults = _times_s(records, header)
    signals = place_columns(time_s, [(name, values.pop(name)) for name in list(values)])
    channels = [Channel(role, signal) for role, signal in zip(roles.values(), signals, strict=True) if signal]
    measured = _measured_offsets(offsets, time_s[:: _records_per_block(header)])
    return aligned(Log(header, channels, measured), (*warnings, *faults))


def _records_per_block(header: Header) -> int:
    return (_SECTOR_BYTES - _OFFSET_BYTES) // header.record_bytes


def _records(path: Path, header: Header) -> tuple[Bytes, Bytes, list[str]]:
    """The records and the blocks' offsets as rows of bytes, and a warning if the last record is cut off."""
    lead_bytes, per_block = _OFFSET_BYTES if header.has_offsets else 0, _records_per_block(header)
    block_bytes = lead_bytes + per_block * header.record_bytes
    blocks, rest_bytes = divmod(path.stat().st_size - header.size_bytes, block_bytes)
    in_last, spare_bytes = divmod(max(rest_bytes - lead_bytes, 0), header.record_bytes)
    if (count := blocks * per_block + in_last) < 2:
        raise NotARecordingError("This SHIMMER file has a header and no samples. Leave it out.")
    check_signal(count, TICKS_PER_SECOND / header.step_ticks)
    content = np.asarray(np.memmap(path, np.uint8, "r", header.size_bytes))
    warnings = ["Its last record is cut off, and is left out."] if spare_bytes else []
    if not header.has_offsets:
        return (
            content[: count * header.record_bytes].reshape(count, -1),
            np.empty((0, _OFFSET_BYTES), np.uint8),
            warnings,
        )
    whole = np.pad(content, (0, -len(content) % block_bytes)).reshape(-1, block_bytes)
    records = whole[:, lead_bytes:].reshape(-1, header.record_bytes)[:count]
    return records, whole[: blocks + bool(in_last), :lead_bytes], warnings


def _values(records: Bytes, field: Field) -> Floats:
    cells = records[:, field.first : field.first + field.size_bytes]
    if field.millivolts_per_count is None:
        return signed_integers(cells, "little").astype(np.float64)
    return np.multiply(signed_integers(cells, "big"), field.millivolts_per_count, dtype=np.float64)


def _times_s(records: Bytes, header: Header) -> tuple[Floats, list[str]]:
    """Each record's time on the unit's own clock, NaN where its stamp is wrong, and a warning of each fault."""
    stamps = signed_integers(records[:, :STAMP_BYTES], "little") % _PERIOD_TICKS
    # Zero marks a record that was never stamped, unless the counter was due to wrap just then.
    is_stamped = stamps != 0
    is_stamped[1:] |= stamps[:-1] == _PERIOD_TICKS - header.step_ticks
    is_stamped[:-1] |= stamps[1:] == header.step_ticks
    stamps = stamps[is_stamped]
    steps = np.diff(stamps) % _PERIOD_TICKS
    if 2 * np.count_nonzero(np.abs(steps - header.step_ticks) < header.step_ticks / 2) <= len(steps):
        raise InputError(f"The records of this SHIMMER file do not fit its header. {EXPORT_IT}")
    lead_ticks = (int(stamps[0]) - header.start_ticks + _PERIOD_TICKS // 2) % _PERIOD_TICKS - _PERIOD_TICKS // 2
    first_ticks = (
        header.clock_ticks + header.start_ticks + (lead_ticks if abs(lead_ticks) <= _LONGEST_LEAD_TICKS else 0)
    )
    time_s = np.full(len(records), np.nan)
    time_s[is_stamped] = (np.r_[0, steps].cumsum(dtype=np.float64) + first_ticks) / TICKS_PER_SECOND
    time_s, warnings = undo_false_wraps(time_s)
    if unstamped := len(records) - len(stamps):
        warnings.append(f"Records that the unit never stamped are left out: {unstamped}.")
    return time_s, warnings


def _measured_offsets(offsets: Bytes, time_s: Floats) -> Floats:
    """Rows of a time, and how many seconds the unit's clock was then ahead of the master's.

    The sign is 0 for ahead and 1 for behind. Most blocks hold no measurement, and have 255 there.
    """
    rows = np.flatnonzero((offsets[:, 0] <= 1) & np.isfinite(time_s[: len(offsets)]))
    ticks = np.ascontiguousarray(offsets[rows, 1:]).view("<u8")[:, 0]
    return np.column_stack([time_s[rows], np.where(offsets[rows, 0], -1, 1) * (ticks / TICKS_PER_SECOND)])
