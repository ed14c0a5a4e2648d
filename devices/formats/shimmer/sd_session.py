"""A SHIMMER unit's session: the files that it opens every hour, made one, and moved onto the master unit's clock.

A slave never sets its clock by the master's. It notes its offset now and then, perhaps less often than once a file.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from devices.captures import Capture, Channel, Clock
from devices.clocks import is_dated
from devices.formats.shimmer.channels import NOT_SYNCHRONISED
from devices.formats.shimmer.sd_header import TICKS_PER_SECOND, Header
from devices.limits import check_signal
from devices.piecewise import computed
from devices.sampling import BRIDGED_S
from estimator import Signal
from estimator.inputs import Floats
from estimator.samples import LazySamples

# Opening the next file may lose records, but stopping and starting a unit takes longer than this.
_LONGEST_SEAM_S = 2.0
# Crystals differ by tens of parts per million. A steeper line than this comes of a wrong measurement.
_LARGEST_DRIFT = 1e-3
_NOTABLE_MISFIT_S = 0.005


@dataclass(frozen=True, eq=False)
class Log:
    """What one file or several hold, on the unit's own clock. `offsets_s` has rows of a time and the offset then."""

    header: Header
    channels: Sequence[Channel]
    offsets_s: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class _CardCapture(Capture):
    """Keeps its log, since the alignment and its warnings are made again once the session's other files are known."""

    log: Log
    alignment_warnings: tuple[str, ...]


def aligned(log: Log, warnings: Sequence[str]) -> Capture:
    """The log on the master's clock. As in Consensys, the offset follows a line fitted to its measurements."""
    header, channels = log.header, log.channels
    notes: tuple[str, ...] = ()
    if len(log.offsets_s):
        channels, notes = _less_offsets(channels, *log.offsets_s.T)
    elif not header.is_master and len({channel.role for channel in channels}) < 2:
        notes = (NOT_SYNCHRONISED,)
    clock = Clock.UNIX if all(is_dated(channel.signal.start_s) for channel in channels) else Clock.UNDATED
    return _CardCapture(
        header.format,
        clock,
        channels,
        (*warnings, *notes),
        headings=tuple(field.name for field in header.fields),
        log=log,
        alignment_warnings=notes,
    )


def _less_offsets(
    channels: Sequence[Channel], time_s: Floats, offsets_s: Floats
) -> tuple[list[Channel], tuple[str, ...]]:
    middle_s, offset_s = float(time_s.mean()), float(offsets_s.mean())
    from_middle_s = time_s - middle_s
    drift = float(from_middle_s @ (offsets_s - offset_s) / (from_middle_s @ from_middle_s or 1))
    if abs(drift) > _LARGEST_DRIFT:
        offset_s, drift = float(np.median(offsets_s)), 0.0

    def moved(signal: Signal) -> Signal:
        start_s = signal.start_s - (offset_s + drift * (signal.start_s - middle_s))
        return replace(signal, start_s=start_s, rate_hz=signal.rate_hz / (1 - drift))

    notes: tuple[str, ...] = ()
    if len(time_s) == 1:
        notes = ("Its offset from the master unit's clock was measured only once, and any drift since reads as PTT.",)
    elif (misfit_s := np.abs(offsets_s - offset_s - drift * from_middle_s).max()) > _NOTABLE_MISFIT_S:
        notes = (
            f"Its offsets from the master unit's clock lie up to {misfit_s * 1000:.0f} ms from a steady drift, and "
            "PTT may be wrong by as much.",
        )
    return [Channel(channel.role, moved(channel.signal)) for channel in channels], notes


