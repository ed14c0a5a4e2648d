"""The real ECG and PPG records in `../shared/data`, for benchmarks that analyse them in one process."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from devices import read_recordings
from estimator import Recording, Signal
from tests.shared import SHARED

DATA = SHARED / "data"


def groups(folder: str) -> Iterator[list[Recording]]:
    """The records of each group in a folder. Without an index, each record is a group."""
    names = defaultdict(list)
    if (index := DATA / folder / "index.csv").exists():
        for row in csv.DictReader(index.read_text().splitlines()):
            names[row["group"]].append(row["record"])
    for group in names.values() or ([path.stem] for path in sorted((DATA / folder).glob("*.hea"))):
        paths = [DATA / folder / f"{name}.hea" for name in group]
        start = None if names else "2025-01-01T00:00"
        yield [read_recordings([path], start=start, tz="UTC")[0] for path in paths]


def joined(records: Sequence[Recording]) -> Recording:
    """One person's records as one session, with gaps where nothing was kept."""
    start_s, rate_hz = min(each.start_s for each in records), records[0].ecg.rate_hz
    samples = np.full((2, round((max(each.end_s for each in records) - start_s) * rate_hz) + 1), np.nan)
    for each in records:
        first = round((each.start_s - start_s) * rate_hz)
        samples[:, first : first + len(each.ecg.samples)] = each.ecg.samples, each.ppg.samples
    return Recording(*(Signal(row, rate_hz, start_s) for row in samples))
