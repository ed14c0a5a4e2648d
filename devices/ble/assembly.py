"""Packets to signals, alike for every patch. The device's clock times the samples; arrivals only date that clock."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import tzinfo
from itertools import islice

import numpy as np

from devices.ble.decoded import Decoded, Frames
from devices.ble.frames import Counter, Stream
from devices.ble.packets import Packet, Timing
from devices.ble.placing import Stretch, number_frames, place, sample_period
from devices.ble.timebase import Epoch, find_epochs, measure_tick_s, median, unwrap
from devices.captures import Capture, Channel, Clock, Role
from devices.joining import join
from devices.limits import check_rows
from devices.spool import Spool
from estimator import InputError, Recording
from estimator.inputs import Ints
from estimator.times import find_zone, zone_name

# A pulse is smooth over this time. An R wave is not, so ECG is left with its holes.
_BRIDGED_S = {Role.ECG: 0.0, Role.PPG: 0.065}
# This doubt in one clock would by itself make SBP's interval 56 mmHg wide, from normal to severe.
_MOST_DOUBT_S = 0.03
_WRONG_BY = 0.02
_FEWEST_FRAMES = 3
_NOTED_LOSS = 0.001
_LONGEST_PACKET_S = 10.0
_PACKETS_AT_ONCE = 2000


class _Arriving:
    """The frames on one clock, as they come. Their samples may overflow to disk."""

    def __init__(self) -> None:
        self.spools: dict[Stream, Spool] = defaultdict(Spool)
        self.rows: dict[Stream, list[np.ndarray]] = defaultdict(list)
        self.offsets: dict[Stream, list[int]] = defaultdict(list)

    def add(self, frames: Frames, offset: int) -> None:
        """`offset` puts the packets' positions after those of all that came before."""
        self.spools[frames.stream].append(frames.samples.astype(float))
        self.rows[frames.stream].append(frames.rows)
        self.offsets[frames.stream].append(offset)
        check_rows(sum(map(len, self.spools.values())) / len(self.spools))


class _Received:
    """All the frames on one clock, in the order received, as columns: a day holds millions."""

    def __init__(self, counter: Counter, arrived: _Arriving) -> None:
        self.streams = {stream: number for number, stream in enumerate(arrived.rows)}
        self.samples = {stream: spool.finished() for stream, spool in arrived.spools.items()}
        parts = [part for own in arrived.rows.values() for part in own]
        offsets = np.repeat([each for own in arrived.offsets.values() for each in own], [len(it) for it in parts])
        order = np.argsort(offsets + _column(parts, "position"), kind="stable")
        self.arrival_s = _column(parts, "arrival_s")[order]
        self.ticks = unwrap(_column(parts, "stamp").view(np.int64)[order], counter.bits)
        counts = [_column(own, "count") for own in arrived.rows.values()]
        self._stream = np.repeat(np.arange(len(counts), dtype=np.uint8), [len(each) for each in counts])[order]
        self._counts = np.concatenate(counts)[order]
        self.firsts = np.concatenate([np.cumsum(each) - each for each in counts])[order]
        arrived.rows.clear()

    def distinct(self, stream: Stream, frames: Ints) -> tuple[Ints, Ints]:
        """The stream's frames among these, each once and in order, and how many samples each has."""
        own = frames[self._stream[frames] == self.streams[stream]]
        if (np.diff(ticks := self.ticks[own]) <= 0).any():
            own = own[np.unique(ticks, return_index=True)[1]]
        return own, self._counts[own]


def _column(parts: list[np.ndarray], name: str) -> np.ndarray:
    return np.concatenate([each[name] for each in parts])


