"""Recording formats, a module or folder each.

Each has `read(source, request)`, which gives a `Capture`, or None for another format.
"""

from dataclasses import replace

from devices.captures import Capture, NotARecordingError, Request
from devices.cuffs import apple_health
from devices.descriptions import describe
from devices.formats import ble_log, edf, physiobank, plain_csv, sintec, wfdb
from devices.formats.shimmer import consensys, sd_card
from devices.source import Source

# The loosest comes last.
_READERS = (
    sintec.read,
    edf.read,
    sd_card.read,
    ble_log.read,
    consensys.read,
    wfdb.read,
    physiobank.read,
    plain_csv.read,
)


def read_capture(source: Source, request: Request) -> Capture:
    for read in _READERS:
        if capture := read(source, request):
            return replace(capture, name=source.path.name)
    raise NotARecordingError(_explain_unknown(source))


def _explain_unknown(source: Source) -> str:
    if source.variables is not None:
        return (
            f"{describe(source)} So it is cut off, or is neither a Consensys export nor a SINTEC file with `signal` "
            "and `ts`. Export it again, or save it as a CSV with the columns timestamp, ecg and ppg."
        )
    if source.path.suffix.lower() == ".dat" and not source.table:
        return "This looks like the data of a WFDB record. Give the record's .hea file with it."
    if apple_health.recognises(source.head):
        return apple_health.NO_RECORDING
    return (
        f"This is not a recording in a known format. {describe(source)} Give a SHIMMER SD file or export, a SINTEC "
        ".mat file, a WFDB .hea file, an EDF or BDF file, a table of samples, or a zip of these."
    )
