"""How often a session is said to look like another person's, when it is one and when it is not.

python -m tests.benchmarks.identity

A trial has one anchor, from a record's first usable minute, and a session of up to two minutes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations, cycle

import numpy as np
import wfdb

from estimator import Anchor, CuffReading, Recording, Signal, Windows, analyse
from estimator.signals.beats import Beats, heart_rate
from estimator.signals.ecg import find_complexes
from estimator.signals.grid import Grid
from estimator.signals.heartbeat import heartbeat_features
from estimator.upkeep.identity import looks_like_another_person
from tests.benchmarks.records import DATA, groups, joined

Trial = tuple[Anchor, Windows]
NEIGHBOURING_LEADS = ("ii", "i"), ("ii", "avf"), ("v2", "v3"), ("v4", "v5"), ("v5", "v6")
MOST_PAIRS_OF_A_GROUP = 6


def usable(recording: Recording) -> Windows:
    windows = analyse(recording).windows
    return windows.take(windows.usable)


def anchor_of(windows: Windows) -> Anchor:
    means = {name: float(column[:2].mean()) for name, column in windows.features.items()}
    return Anchor(CuffReading(0.0, 120, 80), means, 1.0)


def end_of(windows: Windows) -> Windows:
    return windows.take(slice(-4, None))


def different(people: list[Windows]) -> Iterator[Trial]:
    ends = [(anchor_of(each), end_of(each)) for each in people]
    return ((one[0], other[1]) for one, other in combinations(ends, 2))


def within(group: list[Windows]) -> list[Trial]:
    return [(anchor_of(one), end_of(other)) for one, other in combinations(group, 2)][:MOST_PAIRS_OF_A_GROUP]


def far_apart(windows: Windows) -> list[Trial]:
    parts = [windows.take(slice(at, at + 4)) for at in range(0, len(windows) - 3, 4)]
    return [(anchor_of(a), b) for a, b in combinations(parts, 2) if b.start_s[0] - a.start_s[0] > 900]


def heartbeat(samples: np.ndarray, rate_hz: float) -> dict[str, float]:
    ecg = Signal(samples, rate_hz)
    found = find_complexes(ecg)
    hr_bpm, unknown = heart_rate(found.centre_s, found.quality > 0, found.ectopic), found.r_s * np.nan
    beats = Beats(found.r_s, unknown, unknown, hr_bpm, found.quality * ~found.ectopic, found.ectopic)
    features = heartbeat_features(Grid(np.array([0, ecg.end_s])), ecg, found, beats)
    return {name: column.item() for name, column in features.items()}


def lead_pairs() -> Iterator[list[dict[str, float]]]:
    for path in sorted((DATA / "ludb").glob("*.hea")):
        record = wfdb.rdrecord(str(path.with_suffix("")))
        for leads in NEIGHBOURING_LEADS:
            pair = [heartbeat(record.p_signal[:, record.sig_name.index(lead)], record.fs) for lead in leads]
            if np.isfinite([list(each.values()) for each in pair]).all():
                yield pair


def with_another_lead(trials: list[Trial]) -> Iterator[Trial]:
    """The trials' pulses, each with two leads of one person: a stand-in for electrodes put back elsewhere."""
    for (anchor, session), (before, after) in zip(trials, cycle(lead_pairs())):
        columns = {name: np.full(len(session), value) for name, value in after.items()}
        yield replace(anchor, features=anchor.features | before), replace(session, features=session.features | columns)


def report(name: str, trials: Iterable[Trial]) -> None:
    warned = [looks_like_another_person([anchor], session) for anchor, session in trials]
    print(f"{name}: {sum(warned)} of {len(warned)} warned, {np.mean(warned):.1%}")


def main() -> None:
    parts: dict[str, list[list[Windows]]] = {"icu, first part": [], "icu, other parts": []}
    for group in groups("icu"):
        if kept := [windows for each in group if len(windows := usable(each)) >= 2]:
            parts["icu, first part" if group[0].sources[0].startswith("p1_") else "icu, other parts"].append(kept)
    same = {name: [trial for group in part for trial in within(group)] for name, part in parts.items()}
    same["surgery"] = [trial for group in groups("surgery") for trial in far_apart(usable(joined(group)))]
    for name, part in parts.items():
        report(f"Different groups, {name}", different([group[0] for group in part]))
    for folder in "monitors", "capnobase":
        people = [windows for (each,) in groups(folder) if len(windows := usable(each)) >= 6]
        report(f"Different people, {folder}", different(people))
        same[folder] = [(anchor_of(each), end_of(each)) for each in people]
    for name, trials in same.items():
        report(f"The same, {name}", trials)
        report("  with another lead", with_another_lead(trials))


if __name__ == "__main__":
    main()
