"""All that a run of a study gave, and its forms as text, CSV and JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from cuffless.validation.formats import aligned, csv_text, figure, json_text
from estimator.research import Findings, Row, tabulate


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
    return json_text(whole)


def as_csv(outcome: Outcome) -> str:
    """The outcome's rows as CSV, with a column for each further yardstick."""
    rows = [asdict(row) for row in outcome.rows]
    for row in rows:
        row |= {f"mae_of {name}": mae for name, mae in row.pop("others_mae").items()}
    header = list(dict.fromkeys(name for row in rows for name in row))
    return csv_text([header, *([row.get(name) for name in header] for row in rows)])


def as_text(outcome: Outcome) -> str:
    """A block for each protocol, with a line for each method and its targets side by side."""
    blocks = [outcome.title]
    for (protocol, fair), positions in outcome.sections.items():
        rows = [outcome.rows[at] for at in positions]
        targets = "/".join(dict.fromkeys(row.target.upper() for row in rows))
        heading = f"{protocol} [{'fair' if fair else 'NOT FAIR'}]: MAE in mmHg, {targets}"
        blocks.append("\n".join([heading, *aligned(_lines(rows))]))
    return "\n\n".join(blocks)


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
