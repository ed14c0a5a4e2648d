"""Recognising the people whom a model was learned from, without keeping their readings."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from estimator.inputs import CuffReading

# Fewer readings would be matched by chance.
SHORTEST_RUN, _LONGEST_RUN = 3, 6
# An export may round each time to the second.
_SLACK_S = 1.5


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """Salted hashes of the pressures in each person's first and last few readings, by the seconds between those.

    The seconds find a run again among other readings and under shifted dates. A hash has one byte for each reading,
    which is less than a reading holds, so that many plausible runs give the same one.
    """

    salt: str
    hashes: Mapping[tuple[int, ...], set[str]]

    @classmethod
    def of(cls, people: Iterable[Sequence[CuffReading]], salt: str) -> Self:
        hashes = defaultdict(set)
        for readings in people:
            for run in readings[:_LONGEST_RUN], readings[-_LONGEST_RUN:]:
                hashes[tuple(round(each.time_s - run[0].time_s) for each in run[1:])].add(_hash(run, salt))
        return cls(salt, dict(hashes))

    def match(self, readings: Iterable[CuffReading]) -> bool:
        ordered = sorted(readings, key=lambda each: each.time_s)
        time_s = np.array([each.time_s for each in ordered])
        for after_s, hashes in self.hashes.items():
            first, end = (np.searchsorted(time_s, np.add.outer(time_s, after_s) + by) for by in (-_SLACK_S, _SLACK_S))
            for at in np.flatnonzero((first < end).all(axis=1)):
                runs = product([ordered[at]], *(ordered[a:b] for a, b in zip(first[at], end[at], strict=True)))
                if any(_hash(run, self.salt) in hashes for run in runs):
                    return True
        return False

    def to_json(self) -> dict[str, Any]:
        runs = {" ".join(map(str, after_s)): " ".join(sorted(each)) for after_s, each in sorted(self.hashes.items())}
        return {"salt": self.salt, "runs": runs}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        hashes = {tuple(map(int, after_s.split())): set(each.split()) for after_s, each in stored["runs"].items()}
        if not all(SHORTEST_RUN <= len(each) + 1 <= _LONGEST_RUN and max(map(abs, each)) < 2**53 for each in hashes):
            raise ValueError("a fingerprint is out of range")
        return cls(str(stored["salt"]), hashes)


def _hash(run: Sequence[CuffReading], salt: str) -> str:
    text = json.dumps([salt, [(round(each.sbp), round(each.dbp)) for each in run]])
    return hashlib.sha256(text.encode()).digest()[: len(run)].hex()
