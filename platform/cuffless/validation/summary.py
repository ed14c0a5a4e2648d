"""A validation's results for programs and terminals: `summary.json`, `scores.csv` and a short table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from cuffless.validation.formats import aligned, csv_text, figure, json_text
from cuffless.validation.words import BASELINES, PRESSURES, finding, own_cautions, ratio, scope, share
from estimator.validation import Figures, MethodResult, StudySummary

_FORMAT = 1
_PAIRS = "reference", "estimate", "low", "high", "hold", "newest"


def as_json(summary: StudySummary, *, about: Sequence[tuple[str, str]], cautions: Sequence[str] = ()) -> str:
    """docs/research/studies.md gives the fields."""
    readings = {
        "calibrating": summary.calibrating,
        "to_score": summary.to_score,
        "scored": summary.scored,
        "unscored": summary.unscored,
    }
    subgroups = {
        name: {value: {label: _figures(each) for label, each in own.items()} for value, own in groups.items()}
        for name, groups in summary.subgroups.items()
    }
    return json_text(
        {
            "format": _FORMAT,
            "about": dict(about),
            "cautions": [*cautions, *own_cautions(summary)],
            "references_only": summary.references_only,
            "people": len(summary.people),
            "left_out": summary.left_out,
            "notes": summary.notes,
            "readings": readings,
            "movement": {name: asdict(each) for name, each in summary.movement.items()},
            "methods": {label: _method(each) for label, each in summary.methods.items()},
            "subgroups": subgroups,
            "lacks": summary.lacks,
        }
    )


def as_csv(summary: StudySummary) -> str:
    """A row for each method's score of each reading that counts."""
    header = ["method", "person", "time", "role", "posture", "arm", "test", "age_s"]
    return csv_text([[*header, *(f"{pair}_{name}" for pair in _PAIRS for name in PRESSURES)], *_score_rows(summary)])


def as_text(summary: StudySummary, *, cautions: Sequence[str] = ()) -> str:
    lines = [["Method", "Coverage", "", "MAE", *(name for each in BASELINES.values() for name in (each, "Ratio"))]]
    for label, result in summary.methods.items():
        for name, against in result.figures.against.items():
            first = [label, share(result.coverage, 1)] if name == "sbp" else ["", ""]
            baselines = (cell for each in against.values() for cell in (figure(each.baseline_mae, 1), ratio(each)))
            lines.append([*first, name.upper(), figure(against["hold"].mae, 1), *baselines])
    caption = f"{scope(summary)}. Mean over people, in mmHg, with 95% intervals:"
    findings = [finding(label, result.figures) for label, result in summary.methods.items()]
    return "\n".join([caption, *aligned(lines), "", *findings, *cautions, *own_cautions(summary)])


def _method(result: MethodResult) -> dict[str, Any]:
    found = {"coverage": result.coverage, **_figures(result.figures), "alone": _figures(result.alone)}
    for name, each in (result.continuous or {}).items():
        found[name]["iso_81060_3"] = asdict(each)
    return found


def _figures(figures: Figures) -> Mapping[str, Any]:
    accuracy = figures.accuracy
    found = {"people": accuracy.people, "verdict": accuracy.verdict, "hardly_moved": accuracy.hardly_moved}
    for name, against in figures.against.items():
        errors = getattr(accuracy, name)
        found[name] = asdict(errors) | {
            "bland_altman": {"low": errors.bland_altman.low, "high": errors.bland_altman.high},
            "hardly_moved": errors.hardly_moved,
            "interval_width": figures.interval_width[name],
            "against": {baseline: asdict(each) for baseline, each in against.items()},
        }
    return found


def _score_rows(summary: StudySummary) -> Iterator[list[object]]:
    for label, result in summary.methods.items():
        for person, scores in zip(summary.people, result.scores, strict=True):
            for score in scores:
                own = score.reading
                time = datetime.fromtimestamp(round(own.time_s, 3), UTC).isoformat()
                pairs = (own.sbp, own.dbp), score.estimate, score.low, score.high, score.hold, score.newest
                labels = own.role, own.posture, own.arm, own.test
                yield [label, person.name, time, *labels, score.age_s, *(value for pair in pairs for value in pair)]
