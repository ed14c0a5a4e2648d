"""Joining captures that overlap in time into recordings, and keeping those that are fit for estimating.

A recording has one signal of each kind.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from devices.captures import Capture, Role
from devices.sampling import splice
from estimator import InputError, Recording, Signal
from estimator.inputs import Code, ColumnUse, Floats
from estimator.samples import are_equal, take, varies
from estimator.signals import clean_beats, clean_pulses, first_of_the_best

# Back-to-back files can share a sample or so, and are still separate sessions.
_TOUCHING_S = 0.25
# Channels are compared on excerpts spread through the recording, so that a long one costs no more.
_EXCERPTS, _EXCERPT_S = 16, 15.0
_SCORES = {Role.ECG: clean_beats, Role.PPG: clean_pulses}


def group_by_time(captures: Iterable[Capture]) -> list[list[Capture]]:
    groups: list[list[Capture]] = []
    for capture in sorted(captures, key=lambda each: each.start_s):
        if groups and capture.start_s < max(each.end_s for each in groups[-1]) - _TOUCHING_S:
            groups[-1].append(capture)
        else:
            groups.append([capture])
    return groups


def join(group: Sequence[Capture], zone: str | None) -> Recording:
    (ecg, ecg_notes), (ppg, ppg_notes), (abp, _) = (choose(group, role) for role in (Role.ECG, Role.PPG, Role.ABP))
    sources = tuple(capture.name for capture in group)
    if not ecg and not ppg:
        raise InputError(
            f"{', '.join(sources)}: The ECG and PPG channels hold no samples. Check the sensors.",
            code=Code.NOT_A_RECORDING,
        )
    warnings = [f"{capture.name}: {warning}" for capture in group for warning in capture.warnings]
    warnings += [f"{', '.join(sources)}: {note}" for note in ecg_notes + ppg_notes]
    formats = ", ".join(dict.fromkeys(capture.format for capture in group))
    by_arrival = any(capture.timed_by_arrival for capture in group)
    columns = tuple(column_use(capture, {Role.ECG: ecg, Role.PPG: ppg, Role.ABP: abp}) for capture in group)
    return Recording(ecg, ppg, abp, zone, formats, sources, tuple(warnings), by_arrival, columns)


def choose(group: Sequence[Capture], role: Role) -> tuple[Signal | None, list[str]]:
    """The one signal to use, and a note of each choice made. A channel that runs through several files is spliced."""
    stretches: dict[tuple[str, int], list[Signal]] = {}
    for capture in group:
        own = [channel.signal for channel in capture.channels if channel.role is role]
        for position, signal in enumerate(own):
            stretches.setdefault((signal.name, position), []).append(signal)
    signals = [splice(parts) for parts in stretches.values()]
    notes = []
    if any(a.end_s - _TOUCHING_S > b.start_s for parts in stretches.values() for a, b in pairwise(parts)):
        notes.append(f"Several files hold {role.name} for the same time; the one that starts first is used there.")
    if not signals:
        return None, notes
    best = _best(signals, role)
    if len(signals) > 1:
        notes.append(f"{role.name} channel {best.name} is used, as the best of {', '.join(it.name for it in signals)}.")
    if best.timing_s:
        notes.append(
            f"The times of {best.name} are when its samples or packets arrived. They are put on an even grid of "
            f"{best.rate_hz:.5g} Hz, which fixes their timing to about {1000 * best.timing_s:.0f} ms, besides any "
            "fixed delay."
        )
    return best, notes


def column_use(capture: Capture, chosen: Mapping[Role, Signal | None]) -> ColumnUse:
    """What became of a file's columns, given the signals that were chosen from it and the files beside it."""
    names = {(role, signal.name) for role, signal in chosen.items() if signal}
    used = [(heading, "time") for heading in capture.time_headings]
    used += [(it.signal.name, it.role.value) for it in capture.channels if (it.role, it.signal.name) in names]
    held = Counter(filter(None, capture.headings or [each.signal.name for each in capture.channels]))
    return ColumnUse(capture.name, tuple(used), tuple((held - Counter(name for name, _ in used)).elements()))


def _best(signals: Sequence[Signal], role: Role) -> Signal:
    """The channel with the most clean beats or, where none has any, the one that is alive the longest."""
    if len(signals) == 1:
        return signals[0]
    scores = [_SCORES[role](each) for each in excerpts(signals)] if role in _SCORES else []
    return signals[first_of_the_best(scores)] if any(scores) else max(signals, key=_live_seconds)


def excerpts(signals: Sequence[Signal]) -> Sequence[Signal]:
    """Enough of each signal to compare them by, from the same moments."""
    first_s, last_s = min(each.start_s for each in signals), max(each.end_s for each in signals)
    if last_s - first_s <= _EXCERPTS * _EXCERPT_S:
        return signals
    return [_excerpts(each, np.linspace(first_s, last_s - _EXCERPT_S, _EXCERPTS)) for each in signals]


