"""Warnings on how far to trust a series: readings that disagree, another person's recording, and a reading to take."""

from collections.abc import Iterator, Sequence

from cuffless.cli._output import iso
from estimator import Anchor, Calibration, CuffReading, Recording, Windows, anchor_readings
from estimator.upkeep import far_at_the_end
from estimator.upkeep.identity import ANOTHER_PERSON, looks_like_another_person

_MOST_NAMED = 5


def advice(
    recordings: Sequence[Recording],
    windows: Windows,
    readings: Sequence[CuffReading],
    calibrations: Sequence[Calibration],
    tz: str | None,
) -> Iterator[str]:
    if not calibrations:
        return
    anchors = anchor_readings([each for each in readings if not each.is_reference], windows, blind=True)
    yield from _disputes(anchors, calibrations, tz)
    for each in recordings:
        own = windows.take((windows.start_s >= each.start_s) & (windows.start_s < each.end_s))
        if looks_like_another_person(anchors, own):
            yield f"{', '.join(each.sources)}: {ANOTHER_PERSON}"
    if words := far_at_the_end(anchors, calibrations[-1], windows):
        yield (
            f"At the end of the recording, the {words} is far from where the cuff readings were taken. A reading taken "
            "in that state teaches the most."
        )


def _disputes(anchors: Sequence[Anchor], calibrations: Sequence[Calibration], tz: str | None) -> Iterator[str]:
    taken = {each.reading.time_s: each.reading for each in anchors}
    disputed = [taken[each.time_s] for each in calibrations if each.disputed]
    for reading in disputed[-_MOST_NAMED:]:
        newest = reading.time_s == calibrations[-1].time_s
        yield (
            f"The cuff reading {reading.sbp:.0f}/{reading.dbp:.0f} at {iso(reading.time_s, tz)} disagrees with those "
            "before it. It may be a mistake or a true change, so the intervals allow for both"
            f"{'. Check it, and take another.' if newest else ' until the next reading.'}"
        )
    if len(disputed) > _MOST_NAMED:
        yield f"In all, {len(disputed)} cuff readings disagree with those before them. Check the cuff's fit."
