"""The picture of an estimate: the signals with the withheld stretches shaded, and the trend with the cuff's points."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cuffless.core.whole_files import write_whole
from estimator import CuffReading, Estimates, Recording, Signal
from estimator.calibration.plot import as_days, shade_withheld
from estimator.inputs import Floats
from estimator.samples import piece_size, pieces

_COLUMNS = 2000


def draw(
    recordings: Sequence[Recording], estimates: Estimates, readings: Sequence[CuffReading], tz: str | None
) -> Figure:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    kinds = {"ECG": [each.ecg for each in recordings if each.ecg], "PPG": [each.ppg for each in recordings if each.ppg]}
    kinds = {name: signals for name, signals in kinds.items() if signals}
    *above, trend = figure.subplots(len(kinds) + 1, sharex=True, height_ratios=[1] * len(kinds) + [2.6])
    for axes, (name, signals) in zip(above, kinds.items(), strict=True):
        _draw_signals(axes, signals, name)
        shade_withheld(axes, estimates)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
    estimates.plot(readings, tz=tz, ax=trend)
    figure.legend(*trend.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    above[0].set_title(_title(estimates, calibrated=not all(each.is_reference for each in readings)), loc="left")
    return figure


def save(figure: Figure, path: Path) -> None:
    figure.savefig(picture := BytesIO(), format=path.suffix[1:].lower(), dpi=130)
    write_whole({path: picture.getvalue()})


def _title(estimates: Estimates, *, calibrated: bool) -> str:
    given = np.isfinite(estimates.sbp)
    alone = f" ({count} with no usable ECG)" if (count := np.isnan(estimates.ptt_ms[given]).sum()) else ""
    free = "" if calibrated else ", calibration-free: from a population model, with no cuff reading"
    return f"{given.sum()} of {len(estimates)} windows have a pressure{alone}{free}"


def _draw_signals(axes: Axes, signals: Sequence[Signal], name: str) -> None:
    """Draw the signals as the range of samples in each column, so that a day draws as quickly as a minute."""
    column_s = (signals[-1].end_s - signals[0].start_s) / _COLUMNS
    ranges = []
    for signal in signals:
        width = max(1, int(column_s * signal.rate_hz))
        ranges.append(np.concatenate([_ranges(piece, width) for piece in _levelled(signal, width)]))
        time_s = np.repeat(signal.start_s + np.arange(0, len(signal.samples), width) / signal.rate_hz, 2)
        axes.plot(as_days(time_s), ranges[-1], color="#333333", linewidth=0.4)
    # Artefacts can dwarf the signal, so they may run off the scale.
    if reach := 6 * np.nanmedian(np.abs(np.concatenate(ranges))):
        axes.set_ylim(-reach, reach)
    axes.set(ylabel=name, yticks=[])


def _ranges(piece: Floats, width: int) -> Floats:
    firsts = np.arange(0, len(piece), width)
    return np.column_stack([edge.reduceat(piece, firsts) for edge in (np.fmin, np.fmax)]).ravel()


def _levelled(signal: Signal, width: int) -> Iterator[Floats]:
    """The samples less their baseline, whose wander would hide the beats, in pieces of whole columns."""
    count, second = len(signal.samples), max(1, round(signal.rate_hz))
    firsts = np.arange(0, count, second)
    sizes = np.diff(firsts, append=count)
    by_seconds = pieces(signal.samples, piece_size(multiple=second))
    sums = [np.add.reduceat(piece, np.arange(0, len(piece), second)) for _, piece in by_seconds]
    means = np.concatenate(sums) / sizes
    known = np.isfinite(means)
    middles, means = (firsts + sizes / 2)[known], means[known]
    for first, piece in pieces(signal.samples, piece_size(multiple=width)):
        yield piece - np.interp(first + np.arange(len(piece)), middles, means) if len(means) else piece
