"""What cutting a recording into pieces changes: real records in pieces of five minutes, against each in one.

python -m tests.benchmarks.seams
"""

from unittest.mock import patch

import numpy as np

from estimator import analyse
from estimator.signals import pieces
from tests.benchmarks.records import groups

PIECE_S = 300.0


def windows(recording, piece_s):
    with patch.object(pieces, "_PIECE_S", piece_s):
        return analyse(recording).windows


def report(folder):
    records = [each for group in groups(folder) for each in group if each.end_s - each.start_s > PIECE_S]
    pairs = [(windows(each, 1e9), windows(each, PIECE_S)) for each in records]
    changed = np.concatenate([one.status != cut.status for one, cut in pairs])
    print(f"{folder}: {len(records)} records, {len(changed)} windows, {changed.sum()} with another status")
    for name in "ptt_ms", "hr_bpm":
        moved = np.concatenate([np.abs(one.features[name] - cut.features[name]) for one, cut in pairs])
        median, most, worst = np.nanquantile(moved, [0.5, 0.99, 1])
        print(f"  {name} moves by a median of {median:.3f}, by {most:.3f} or less in 99%, and by {worst:.3f} at most")


if __name__ == "__main__":
    for folder in "icu", "surgery", "capnobase":
        report(folder)
