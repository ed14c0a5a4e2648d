"""Telling which signal a file holds when it does not say: by the file's name, and by the beats in it."""

from dataclasses import replace

from devices.captures import Capture, Channel, Role
from devices.headings import signals_named
from devices.joining import excerpts
from estimator.signals import clean_beats, clean_pulses

# T waves often pass for pulses, but pulses seldom for QRS complexes, so only a PPG needs a clear lead.
_PULSES_LEAD = 4.0
_FEWEST_BEATS = 8.0


def is_unnamed(capture: Capture) -> bool:
    return capture.channels[0].role is Role.UNNAMED


def named_by_file(capture: Capture, file_name: str) -> Capture:
    """The capture as the signal that its file's name speaks of, if that is just one."""
    named = signals_named(file_name)
    return _taken_for(Role(named.pop()), capture, "its name") if is_unnamed(capture) and len(named) == 1 else capture


def guess_signals(captures: list[Capture]) -> list[Capture]:
    """Name the unnamed captures. One stays unnamed if nothing tells, or if its name and its beats disagree."""
    guessed = [_guess(each) if is_unnamed(each) else each for each in captures]
    return [_the_other(each, guessed) if is_unnamed(each) else each for each in guessed]


def _guess(capture: Capture) -> Capture:
    by_name, by_shape = named_by_file(capture, capture.name.rpartition("/")[2]), _by_shape(capture)
    if is_unnamed(by_name):
        return _taken_for(by_shape, capture, "the shape of its beats") if by_shape else capture
    return by_name if by_shape in (None, by_name.channels[0].role) else capture


def _by_shape(capture: Capture) -> Role | None:
    (signal,) = excerpts([capture.channels[0].signal])
    beats, pulses = clean_beats(signal), clean_pulses(signal)
    if max(beats, pulses) < _FEWEST_BEATS:
        return None
    return Role.ECG if beats >= pulses else Role.PPG if pulses >= _PULSES_LEAD * beats else None


def _the_other(capture: Capture, captures: list[Capture]) -> Capture:
    """A file that says nothing, beside just one signal of the same time, holds the other."""
    beside = [it for it in captures if it is not capture and it.start_s < capture.end_s and capture.start_s < it.end_s]
    roles = {channel.role for each in beside for channel in each.channels}
    if roles not in ({Role.ECG}, {Role.PPG}) or signals_named(capture.name) or _by_shape(capture):
        return capture
    return _taken_for(Role.PPG if Role.ECG in roles else Role.ECG, capture, "what the other file holds")


def _taken_for(role: Role, capture: Capture, reason: str) -> Capture:
    signal = capture.channels[0].signal
    channel = Channel(role, signal if signal.name in capture.headings else replace(signal, name=role.name))
    return replace(
        capture, channels=[channel], warnings=(*capture.warnings, f"It is taken for {role.name} by {reason}.")
    )
