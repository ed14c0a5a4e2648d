"""A method's pictures in a validation, as PNG. They set no global style, so a server's threads can draw at once."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimator import ScoreTable
from estimator.inputs import Floats
from estimator.validation import Figures, own_means

MOST_POINTS = 3000
OURS, GREY = "#1f63a8", "#666666"


def method_png(table: ScoreTable, figures: Figures) -> bytes:
    """For each pressure: Bland-Altman, change against change, and each person's error against hold's."""
    figure, png = Figure(figsize=(11, 6.8)), io.BytesIO()
    figure.subplots_adjust(left=0.07, right=0.985, bottom=0.08, top=0.95, wspace=0.3, hspace=0.36)
    shown = np.random.default_rng(0).permutation(len(table))[:MOST_POINTS]
    for which, (row, name) in enumerate(zip(figure.subplots(2, 3), ("sbp", "dbp"), strict=True)):
        cuff, estimate, hold = (each[:, which] for each in (table.cuff, table.estimate, table.hold))
        errors = getattr(figures.accuracy, name)
        bland_altman(
            row[0], cuff[shown], estimate[shown], errors.bias, errors.bland_altman.low, errors.bland_altman.high
        )
        _change_against_change(row[1], (cuff - hold)[shown], (estimate - hold)[shown])
        _by_person(row[2], *own_means(table.person, np.abs([hold - cuff, estimate - cuff]).T).T)
        for axes in row:
            axes.set_title(f"{name.upper()}, {axes.get_title()}", fontsize=10)
            axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return png.getvalue()


def bland_altman(
    axes: Axes, truth: Floats, estimate: Floats, bias: float | None, low: float | None, high: float | None
) -> None:
    dots(axes, (truth + estimate) / 2, estimate - truth)
    for level, dashes in (bias, "-"), (low, "--"), (high, "--"):
        if level is not None:
            axes.axhline(level, color=GREY, linestyle=dashes, linewidth=1)
    axes.set(title="Bland-Altman: bias ± 1.96 SD", xlabel="Mean of the two (mmHg)", ylabel="Error (mmHg)")


def dots(axes: Axes, x: Floats, y: Floats) -> None:
    many = len(x) > 300
    axes.plot(x, y, ".", color=OURS, markersize=4 if many else 7, markeredgewidth=0, alpha=0.35 if many else 0.8)


def _change_against_change(axes: Axes, true: Floats, estimated: Floats) -> None:
    reach = 1.05 * max(np.abs([true, estimated]).max(), 5)
    dots(axes, true, estimated)
    axes.axhline(0, color=GREY, linestyle=":", linewidth=1, label="repeating the cuff")
    _diagonal(axes, -reach, reach, "following pressure")
    axes.set(title="change since calibration", xlabel="Reference's change (mmHg)", ylabel="Estimated change (mmHg)")


def _by_person(axes: Axes, hold: Floats, own: Floats) -> None:
    dots(axes, hold, own)
    _diagonal(axes, 0, 1.05 * max(hold.max(), own.max(), 5), "below: better than hold")
    axes.set(title="each person's error", xlabel="Hold's MAE (mmHg)", ylabel="The method's MAE (mmHg)")


def _diagonal(axes: Axes, low: float, high: float, label: str) -> None:
    axes.plot([low, high], [low, high], color=GREY, linewidth=1, label=label)
    axes.set(xlim=(low, high), ylim=(low, high))
    axes.legend(loc="upper left", fontsize=8, edgecolor="none")
