"""Figini 2022: four regressors on PTT and heart rate, fitted to the start of each record and scored on its end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from estimator.inputs import InputError, Recording
from estimator.research.cohort import Columns, Record, Run
from estimator.research.figini import trials
from estimator.research.figini.pipeline import MIMIC, SHIMMER, Pipeline
from estimator.research.figini.trials import FAIR_BEATS, FAIR_READINGS, LONG_ENOUGH_S, SPLIT, STEPS, Reference, Trial
from estimator.research.findings import HOLD, Findings, Result, Study

_NOTES = (
    "Each MAE is the mean of the records' own, as in the paper. Hold repeats the mean of the training pressures.",
    "The paper cleans and interpolates a whole record before splitting it. In the fair protocols the first 75% is "
    "processed with the rest cut off, and the pressures that are scored were measured, not interpolated.",
    "A reading is the mean of the arterial line over the last 30 s of a minute, without a cuff's own error.",
)


@dataclass(frozen=True)
class _Design:
    """One of the paper's two experiments. `published` is the paper's (SBP, DBP) MAE by protocol and regressor.

    The paper had one record of each MIMIC patient, and about eight of each SHIMMER wearer.
    """

    pipeline: Pipeline
    reference: Reference
    records_a_person: int
    published: Mapping[str, Mapping[str, tuple[float, float]]]


# Tables 1 and 2.
_MIMIC = _Design(
    MIMIC,
    trials.every_beat,
    records_a_person=1,
    published={
        SPLIT: {"linear": (3.16, 2.01), "ridge": (3.20, 2.01), "svr": (3.20, 1.83), "forest": (3.16, 1.95)},
        STEPS: {"linear": (4.07, 3.57), "ridge": (4.03, 3.23), "svr": (3.12, 2.15), "forest": (3.14, 2.23)},
    },
)
_SHIMMER = _Design(
    SHIMMER,
    trials.reading_a_minute,
    records_a_person=10,
    published={SPLIT: {"linear": (1.76, 1.76), "ridge": (1.76, 1.76), "svr": (2.62, 2.47), "forest": (2.98, 2.50)}},
)


def _extract_mimic(recording: Recording) -> Columns:
    return trials.extract(MIMIC, recording)


def _extract_shimmer(recording: Recording) -> Columns:
    if recording.abp and recording.abp.end_s - recording.abp.start_s < LONG_ENOUGH_S:
        raise InputError(f"It is under {LONG_ENOUGH_S:g} s, too short for a reading a minute. Use longer records.")
    return trials.extract(SHIMMER, recording)


def _score(design: _Design, records: Sequence[Record], run: Run) -> Findings:
    chosen = _longest(records, design.records_a_person)
    jobs = [(design, record.columns, Run(run.seed, quick=run.quick)) for record in chosen]
    outcomes = dict(zip((record.name for record in chosen), run.spread("Fitting", _try, jobs), strict=True))
    tried = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, str)}
    if not tried:
        raise InputError("No record has enough beats in all three signals. Use records with cleaner signals.")
    spare = f"The study takes at most {design.records_a_person} of a group's records, the longest."
    left_out = {record.name: outcomes.get(record.name, spare) for record in records if record.name not in tried}
    protocols = SPLIT, STEPS, FAIR_BEATS, FAIR_READINGS
    results = [result for protocol in protocols for result in _results(design, protocol, tried)]
    return Findings(results, notes=_NOTES, left_out=left_out)


def _longest(records: Sequence[Record], most: int) -> list[Record]:
    groups: dict[str, list[Record]] = {}
    for record in sorted(records, key=lambda record: -round(np.ptp(record.columns["whole.span_s"]))):
        groups.setdefault(record.group, []).append(record)
    return [record for record in records if record in groups[record.group][:most]]


def _try(design: _Design, columns: Columns, run: Run) -> dict[str, Trial] | str:
    """Each protocol's trial, or why the record has none."""
    early, whole = trials.stretch_of(columns, "early"), trials.stretch_of(columns, "whole")
    try:
        fair = trials.fair_trials(design.pipeline, early, whole, run)
        return fair | trials.published_trials(design.pipeline, design.reference, whole, run)
    except InputError as error:
        return str(error)


def _results(design: _Design, protocol: str, tried: Mapping[str, Mapping[str, Trial]]) -> Iterator[Result]:
    if not (own := {name: each[protocol] for name, each in tried.items() if protocol in each}):
        return
    points, case = trials.joined(list(own.values())), np.repeat(list(own), [len(each.truth) for each in own.values()])
    for method, said in points.said.items():
        for which, target in enumerate(("sbp", "dbp")):
            published = design.published[protocol][method][which] if protocol in design.published else None
            columns = points.truth[:, which], said[:, which], points.hold[:, which]
            fair = protocol in (FAIR_BEATS, FAIR_READINGS)
            yield Result(protocol, fair, method, target, *columns, HOLD, case, by_case=True, published_mae=published)


STUDIES = {
    "figini": Study("Figini 2022: the MIMIC pipeline", _extract_mimic, partial(_score, _MIMIC)),
    "figini-shimmer": Study("Figini 2022: the SHIMMER pipeline", _extract_shimmer, partial(_score, _SHIMMER)),
}