def join_sessions(captures: Iterable[Capture]) -> list[Capture]:
    """The captures, with each run of one unit's consecutive SD files made one."""
    others: list[Capture] = []
    units: dict[object, list[_CardCapture]] = {}
    for capture in captures:
        if isinstance(capture, _CardCapture):
            header, kinds = capture.log.header, tuple((it.role, it.signal.name) for it in capture.channels)
            units.setdefault((header.unit, header.step_ticks, header.fields, kinds), []).append(capture)
        else:
            others.append(capture)
    return others + [_joined(run) for files in units.values() for run in _runs(files)]


def _runs(files: list[_CardCapture]) -> list[list[_CardCapture]]:
    runs: list[list[_CardCapture]] = []
    for file in sorted(files, key=lambda each: _own(each).start_s):
        before = next((run for run in runs if abs(_own(file).start_s - _own(run[-1]).end_s) < _LONGEST_SEAM_S), None)
        if before and _own(file).start_s > _own(before[-1]).start_s:
            before.append(file)
        else:
            runs.append([file])
    return runs


def _own(file: _CardCapture) -> Signal:
    return file.log.channels[0].signal


def _joined(run: list[_CardCapture]) -> Capture:
    if len(run) == 1:
        return run[0]
    logs = [file.log for file in run]
    rate_hz = TICKS_PER_SECOND / logs[0].header.step_ticks
    channels = [
        Channel(parts[0].role, _end_to_end([part.signal for part in parts], rate_hz))
        for parts in zip(*(log.channels for log in logs), strict=True)
    ]
    warnings = [f"In {file.name}: {it}" for file in run for it in file.warnings if it not in file.alignment_warnings]
    whole = aligned(Log(logs[0].header, channels, np.concatenate([log.offsets_s for log in logs])), warnings)
    return replace(whole, name=f"{run[0].name} to {run[-1].name}")


def _end_to_end(parts: Sequence[Signal], rate_hz: float) -> Signal:
    """The parts on one grid at the unit's own rate, which its timer keeps from file to file.

    If any is lazy, so is the whole, which then takes no more room on disk.
    """
    start_s = parts[0].start_s
    stretches = [
        _Stretch(it.samples, (it.start_s - start_s) * rate_hz, (it.end_s - 1 / it.rate_hz - start_s) * rate_hz)
        for it in parts
    ]
    count = max(each.stop for each in stretches)
    check_signal(count, rate_hz)
    for before, after in pairwise(stretches[:]):
        last, first = before.stop - 1, after.first
        if 1 < first - last <= max(2, BRIDGED_S * rate_hz):
            ends = np.concatenate([before.read(last, last + 1), after.read(first, first + 1)])
            stretches.append(_Stretch(ends, last, first))

    def read(first: int, stop: int) -> Floats:
        samples = np.full(stop - first, np.nan)
        for each in stretches:
            if (begin := max(each.first, first)) < (end := min(each.stop, stop)):
                samples[begin - first : end - first] = each.read(begin, end)
        return samples

    whole, is_lazy = computed(count, read), any(isinstance(it.samples, LazySamples) for it in parts)
    return Signal(whole if is_lazy else np.asarray(whole), rate_hz, start_s, parts[0].name)


class _Stretch:
    """Samples spread evenly from one place on a grid to another."""

    def __init__(self, samples: Floats, first_place: float, last_place: float) -> None:
        self.first, self.stop = round(first_place), round(last_place) + 1
        # Rounded, so that the last bits of a Unix time do not blend samples that lie on the grid.
        self._samples, self._origin = samples, round(first_place, 2)
        self._step = (round(last_place, 2) - self._origin) / (len(samples) - 1)

    def read(self, first: int, stop: int) -> Floats:
        """The values at these points of the grid."""
        if self._step == 1 and self._origin == self.first:
            return self._samples[first - self.first : stop - self.first]
        reach = (np.array([first, stop]) - self._origin) / self._step + [-1, 2]
        near = np.arange(*np.clip(reach, 0, len(self._samples)).astype(int))
        known = self._samples[near[0] : near[-1] + 1]
        return np.interp(np.arange(first, stop), near * self._step + self._origin, known)
