"""All that a run of a study gave, and its forms as text, CSV and JSON."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimator.research import Findings, Row, tabulate

# Where commas mark decimals, a spreadsheet also starts a cell after a semicolon, a tab or a line break.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0b\uff0d\uff1d\uff20])")
_PLACES = 4


@dataclass(frozen=True)
class Outcome:
    """All that a run of a study gave.

    `about` is plain JSON: the `protocol`, its `seed` and `options`, its `data` and the `versions` that ran it.
    """

    title: str
    about: Mapping[str, Any]
    findings: Findings
    left_out: Mapping[str, str]

    @cached_property
    def rows(self) -> list[Row]:
        return [tabulate(result) for result in self.findings.results]

    @property
    def sections(self) -> dict[tuple[str, bool], list[int]]:
        """The positions of the rows of each protocol, with whether it is fair."""
        sections: dict[tuple[str, bool], list[int]] = {}
        for at, row in enumerate(self.rows):
            sections.setdefault((row.protocol, row.fair), []).append(at)
        return sections


def as_json(outcome: Outcome) -> str:
    whole = {
        "title": outcome.title,
        **outcome.about,
        "rows": [asdict(row) for row in outcome.rows],
        "curves": [asdict(curve) for curve in outcome.findings.curves],
        "notes": outcome.findings.notes,
        "left_out": outcome.left_out,
    }
    return json.dumps(_plain(whole), indent=2, allow_nan=False) + "\n"


def as_csv(outcome: Outcome) -> str:
    """The outcome's rows as CSV, with a column for each further yardstick."""
    rows = [asdict(row) for row in outcome.rows]
    for row in rows:
        row |= {f"mae_of {name}": mae for name, mae in row.pop("others_mae").items()}
    header = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    lines = [header, *([row.get(name) for name in header] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in _plain(line)] for line in lines)
    return text.getvalue()


def as_text(outcome: Outcome) -> str:
    """A block for each protocol, with a line for each method and its targets side by side."""
    blocks = [outcome.title]
    for (protocol, fair), positions in outcome.sections.items():
        rows = [outcome.rows[at] for at in positions]
        targets = "/".join(dict.fromkeys(row.target.upper() for row in rows))
        heading = f"{protocol} [{'fair' if fair else 'NOT FAIR'}]: MAE in mmHg, {targets}"
        blocks.append("\n".join([heading, *_aligned(_lines(rows))]))
    return "\n\n".join(blocks)


def figure(value: float | None, places: int = 2) -> str:
    return "-" if value is None else f"{value:z.{places}f}"


def _lines(rows: Sequence[Row]) -> list[list[str]]:
    targets = list(dict.fromkeys(row.target for row in rows))
    methods: dict[tuple[str, str], dict[str, Row]] = {}
    for row in rows:
        methods.setdefault((row.method, row.baseline), {})[row.target] = row

    def across(own: Mapping[str, Row], name: str) -> str:
        return _side_by_side([getattr(own.get(target), name, None) for target in targets])

    def yardstick(own: Mapping[str, Row], name: str) -> str:
        return _side_by_side([own[target].others_mae.get(name) if target in own else None for target in targets])

    baselines = list(dict.fromkeys(row.baseline for row in rows))
    others = list(dict.fromkeys(name for row in rows for name in row.others_mae))
    lines = [["method", "ours", "published", " or ".join(baselines), "ratio", *others, "cases"]]
    for (method, baseline), own in methods.items():
        errors = [across(own, name) for name in ("mae", "published_mae", "baseline_mae")]
        errors[-1] += f" ({baseline})" * (len(baselines) > 1)
        beside = [across(own, "ratio"), *(yardstick(own, name) for name in others)]
        lines.append([method, *errors, *beside, str(max(row.cases for row in own.values()))])
    return lines


def _side_by_side(values: Sequence[float | None]) -> str:
    return "/".join(map(figure, values)) if any(value is not None for value in values) else "-"


def _aligned(lines: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return round(value, _PLACES) if math.isfinite(value) else None
    return value