def read_packets(
    packets: Iterable[Packet], timing: Timing | None = None, *, tz: str | tzinfo | None = None
) -> Recording:
    """Assemble the ECG and PPG in Bluetooth packets into a recording.

    Parameters
    ----------
    packets : iterable of Packet
        In the order received.
    timing : Timing, optional
    tz : str or tzinfo, optional
        The zone to note on the recording.

    Returns
    -------
    Recording

    Raises
    ------
    InputError
        If the packets hold neither signal, or there is no such zone.

    Examples
    --------
    >>> from estimator import simulate
    >>> packets = encode_bluest(simulate(seconds=10, ecg_rate_hz=250).recording)
    >>> round(read_packets(packets).ecg.rate_hz)
    250
    """
    return assemble(decode_in_runs(packets), timing or Timing(), zone_name(find_zone(tz)))


def decode_in_runs(packets: Iterable[Packet]) -> Iterator[Decoded]:
    remaining = iter(packets)
    while run := list(islice(remaining, _PACKETS_AT_ONCE)):
        yield Decoded.of(run)


def assemble(runs: Iterable[Decoded], timing: Timing, zone: str | None = None) -> Recording:
    """`read_packets` for packets that have been decoded."""
    return join([capture_runs(runs, timing, name="BLE packets")], zone)


def capture_runs(runs: Iterable[Decoded], timing: Timing, name: str = "") -> Capture:
    clocks, notes = _collect(runs)
    channels = []
    has_both = len({stream.role for received in clocks.values() for stream in received.streams}) > 1
    for counter, received in clocks.items():
        tick_s = counter.tick_s or _tick_s(received, timing, notes)
        epochs = _epochs(received, counter, tick_s) if tick_s else []
        if len(epochs) > 1:
            notes.append(f"The {counter.name} clock was reset or jumped {len(epochs) - 1} times, and was dated afresh.")
        timing_s = 0.0
        if epochs and len({stream.role for stream in received.streams}) == 1:
            epochs = _alignable(counter, epochs, notes, needed=has_both)
            timing_s = max((each.doubt_s for each in epochs if math.isfinite(each.doubt_s)), default=0.0)
        for stream in sorted(received.streams, key=lambda each: each.name):
            if stretches := [each for epoch in epochs if (each := _stretch(received, stream, epoch, tick_s))]:
                channels.append(_channel(stream, stretches, timing, timing_s, notes))
    if not channels:
        advice = "Check that the patch is streaming, and that the app sends its notifications unchanged."
        raise InputError(" ".join(["Its packets hold no ECG or PPG that lasts a few seconds.", *notes, advice]))
    return Capture("BLE log", Clock.UNIX, channels, tuple(notes), name, timed_by_arrival=True)


def _collect(runs: Iterable[Decoded]) -> tuple[dict[Counter, _Received], list[str]]:
    arriving: dict[Counter, _Arriving] = defaultdict(_Arriving)
    damaged, cause = 0, ""
    for number, run in enumerate(runs):
        damaged, cause = damaged + len(run.damaged), cause or next(iter(run.damaged.values()), "")
        for frames in run.channels:
            arriving[frames.stream.counter].add(frames, number << 32)
    notes = [f"Packets that could not be decoded: {damaged}. The first: {cause}"] if damaged else []
    return {counter: _Received(counter, each) for counter, each in arriving.items()}, notes


def _tick_s(received: _Received, timing: Timing, notes: list[str]) -> float:
    """The stated tick if a stated rate or the arrivals bear it out, or else the arrivals'. 0 if there is none."""
    measured_s, stated_s = measure_tick_s(received.ticks, received.arrival_s), timing.tick_s
    if not stated_s or not measured_s:
        return stated_s or measured_s or 0.0
    if _agree(stated_s, measured_s) or any(_fits_rate(received, each, timing) for each in received.streams):
        return stated_s
    notes.append(f"The device's clock ticks every {measured_s:.3g} s, not the stated {stated_s:g} s.")
    return measured_s


