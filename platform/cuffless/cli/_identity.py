"""The warning for a recording that looks like another person's."""

from collections.abc import Sequence

from cuffless.cli._output import warn
from estimator import CuffReading, Recording, Windows, anchor_readings
from estimator.upkeep.identity import ANOTHER_PERSON, looks_like_another_person


def warn_of_other_people(recordings: Sequence[Recording], windows: Windows, readings: Sequence[CuffReading]) -> None:
    anchors = anchor_readings(readings, windows)
    for each in recordings:
        own = windows.take((windows.start_s >= each.start_s) & (windows.start_s < each.end_s))
        if looks_like_another_person(anchors, own):
            warn(f"{', '.join(each.sources)}: {ANOTHER_PERSON}")
