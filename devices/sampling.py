"""Timestamped samples onto an even grid."""

from collections.abc import Sequence

import numpy as np

from devices.clocks import ticks_per_second
from devices.tables import quote
from estimator.inputs import Floats, InputError, Signal

_TICKS_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}
# A loss is bridged if it is too short to hide an R wave, or is a single sample.
_BRIDGED_S = 0.025
_BRIDGED_STEPS = 2.5
_REORDERED_S = 1.0
# Gaps may make a grid larger than its file, but not without bound.
_ALWAYS_ALLOWED_SAMPLES = 10_000_000
_LARGEST_GROWTH = 20


def in_seconds(stamps: Floats, elapsed_unit: str = "s") -> Floats:
    """Unix times in any unit as seconds. Elapsed times do not show their unit, so theirs is given."""
    last = float(np.max(stamps, where=np.isfinite(stamps), initial=0))
    return stamps / (ticks_per_second(last) or _TICKS_PER_SECOND.get(elapsed_unit, 1))


def place_samples(time_s: Floats, values: Floats, name: str) -> Signal | None:
    """Place each sample by its timestamp, at the rate that the timestamps show. None where there are no samples."""
    if len(time_s) != len(values):
        raise InputError(f"{quote(name)} has {len(values)} samples and {len(time_s)} timestamps. Export it again.")
    present = np.isfinite(time_s) & np.isfinite(values)
    if present.sum() < 2:
        return None
    time_s, values = _in_order(time_s[present], values[present])
    elapsed_s = time_s - time_s[0]
    steps_s = np.diff(elapsed_s)
    step_s = _usual_step(steps_s)
    if elapsed_s[-1] / step_s > max(_ALWAYS_ALLOWED_SAMPLES, _LARGEST_GROWTH * len(values)):
        raise InputError(
            f"Its timestamps jump by {steps_s.max() / 3600:.1f} h, {elapsed_s[steps_s.argmax()]:.0f} s in. Split the "
            "file there, or check the device's clock."
        )
    count = round(elapsed_s[-1] / step_s)
    rate_hz = _rate(count, float(elapsed_s[-1]))
    grid_s = np.arange(count + 1) / rate_hz
    samples = np.interp(grid_s, elapsed_s, values)
    gaps = np.flatnonzero(steps_s > max(_BRIDGED_S, _BRIDGED_STEPS * step_s))
    edges_s = np.column_stack([elapsed_s[gaps] + step_s / 2, elapsed_s[gaps + 1] - step_s / 2])
    for first, after in np.searchsorted(grid_s, edges_s):
        samples[first:after] = np.nan
    return Signal(samples, rate_hz, float(time_s[0]), name)


def splice(parts: Sequence[Signal]) -> Signal:
    """Stretches of one channel as one signal, on the earliest one's grid. Where two have a sample, the earlier wins."""
    first, *later = sorted(parts, key=lambda part: part.start_s)
    if not later:
        return first
    samples = np.full(round((max(part.end_s for part in parts) - first.start_s) * first.rate_hz), np.nan)
    samples[: len(first.samples)] = first.samples
    for part in later:
        holes = np.flatnonzero(np.isnan(samples))
        position = np.round((holes / first.rate_hz - (part.start_s - first.start_s)) * part.rate_hz, 3)
        samples[holes] = np.interp(position, np.arange(len(part.samples)), part.samples, np.nan, np.nan)
    return Signal(samples, first.rate_hz, first.start_s, first.name)


def _in_order(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    back_s = time_s[:-1] - time_s[1:]
    if back_s.max() > _REORDERED_S:
        raise InputError(
            f"Its timestamps go back by {back_s.max():.0f} s after sample {back_s.argmax() + 1}. Split the file there, "
            "or check the device's clock."
        )
    order = np.argsort(time_s, kind="stable") if back_s.max() > 0 else slice(None)
    return time_s[order], values[order]


def _rate(steps: int, span_s: float) -> float:
    """A whole number where one fits, so that rounded timestamps do not make 100 Hz read as 99.9999."""
    whole_hz = round(steps / span_s)
    return float(whole_hz) if abs(whole_hz * span_s - steps) < 0.25 else steps / span_s


def _usual_step(steps_s: Floats) -> float:
    """The mean of the steps that lost no sample. The median alone would inherit the timestamps' rounding."""
    median_s = np.median(steps_s)
    if median_s < 1e-6:
        raise InputError(
            "Most of its timestamps repeat, so they are too coarse to place samples; spreadsheets round them so. "
            "Use the original export, with times to the millisecond."
        )
    return float(steps_s[steps_s < 1.75 * median_s].mean())
