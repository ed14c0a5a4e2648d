"""A pair of axes on the sheet, and the marks that the charts are made of."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cuffless.exports.report.sheet import GROUND, INK, QUIET, Colour, Sheet

Point = tuple[float, float]

_GUTTER = 9
_BELOW = 6
_MOST_LINES = 8


@dataclass(frozen=True)
class Plot:
    """Marks are given in the axes' units, and the box in mm."""

    sheet: Sheet
    left: float
    top: float
    width: float
    height: float
    across: Point
    up: Point

    @classmethod
    def place(cls, sheet: Sheet, height: float, across: Point, values: Iterable[float], half: int = 0) -> "Plot":
        """Tall enough for these values, across the page or in its first or second half. The caller calls `leave`."""
        width = sheet.epw / 2 - 3 if half else sheet.epw
        left = sheet.l_margin + (sheet.epw - width) * (half == 2)
        return cls(sheet, left + _GUTTER, sheet.y + 2, width - _GUTTER, height, across, round_range(values))

    def leave(self) -> None:
        self.sheet.set_y(self.top + self.height + _BELOW)

    def x(self, value: float) -> float:
        share = (value - self.across[0]) / (self.across[1] - self.across[0])
        return self.left + self.width * min(max(share, 0), 1)

    def y(self, value: float) -> float:
        return self.top + self.height * (self.up[1] - value) / (self.up[1] - self.up[0])

    def shade(self, start: float, end: float) -> None:
        if self.x(end) > self.x(start):
            self.sheet.patch(self.x(start), self.top, self.x(end) - self.x(start), self.height, GROUND)

    def axes(self, ticks: Iterable[tuple[float, str]]) -> None:
        sheet, bottom = self.sheet, self.top + self.height
        sheet.pen(6.5, QUIET)
        for value in round_values(self.up):
            sheet.rule(self.left, self.y(value), self.left + self.width, self.y(value), width=0.1)
            sheet.label(self.left - 1.5, self.y(value), str(value), anchor=1)
        sheet.rule(self.left, bottom, self.left + self.width, bottom, QUIET)
        for at, text in ticks:
            sheet.rule(self.x(at), bottom, self.x(at), bottom + 1, QUIET)
            sheet.label(self.x(at), bottom + 3, text, anchor=0.5)

    def band(self, start: float, end: float, low: float, high: float, colour: Colour) -> None:
        width = max(self.x(end) - self.x(start), 0.5)
        left = (self.x(start) + self.x(end) - width) / 2
        self.sheet.patch(left, self.y(high), width, self.y(low) - self.y(high), colour)

    def line(self, points: Sequence[Point], colour: Colour, width: float = 0.4, *, dashed: bool = False) -> None:
        """A lone point becomes a dot, or if dashed a ring."""
        if len(points) == 1:
            (self._ring if dashed else self.dot)(points[0], colour)
            return
        with self.sheet.local_context(stroke_join_style="ROUND"):
            self.sheet.set_draw_color(colour)
            self.sheet.set_line_width(width)
            if dashed:
                self.sheet.set_dash_pattern(1.2, 0.9)
            self.sheet.polyline([(self.x(x), self.y(y)) for x, y in points])

    def dot(self, point: Point, colour: Colour) -> None:
        self.sheet.set_fill_color(colour)
        self.sheet.circle(self.x(point[0]), self.y(point[1]), 0.5, "F")

    def _ring(self, point: Point, colour: Colour) -> None:
        with self.sheet.local_context():
            self.sheet.set_draw_color(colour)
            self.sheet.set_line_width(0.25)
            self.sheet.circle(self.x(point[0]), self.y(point[1]), 0.7, "D")

    def arrow(self, point: Point, *, down: bool) -> None:
        """An open triangle, as on a ward's chart."""
        x, y, size = self.x(point[0]), self.y(point[1]), 0.75 if down else -0.75
        self.sheet.set_fill_color(255)
        self.sheet.set_draw_color(INK)
        self.sheet.set_line_width(0.18)
        self.sheet.polygon([(x - size, y - 0.7 * size), (x + size, y - 0.7 * size), (x, y + size)], style="DF")


def round_range(values: Iterable[float]) -> Point:
    low, *_, high = sorted([*values] * 2)
    step = _step(high - low)
    return step * math.floor((low - 1) / step), step * math.ceil((high + 1) / step)


def round_values(span: Point) -> range:
    step = _step(span[1] - span[0])
    return range(step * math.ceil(span[0] / step), math.floor(span[1]) + 1, step)


def _step(extent: float) -> int:
    return next((step for step in (5, 10, 20, 40) if extent <= step * _MOST_LINES), 100)
