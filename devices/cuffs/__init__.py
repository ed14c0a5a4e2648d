"""Cuff exports, one module per layout. `read(table)` gives the table's entries, or None for another layout."""

from itertools import islice

from devices import limits
from devices.cuffs import headed, headerless
from devices.cuffs.entries import Entry
from devices.source import Source
from estimator import InputError

_READERS = (headed.read, headerless.read)


def read_entries(source: Source) -> list[Entry]:
    for read in _READERS:
        if source.table and (entries := read(source.table)) is not None:
            kept = list(islice(entries, limits.LIMITS.readings + 1))
            limits.check_readings(len(kept))
            return kept
    raise InputError(
        "This is not a known cuff export. Give OMRON's CSV export, a CSV with the columns time, sbp and "
        "dbp, or lines of unix_time;SBP;DBP."
    )