def _fits_rate(received: _Received, stream: Stream, timing: Timing) -> bool:
    frames, counts = received.distinct(stream, np.arange(len(received.ticks)))
    rate_hz = _stated_rate_hz(stream, timing)
    if not rate_hz or not timing.tick_s or len(frames) < _FEWEST_FRAMES:
        return False
    return _agree(sample_period(np.diff(received.ticks[frames]), counts[:-1]) * timing.tick_s, 1 / rate_hz)


def _epochs(received: _Received, counter: Counter, tick_s: float) -> list[Epoch]:
    """The runs of frames between resets of the clock, each set against Unix time."""
    filling_s = 0.0 if counter.stamps_last else min(_filling_ticks(received) * tick_s, _LONGEST_PACKET_S)
    return find_epochs(received.ticks * tick_s, received.arrival_s - filling_s, exact_tick=bool(counter.tick_s))


def _filling_ticks(received: _Received) -> float:
    """A packet that is stamped at its first sample still has to fill before it is sent, which is no part of the lag."""
    frames = np.arange(len(received.ticks))
    stamps = (received.ticks[received.distinct(each, frames)[0]] for each in received.streams)
    return min((median(np.diff(ticks)) for ticks in stamps if len(ticks) >= _FEWEST_FRAMES), default=0.0)


def _alignable(counter: Counter, epochs: list[Epoch], notes: list[str], *, needed: bool) -> list[Epoch]:
    """The epochs that are dated well enough to align, or all of them, with a note, if aligning is not `needed`.

    A signal on a clock of its own meets the other only through Unix time, and what doubt is left widens the interval.
    """
    kept = [epoch for epoch in epochs if epoch.doubt_s <= _MOST_DOUBT_S]
    if len(kept) == len(epochs):
        return epochs
    doubt_s = min(epoch.doubt_s for epoch in epochs if epoch not in kept)
    why = "under 20 s of arrival times cannot align it"
    if math.isfinite(doubt_s):
        why = f"the arrival times align it only to {1000 * doubt_s:.0f} ms, where {1000 * _MOST_DOUBT_S:g} ms is needed"
    if not needed:
        notes.append(f"The {counter.name} clock has one signal, and {why}. Do not pair it with one from elsewhere.")
        return epochs
    cause = f"ECG and PPG do not share the {counter.name} clock, and {why}."
    if not kept:
        raise InputError(
            f"{cause} No pressure is estimated. Use a patch with one clock, or time each packet as it is received."
        )
    notes.append(f"{cause} That part is left out.")
    return kept


def _stretch(received: _Received, stream: Stream, epoch: Epoch, tick_s: float) -> Stretch | None:
    frames, counts = received.distinct(stream, epoch.frames)
    stamp_s = epoch.offset_s + epoch.pace * tick_s * received.ticks[frames]
    if len(frames) < _FEWEST_FRAMES or np.diff(stamp_s).min() <= 0:
        return None
    samples, firsts = received.samples[stream], received.firsts[frames]
    return number_frames(samples, firsts, counts, stamp_s, stamps_last=stream.counter.stamps_last)


def _channel(stream: Stream, stretches: list[Stretch], timing: Timing, timing_s: float, notes: list[str]) -> Channel:
    signal = place(stretches, stream.name, _BRIDGED_S[stream.role])
    stated_hz = _stated_rate_hz(stream, timing)
    if stated_hz and not _agree(stated_hz, signal.rate_hz):
        notes.append(f"{stream.name} came at {signal.rate_hz:.1f} Hz, which is used, not the stated {stated_hz:g} Hz.")
    lost = sum(each.lost_samples for each in stretches)
    if (share := lost / (lost + sum(each.received_samples for each in stretches))) >= _NOTED_LOSS:
        notes.append(f"{share:.1%} of {stream.name} was lost on the way.")
    return Channel(stream.role, replace(signal, timing_s=timing_s))


def _stated_rate_hz(stream: Stream, timing: Timing) -> float | None:
    return timing.ecg_rate_hz if stream.role is Role.ECG else timing.ppg_rate_hz


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_WRONG_BY)
