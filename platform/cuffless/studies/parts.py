"""Dividing groups into the parts that a fair test leaves out in turn."""

import re
from collections.abc import Sequence

import numpy as np

from cuffless.studies.folder import Entry
from cuffless.studies.lists import INDEX

_PREFIX = re.compile(r"[^_/]+(?=[_/])")
_MOST_PREFIXES = 6
_FOLDS = 3


def divide(entries: Sequence[Entry], seed: int) -> tuple[dict[str, str], str]:
    """Each group's part, and a phrase that says how the parts were made."""
    if all(entry.owner.part for entry in entries):
        return {entry.owner.group: entry.owner.part for entry in entries}, f"from the column `part` of {INDEX}"
    if by_prefix := _by_prefix(entries):
        return by_prefix, "from the prefixes of the records' names"
    groups = sorted({entry.owner.group for entry in entries})
    places = np.random.default_rng(seed).permutation(len(groups))
    folds = {group: f"fold {place % _FOLDS + 1}" for group, place in zip(groups, places, strict=True)}
    return folds, f"dealt at random, by whole groups, with seed {seed}"


def _by_prefix(entries: Sequence[Entry]) -> dict[str, str] | None:
    """Each group's part by its names' prefix. None unless every name has one of a few, and no group has two."""
    parts: dict[str, str] = {}
    for entry in entries:
        prefix = _PREFIX.match(entry.name)
        if not prefix or parts.setdefault(entry.owner.group, prefix[0]) != prefix[0]:
            return None
    return parts if 2 <= len(set(parts.values())) <= _MOST_PREFIXES else None
