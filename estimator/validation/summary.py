"""A whole study: who took part, which readings count, and each method's figures on them."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from estimator.accuracy.scores import Score, ScoreTable
from estimator.inputs import Arm, CuffReading, Flag, Posture, ValidationTest
from estimator.validation.figures import Figures, Movement, figures_of, movement_of
from estimator.validation.participants import ScoredPerson
from estimator.validation.standards import Continuous, continuous_figures, shortfalls

_Key = tuple[float, float, float]
# A fact with more values than this is a measure or a note, and makes no subgroups.
MOST_SUBGROUPS = 8
_LABELS = {"test": ValidationTest, "posture": Posture, "arm": Arm}


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's results.

    `figures` are on the readings that every method answered, and `scores` has those for each of the summary's
    `people`. `alone` is on all that this method answered, and `coverage` is their share of those to be scored.
    """

    figures: Figures
    scores: Sequence[Sequence[Score]]
    alone: Figures
    coverage: float | None
    continuous: Mapping[str, Continuous] | None

    @property
    def table(self) -> ScoreTable:
        return ScoreTable.of(*self.scores)


@dataclass(frozen=True, eq=False)
class StudySummary:
    """A study's results.

    `people` are those with a score, and `left_out` says why each other has none. Of everybody's readings, `calibrating`
    have that role and `to_score` were to be scored; `unscored` counts by cause those that were not. `subgroups` is by
    what divides the readings, its value and the method. `lacks` is by standard.
    """

    people: Sequence[ScoredPerson]
    left_out: Mapping[str, str]
    notes: Mapping[str, Sequence[str]]
    references_only: bool
    arterial: bool
    calibrating: int
    to_score: int
    unscored: Mapping[str, int]
    methods: Mapping[str, MethodResult]
    movement: Mapping[str, Movement]
    age_s: Sequence[float]
    subgroups: Mapping[str, Mapping[str, Mapping[str, Figures]]]
    lacks: Mapping[str, Sequence[str]]

    @property
    def scored(self) -> int:
        return self.to_score - sum(self.unscored.values())


@dataclass(frozen=True, eq=False)
class _Sifted:
    """A person's scores by method, with those that all methods share, and why each other reading has none."""

    person: ScoredPerson
    own: Mapping[str, list[Score]]
    shared: Mapping[str, list[Score]]
    causes: Counter[str]
    to_score: int


def summarise_study(
    people: Sequence[ScoredPerson],
    *,
    references_only: bool,
    left_out: Mapping[str, str] = MappingProxyType({}),
    arterial: bool = False,
) -> StudySummary:
    """Compare the methods on the readings that all of them answered. One that answered none is set aside."""
    labels = list(dict.fromkeys(label for person in people for label in person.scores))
    wanted = [_wanted(person, references_only) for person in people]
    answering = [
        label
        for label in labels
        if any(_key(s.reading) in own for p, own in zip(people, wanted, strict=True) for s in p.scores.get(label, ()))
    ]
    everybody = [_sift(person, own, labels, answering) for person, own in zip(people, wanted, strict=True)]
    kept = [each for each in everybody if any(each.shared.values())]
    none = {each.person.name: _why_none(each, references_only) for each in everybody if not any(each.shared.values())}
    shared = [each.shared[answering[0]] for each in kept]
    table = ScoreTable.of(*shared)
    return StudySummary(
        people=[each.person for each in kept],
        left_out=dict(sorted({**left_out, **none}.items())),
        notes={person.name: person.notes for person in people if person.notes},
        references_only=references_only,
        arterial=arterial,
        calibrating=sum(not each.is_reference for person in people for each in set(person.readings)),
        to_score=sum(each.to_score for each in everybody),
        unscored=dict(sum((each.causes for each in everybody), Counter()).most_common()),
        methods={label: _result(label, everybody, kept, arterial) for label in labels},
        movement=movement_of(table) if kept else {},
        age_s=np.percentile(table.age_s, [0, 50, 100]).tolist() if kept else [],
        subgroups=_subgroups(kept, answering),
        lacks=shortfalls(table, {score.reading.test for own in shared for score in own}, arterial=arterial),
    )


def _key(reading: CuffReading) -> _Key:
    return reading.time_s, reading.sbp, reading.dbp


