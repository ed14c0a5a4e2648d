"""One person of a study: what was recorded, and what each method said of their readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from estimator.accuracy.scores import Score, score_readings
from estimator.calibration.anchors import Anchor, anchor_readings
from estimator.calibration.estimates import estimate
from estimator.calibration.fitting import VALID_S, calibration_history
from estimator.inputs import CuffReading
from estimator.methods.interface import Method
from estimator.windows import Status, Windows


@dataclass(frozen=True, eq=False)
class Participant:
    """A person's windows by device, and their readings of both roles.

    Where `arterial`, each reference is the line's pressure in the window that ends with it. `facts` describe the
    person, `notes` say what of theirs could not be used, and a fair test leaves out a whole `part`.
    """

    name: str
    windows: Mapping[str, Windows]
    readings: Sequence[CuffReading]
    facts: Mapping[str, str] = field(default_factory=dict)
    part: str = ""
    arterial: bool = False
    notes: Sequence[str] = ()

    def anchors(self) -> dict[str, list[Anchor]]:
        """By device, the anchors of the cuff's readings, also those taken during poor signal."""
        cuff = [each for each in self.readings if not (self.arterial and each.is_reference)]
        return {device: anchor_readings(cuff, windows, blind=True) for device, windows in self.windows.items()}


@dataclass(frozen=True, eq=False)
class ScoredPerson:
    """A person's readings, and by method the scores of those that it gave a pressure for.

    `recorded` has the readings that were taken during a recording, with whether its signal was good.
    """

    name: str
    readings: Sequence[CuffReading]
    recorded: Mapping[CuffReading, bool]
    scores: Mapping[str, Sequence[Score]]
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()


def score_participant(person: Participant, methods: Mapping[str, Method], valid_s: float = VALID_S) -> ScoredPerson:
    """Score each reading by the calibration readings before it. Of two devices, the better signal counts."""
    anchors = person.anchors()
    by_quality = sorted((each for own in anchors.values() for each in own), key=lambda each: each.quality)
    recorded = {each.reading: not each.blind for each in by_quality}
    if person.arterial:
        ((device, windows),) = person.windows.items()
        references = [each for each in person.readings if each.is_reference]
        windows = windows.take(np.searchsorted(windows.end_s, [each.time_s for each in references]))
        recorded |= dict(zip(references, windows.by_pulses().usable.tolist(), strict=True))
        scores = {
            label: list(_of_windows(references, windows, anchors[device], method, valid_s))
            for label, method in methods.items()
        }
    else:
        scores = {label: _of_readings(anchors, method, valid_s) for label, method in methods.items()}
    return ScoredPerson(person.name, person.readings, recorded, scores, person.facts, person.notes)


def _of_readings(anchors: Mapping[str, Sequence[Anchor]], method: Method, valid_s: float) -> list[Score]:
    ranked = []
    for own in anchors.values():
        quality = {each.reading: each.quality for each in own}
        scores = score_readings(own, calibration_history(own, method), valid_s=valid_s)
        ranked += [((quality[each.reading], each.estimate), each) for each in scores]
    return list({score.reading: score for _, score in sorted(ranked, key=lambda each: each[0])}.values())


def _of_windows(
    references: Sequence[CuffReading], windows: Windows, anchors: Sequence[Anchor], method: Method, valid_s: float
) -> Iterator[Score]:
    """The series itself is scored, since a line gives each window's own pressure."""
    history = calibration_history(anchors, method)
    taken = {each.reading.time_s: (each.reading.sbp, each.reading.dbp) for each in anchors}
    said = estimate(windows, history, valid_s=valid_s)
    pairs = np.column_stack([said.sbp, said.dbp, said.sbp_low, said.dbp_low, said.sbp_high, said.dbp_high])
    for row in np.flatnonzero(said.status == Status.OK.value).tolist():
        reference, calibration = references[row], history[said.calibration[row]]
        pressure, low, high = map(tuple, pairs[row].reshape(3, 2).tolist())
        age_s = reference.time_s - calibration.time_s
        yield Score(reference, pressure, low, high, calibration.hold, age_s, taken[calibration.time_s])
