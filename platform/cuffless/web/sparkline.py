"""Daily means as a small SVG path."""

from collections.abc import Sequence
from dataclasses import dataclass

# The template's viewBox.
_WIDTH, _HEIGHT = 96, 28
_MARGIN = 2
# So that a steady pressure looks steady.
_LEAST_RANGE_MMHG = 30


@dataclass(frozen=True)
class Sparkline:
    path: str
    lowest: float
    highest: float


def sparkline(means: Sequence[float | None]) -> Sparkline | None:
    """The line through daily means. A day without a mean breaks the line, and a day on its own is a dot."""
    known = [mean for mean in means if mean is not None]
    if not known or len(means) < 2:
        return None
    lowest, highest = min(known), max(known)
    step = (_WIDTH - 2 * _MARGIN) / (len(means) - 1)
    scale_per_mmhg = (_HEIGHT - 2 * _MARGIN) / max(highest - lowest, _LEAST_RANGE_MMHG)
    parts = []
    for day, mean in enumerate(means):
        if mean is not None:
            point = f"{_MARGIN + day * step:.1f},{_HEIGHT / 2 - (mean - (lowest + highest) / 2) * scale_per_mmhg:.1f}"
            parts.append(f"L{point}" if day and means[day - 1] is not None else f"M{point}h0")
    return Sparkline("".join(parts), lowest, highest)