def _wanted(person: ScoredPerson, references_only: bool) -> dict[_Key, CuffReading]:
    """The readings to be scored, oldest first."""
    in_order = sorted(person.readings, key=lambda each: (_key(each), each.is_reference))
    wanted = {_key(each): each for each in in_order if each.is_reference or not references_only}
    if in_order and not in_order[0].is_reference:
        # Nothing comes before a first reading, so it must not count against the coverage.
        first = _key(in_order[0])
        if not any(_key(score.reading) == first for scores in person.scores.values() for score in scores):
            wanted.pop(first, None)
    return wanted


def _sift(
    person: ScoredPerson, wanted: Mapping[_Key, CuffReading], labels: Sequence[str], answering: Sequence[str]
) -> _Sifted:
    said = {label: {_key(each.reading): each for each in person.scores.get(label, ())} for label in labels}
    own = {
        label: [replace(scores[key], reading=reading) for key, reading in wanted.items() if key in scores]
        for label, scores in said.items()
    }
    answers = {key: sum(key in said[label] for label in answering) for key in wanted}
    common = {key for key, count in answers.items() if count and count == len(answering)}
    shared = {label: [each for each in scores if _key(each.reading) in common] for label, scores in own.items()}
    calibrating = [each.time_s for each, good in person.recorded.items() if good and not each.is_reference]
    first_s = min(calibrating, default=np.inf)
    causes = Counter(
        "Only some of the methods gave a pressure" if answers[key] else _cause(reading, person.recorded, first_s)
        for key, reading in wanted.items()
        if key not in common
    )
    return _Sifted(person, own, shared, causes, len(wanted))


def _cause(reading: CuffReading, recorded: Mapping[CuffReading, bool], calibrated_s: float) -> str:
    if Flag.MOVEMENT in reading.flags:
        return "The cuff reported movement"
    if reading not in recorded:
        return "Nothing was being recorded"
    if not recorded[reading]:
        return "The signal was poor"
    if reading.time_s <= calibrated_s:
        return "No calibration reading on good signal came before"
    return "No pressure was given: the calibration was too old or had too few readings, or the result was implausible"


def _why_none(sifted: _Sifted, references_only: bool) -> str:
    if not sifted.causes:
        return "There is no reference reading." if references_only else "There are fewer than two readings."
    return f"No reading has a score. {'. '.join(sorted(sifted.causes))}."


def _result(label: str, everybody: Sequence[_Sifted], kept: Sequence[_Sifted], arterial: bool) -> MethodResult:
    scores = [each.shared[label] for each in kept]
    table, alone = ScoreTable.of(*scores), ScoreTable.of(*(each.own[label] for each in everybody))
    figures, to_score = figures_of(table), sum(each.to_score for each in everybody)
    return MethodResult(
        figures=figures,
        scores=scores,
        alone=figures if len(alone) == len(table) else figures_of(alone),
        coverage=len(alone) / to_score if to_score else None,
        continuous=continuous_figures(table) if arterial else None,
    )


def _subgroups(kept: Sequence[_Sifted], labels: Sequence[str]) -> dict[str, dict[str, dict[str, Figures]]]:
    def divide(values: Sequence[str], of: Callable[[ScoredPerson, Score], str | None]) -> dict[str, dict[str, Figures]]:
        found: dict[str, dict[str, Figures]] = {}
        for value in values:
            for label in labels:
                rows = ([score for score in each.shared[label] if of(each.person, score) == value] for each in kept)
                if len(table := ScoreTable.of(*rows)):
                    found.setdefault(value, {})[label] = figures_of(table)
        return found

    def by_label(name: str) -> dict[str, dict[str, Figures]]:
        return divide(list(_LABELS[name]), lambda _, score: getattr(score.reading, name))

    def by_fact(name: str) -> dict[str, dict[str, Figures]]:
        values = sorted({value for each in kept if (value := each.person.facts.get(name))})
        few = 2 <= len(values) <= min(MOST_SUBGROUPS, len(kept) / 2)
        return divide(values, lambda person, _: person.facts.get(name)) if few else {}

    facts = dict.fromkeys(name for each in kept for name in each.person.facts)
    groups = {name: by_label(name) for name in _LABELS} | {f"{name} (of the person)": by_fact(name) for name in facts}
    return {name: found for name, found in groups.items() if found}
