"""The files on a SHIMMER unit's SD card: a header, then records of a 24-bit stamp and a sample of each channel."""

from pathlib import Path

import numpy as np

from devices.captures import Capture, Channel, NotARecordingError, Request
from devices.formats.binary import Cells
from devices.formats.integers import signed_integers
from devices.formats.shimmer.channels import choose_channels, refuse_unused_socket
from devices.formats.shimmer.sd_header import EXPORT_IT, STAMP_BYTES, TICKS_PER_SECOND, Field, Header, parse_header
from devices.formats.shimmer.sd_session import Log, aligned
from devices.formats.shimmer.wraps import COUNTER_PERIOD_S, undo_false_wraps
from devices.limits import check_signal
from devices.piecewise import computed
from devices.sampling import place_columns
from devices.source import Source
from devices.spool import Spool
from estimator import InputError
from estimator.inputs import Floats, Ints, Mask
from estimator.samples import spans, take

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
    records, count, warnings = _records(source.path, header)
    values = {names[at]: _values(records, count, header.fields[at]) for at in roles}
    refuse_unused_socket(values, names, header.format)
    time_s, faults = _times_s(records, count, header)
    signals = place_columns(time_s, [(name, values.pop(name)) for name in list(values)])
    channels = [Channel(role, signal) for role, signal in zip(roles.values(), signals, strict=True) if signal]
    return aligned(Log(header, channels, _measured_offsets(records, time_s, header)), (*warnings, *faults))


def _records(path: Path, header: Header) -> tuple[Cells, int, list[str]]:
    """The records, their number, and a warning if the last is cut off."""
    lead_bytes = _OFFSET_BYTES if header.has_offsets else 0
    per_block = (_SECTOR_BYTES - _OFFSET_BYTES) // header.record_bytes
    block_bytes = lead_bytes + per_block * header.record_bytes
    blocks, rest_bytes = divmod(path.stat().st_size - header.size_bytes, block_bytes)
    in_last, spare_bytes = divmod(max(rest_bytes - lead_bytes, 0), header.record_bytes)
    if (count := blocks * per_block + in_last) < 2:
        raise NotARecordingError("This SHIMMER file has a header and no samples. Leave it out.")
    check_signal(count, TICKS_PER_SECOND / header.step_ticks)
    warnings = ["Its last record is cut off, and is left out."] if spare_bytes else []
    return Cells(path, header.size_bytes + lead_bytes, block_bytes, per_block, header.record_bytes), count, warnings


def _values(records: Cells, count: int, field: Field) -> Floats:
    """A channel, read from the file until it has been placed."""

    def read(first: int, stop: int) -> Floats:
        cells = records.read(first, stop)[:, field.first : field.first + field.size_bytes]
        if field.millivolts_per_count is None:
            return signed_integers(cells, "little").astype(np.float64)
        return np.multiply(signed_integers(cells, "big"), field.millivolts_per_count, dtype=np.float64)

    return computed(count, read)


def _times_s(records: Cells, count: int, header: Header) -> tuple[Floats, list[str]]:
    """Each record's time on the unit's own clock, NaN where its stamp is wrong, and a warning of each fault."""
    column, stamped, regular = Spool(), 0, 0
    last_stamp = last_ticks = 0
    for first, stop in spans(count):
        stamps, is_stamped = _stamps(records, first, stop, count, header.step_ticks)
        piece_s = np.full(stop - first, np.nan)
        if len(stamps):
            if not stamped:
                last_stamp, last_ticks = int(stamps[0]), _first_ticks(int(stamps[0]), header)
            steps = np.diff(stamps, prepend=last_stamp) % _PERIOD_TICKS
            regular += int(np.count_nonzero(np.abs(steps - header.step_ticks) < header.step_ticks / 2))
            piece_s[is_stamped] = (steps.cumsum(dtype=np.float64) + last_ticks) / TICKS_PER_SECOND
            stamped, last_stamp, last_ticks = stamped + len(stamps), int(stamps[-1]), last_ticks + int(steps.sum())
        column.append(piece_s)
    if 2 * regular < max(stamped, 1):
        raise InputError(f"The records of this SHIMMER file do not fit its header. {EXPORT_IT}")
    time_s, warnings = undo_false_wraps(column.as_floats())
    if unstamped := count - stamped:
        warnings.append(f"Records that the unit never stamped are left out: {unstamped}.")
    return time_s, warnings


def _stamps(records: Cells, first: int, stop: int, count: int, step_ticks: int) -> tuple[Ints, Mask]:
    """The stamps of those of these records that have one, and which those are."""
    begin = max(first - 1, 0)
    stamps = signed_integers(records.read(begin, min(stop + 1, count))[:, :STAMP_BYTES], "little") % _PERIOD_TICKS
    # Zero marks a record that was never stamped, unless the counter was due to wrap just then.
    is_stamped = stamps != 0
    is_stamped[1:] |= stamps[:-1] == _PERIOD_TICKS - step_ticks
    is_stamped[:-1] |= stamps[1:] == step_ticks
    own = slice(first - begin, stop - begin)
    return stamps[own][is_stamped[own]].astype(np.intp), is_stamped[own]


def _first_ticks(stamp: int, header: Header) -> int:
    lead_ticks = (stamp - header.start_ticks + _PERIOD_TICKS // 2) % _PERIOD_TICKS - _PERIOD_TICKS // 2
    return header.clock_ticks + header.start_ticks + (lead_ticks if abs(lead_ticks) <= _LONGEST_LEAD_TICKS else 0)


def _measured_offsets(records: Cells, time_s: Floats, header: Header) -> Floats:
    """Rows of a time, and how many seconds the unit's clock was then ahead of the master's.

    The sign is 0 for ahead and 1 for behind. Most blocks hold no measurement, and have 255 there.
    """
    if not header.has_offsets:
        return np.empty((0, 2))
    leads = Cells(records.path, header.size_bytes, records.row_bytes, 1, _OFFSET_BYTES)
    offsets = leads.read(0, -(-len(time_s) // records.per_row))
    rows = np.flatnonzero(offsets[:, 0] <= 1)
    ticks = np.ascontiguousarray(offsets[rows, 1:]).view("<u8")[:, 0]
    at_s = take(time_s, rows * records.per_row)
    return np.column_stack([at_s, np.where(offsets[rows, 0], -1, 1) * (ticks / TICKS_PER_SECOND)])[np.isfinite(at_s)]