def _excerpts(lead: Signal, starts_s: Floats) -> Signal:
    """A lead's excerpts as one signal, with a gap of a second after each so that no join looks like a beat."""
    at = np.round((starts_s - lead.start_s) * lead.rate_hz).astype(int)[:, None]
    at = at + np.arange(round(_EXCERPT_S * lead.rate_hz))
    samples = np.where((at >= 0) & (at < len(lead.samples)), take(lead.samples, at), np.nan)
    return replace(lead, samples=np.pad(samples, ((0, 0), (0, round(lead.rate_hz))), constant_values=np.nan).ravel())


def _live_seconds(signal: Signal) -> int:
    """Roughly how long a signal is present and moving, so that near equals tie and the first is kept."""
    return round(np.count_nonzero(np.abs(np.diff(signal.samples[:: max(1, round(signal.rate_hz))])) > 0) / 30)


def require_both(recordings: Sequence[Recording]) -> list[Recording]:
    """Keep the recordings that have ECG and PPG at the same time.

    Parameters
    ----------
    recordings : sequence of Recording

    Returns
    -------
    list of Recording
        The first gains a warning for each one left out.

    Raises
    ------
    InputError
        If none is left, or an ECG and its PPG are the same signal.
    """
    if not (kept := [each for each in recordings if has_both(each)]):
        raise _none_usable(recordings)
    return _checked(kept, recordings, "Left out, since it does not have ECG and PPG at the same time.")


def require_ppg(recordings: Sequence[Recording]) -> list[Recording]:
    """Keep the recordings that have a PPG, for a model that needs no ECG.

    Parameters
    ----------
    recordings : sequence of Recording

    Returns
    -------
    list of Recording
        An ECG that does not overlap its PPG is dropped. The first gains a warning for each one left out.

    Raises
    ------
    InputError
        As `require_both` does.
    """
    if not (kept := [each if has_both(each) else replace(each, ecg=None) for each in recordings if each.ppg]):
        raise _none_usable(recordings)
    return _checked(kept, [each for each in recordings if not each.ppg], "Left out, since it has no PPG.")


def _checked(kept: list[Recording], recordings: Sequence[Recording], note: str) -> list[Recording]:
    if twins := [each for each in kept if _is_one_signal_twice(each)]:
        raise InputError(
            f"{_names(twins)}: The ECG and the PPG are the same signal. Give one of each.", code=Code.MISMATCHED_SIGNALS
        )
    left = [f"{_names([each])}: {note}" for each in recordings if each not in kept]
    return [replace(kept[0], warnings=(*kept[0].warnings, *left)), *kept[1:]] if left else kept


def has_both(recording: Recording) -> bool:
    ecg, ppg = recording.ecg, recording.ppg
    return bool(ecg and ppg and max(ecg.start_s, ppg.start_s) < min(ecg.end_s, ppg.end_s))


def _is_one_signal_twice(recording: Recording) -> bool:
    """Whether the ECG and the PPG are equal and not flat.

    Two flat signals are equal as well, but the analysis names that cause.
    """
    ecg, ppg = recording.ecg, recording.ppg
    return bool(ecg and ppg and are_equal(ecg.samples, ppg.samples) and varies(ecg.samples))


def _none_usable(recordings: Sequence[Recording]) -> InputError:
    ecgs, ppgs = [each.ecg for each in recordings if each.ecg], [each.ppg for each in recordings if each.ppg]
    if ecgs and ppgs:
        return InputError(
            f"{_names(recordings)}: The ECG ({_span(ecgs)}) and the PPG ({_span(ppgs)}) do not overlap in time. "
            "Give files from the same session, and check both devices' clocks.",
            code=Code.MISMATCHED_SIGNALS,
        )
    missing, who, otherwise = (
        ("PPG", "every", "") if ecgs else ("ECG", "this", ", or use a model that needs only the PPG")
    )
    return InputError(
        f"{_names(recordings)}: There is no {missing} channel with samples, and {who} method needs one. "
        f"Add the file that holds the {missing}{otherwise}.",
        code=Code.NO_PPG if ecgs else Code.NO_ECG,
    )


def _names(recordings: Sequence[Recording]) -> str:
    return ", ".join(name for each in recordings for name in each.sources) or "The recording"


def _span(signals: Sequence[Signal]) -> str:
    edges_s = min(each.start_s for each in signals), max(each.end_s for each in signals)
    return " to ".join(f"{datetime.fromtimestamp(edge_s, UTC):%Y-%m-%d %H:%M:%S}" for edge_s in edges_s) + " UTC"
