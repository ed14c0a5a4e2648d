"""The report's pictures, as PNG, so that their size does not grow with the number of points."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cuffless.validation.plots import GREY, MOST_POINTS, OURS, bland_altman, dots
from estimator.inputs import Floats
from estimator.research import Curve, Result, Row, scored

# A name with dollar signs in it is not a formula.
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9}


def agreement_png(result: Result, row: Row) -> bytes:
    result = scored(result)
    shown = np.random.default_rng(0).permutation(len(result.truth))[:MOST_POINTS]
    truth, estimate = result.truth[shown], result.estimate[shown]
    with _drawing(10.5, 3) as (figure, png):
        against, differences, histogram = figure.subplots(1, 3)
        figure.subplots_adjust(left=0.06, right=0.99, bottom=0.16, top=0.9, wspace=0.27)
        _estimate_against_reference(against, truth, estimate)
        bland_altman(differences, truth, estimate, row.bias, row.agreement_low, row.agreement_high)
        _histogram(histogram, result)
    return png.getvalue()


def curve_png(curve: Curve) -> bytes:
    with _drawing(8, 3.6) as (figure, png):
        figure.set_layout_engine("constrained")
        axes = figure.subplots()
        lines = [
            axes.plot(curve.x, y, marker="." if len(y) < 50 else "", linestyle=("-", "--", ":")[at // 10 % 3])[0]
            for at, y in enumerate(curve.lines.values())
        ]
        axes.set(xlabel=curve.x_label, ylabel=curve.y_label)
        figure.legend(lines, list(curve.lines), loc="outside right upper", frameon=False)
    return png.getvalue()


@contextmanager
def _drawing(width_in: float, height_in: float) -> Iterator[tuple[Figure, io.BytesIO]]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # A missing glyph or a crowded legend shows for itself.
        figure, png = Figure(figsize=(width_in, height_in)), io.BytesIO()
        yield figure, png
        figure.savefig(png, format="png", dpi=100, metadata={"Software": None})


def _estimate_against_reference(axes: Axes, truth: Floats, estimate: Floats) -> None:
    dots(axes, truth, estimate)
    axes.plot(*[[truth.min(), truth.max()]] * 2, color=GREY, linewidth=1)
    axes.set(title="Estimate against reference", xlabel="Reference (mmHg)", ylabel="Estimate (mmHg)")


def _histogram(axes: Axes, result: Result) -> None:
    """Draw the method's and the baseline's errors. The outermost bars also hold all that lies beyond them."""
    errors = result.estimate - result.truth, result.baseline - result.truth
    reach = max(float(np.quantile(np.abs(errors), 0.995)), 1.0)
    edges = np.linspace(-reach, reach, 42)
    ours, baseline = (100 * np.histogram(np.clip(each, -reach, reach), edges)[0] / len(each) for each in errors)
    axes.stairs(ours, edges, fill=True, color=OURS, alpha=0.7, label="method")
    axes.stairs(baseline, edges, color="black", label="baseline")
    axes.legend(frameon=False, loc="upper right")
    axes.set(title="Errors", xlabel="Estimate less reference (mmHg)", ylabel="Share of points (%)")
