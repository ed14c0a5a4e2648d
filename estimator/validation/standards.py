"""ISO 81060-3's figures, and what a study lacks for each standard. Their rules are as published summaries give them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from estimator.accuracy.grades import FEWEST_PEOPLE, FEWEST_READINGS
from estimator.accuracy.scores import ScoreTable
from estimator.accuracy.tallies import CHANGE_MMHG
from estimator.inputs import Floats, ValidationTest
from estimator.validation.figures import PRESSURES

ISO, BHS, IEEE, ISO_CONTINUOUS, ESH = "ISO 81060-2", "BHS", "IEEE 1708", "ISO 81060-3", "ESH 2023"
_MOST_BIAS_MMHG, _MOST_SD_MMHG = 6.0, 10.0
_PERCENTILES, _MOST_CHANGE_ERRORS = (50, 85), (0.25, 0.5)
# How far apart the two ends of a change may lie. No source gave it, so this is our choice.
CHANGE_SPAN_S = 1800.0
_PAIRS_A_PERSON = FEWEST_READINGS // FEWEST_PEOPLE
# ISO 81060-2's spread of references: which pressure, at least (1) or at most (-1), the mmHg, and the least share.
_SPREAD = (0, -1, 100, 0.05), (0, 1, 140, 0.2), (0, 1, 160, 0.05), (1, -1, 60, 0.05), (1, 1, 85, 0.2), (1, 1, 100, 0.05)
_OBSERVERS = "References by two trained observers with a stethoscope, which the files cannot show."


@dataclass(frozen=True)
class Continuous:
    """One pressure against ISO 81060-3's limits.

    `change_p50` and `change_p85` are means, over the `people` who have any of the `changes`, of their percentiles of
    a change's error as a share of 1. Each `within_` says whether the limits are met, and is None without data.
    `hold_within` says whether hold's bias and SD meet them too.
    """

    within_error_limits: bool | None
    hold_within: bool | None
    people: int
    changes: int
    change_p50: float | None
    change_p85: float | None
    within_change_limits: bool | None


def continuous_figures(table: ScoreTable) -> dict[str, Continuous]:
    """By pressure, for a table in which each person's rows are in order of time."""
    return {name: _continuous(table, which) for which, name in enumerate(PRESSURES)}


def _continuous(table: ScoreTable, which: int) -> Continuous:
    within = [_within_limits((said - table.cuff)[:, which]) for said in (table.estimate, table.hold)]
    person, errors = _change_errors(table, which)
    if not (own := [np.percentile(errors[person == each], _PERCENTILES) for each in np.unique(person)]):
        return Continuous(within[0], within[1], 0, 0, None, None, None)
    p50, p85 = means = np.mean(own, axis=0).tolist()
    followed = bool(np.less_equal(means, _MOST_CHANGE_ERRORS).all())
    return Continuous(within[0], within[1], len(own), len(errors), p50, p85, followed)


def _within_limits(error: Floats) -> bool | None:
    return bool(abs(error.mean()) <= _MOST_BIAS_MMHG and error.std(ddof=1) <= _MOST_SD_MMHG) if len(error) > 1 else None


def _change_errors(table: ScoreTable, which: int) -> tuple[Floats, Floats]:
    """Whose each change is, and its error: the difference of the two changes over the larger.

    A change is between any two windows under one calibration, since a new cuff reading would give it away.
    """
    rows = np.column_stack([table.person, table.time_s - table.age_s, table.time_s])
    pressures, found = np.column_stack([table.cuff[:, which], table.estimate[:, which]]), [np.empty((2, 0))]
    for lag in range(1, len(table)):
        if not (near := (np.abs(rows[lag:] - rows[:-lag]) <= [0, 1, CHANGE_SPAN_S]).all(axis=1)).any():
            break
        changes = (pressures[lag:] - pressures[:-lag])[near]
        counted = (larger := np.abs(changes).max(axis=1)) >= CHANGE_MMHG[which]
        errors = np.abs(np.subtract(*changes[counted].T)) / larger[counted]
        found.append(np.array([table.person[lag:][near][counted], errors]))
    person, errors = np.hstack(found)
    return person, errors


def shortfalls(
    table: ScoreTable, tests: Collection[ValidationTest | None], *, arterial: bool
) -> Mapping[str, list[str]]:
    """By standard, what a study with these scores and tests lacks for it, as sentences."""
    size = list(_size(table))
    reference = "Its own procedure for references: these are windows of a line." if arterial else _OBSERVERS
    undone = [test.value for test in ValidationTest if test not in tests]
    return {
        ISO: [
            *size,
            *_pairs(table),
            *_spread(table),
            reference,
            "Its rules on sex, age and arm size, not checked here.",
        ],
        BHS: [*size, reference, "Its other phases, such as a test of the device after use."],
        IEEE: [*size, *_changes(table), reference, "For the 2025 edition, a grade in each category of pressure."],
        ISO_CONTINUOUS: [
            "Its rules on people, the line and repeated measures, which also correct the SD, not checked here."
            if arterial
            else "An arterial line: a cuff cannot serve."
        ],
        ESH: [f"Readings marked for these tests: {', '.join(undone)}."] if undone else [],
    }


def _size(table: ScoreTable) -> Iterator[str]:
    if (people := len(np.unique(table.person))) < FEWEST_PEOPLE:
        yield f"{FEWEST_PEOPLE} people: it has {people}."
    if len(table) < FEWEST_READINGS:
        yield f"{FEWEST_READINGS} scored readings: it has {len(table)}."


def _pairs(table: ScoreTable) -> Iterator[str]:
    counts = np.unique(table.person, return_counts=True)[1]
    if (counts != _PAIRS_A_PERSON).any():
        own = f"{counts.min()} to {counts.max():,}" if np.ptp(counts) else f"{counts[0]:,}"
        yield f"{_PAIRS_A_PERSON} readings a person: each has {own}."


def _spread(table: ScoreTable) -> Iterator[str]:
    for which, side, mmhg, needed in _SPREAD if len(table) else ():
        if (share := np.mean(side * table.cuff[:, which] >= side * mmhg)) < needed:
            bound = f"{PRESSURES[which].upper()} {'≥' if side > 0 else '≤'} {mmhg}"
            yield f"{needed:.0%} of references with {bound}: it has {share:.1%}."


def _changes(table: ScoreTable) -> Iterator[str]:
    change, step = (table.cuff - table.hold)[:, 0], CHANGE_MMHG[0]
    for name, side in ("rise", 1), ("fall", -1):
        if not (side * change >= step).any():
            yield f"Changes since calibration: it has no {name} in SBP of {step:g} mmHg."
