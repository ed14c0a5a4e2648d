"""Recording formats, a module or folder each.

Each has `read(source, request)`, which gives a `Capture`, or None for another format.
"""

from dataclasses import replace

from devices.captures import Capture, NotARecordingError, Request
from devices.formats import ble_log, consensys, edf, physiobank, plain_csv, sintec, wfdb
from devices.source import Source

# The loosest comes last.
_READERS = (sintec.read, edf.read, ble_log.read, consensys.read, wfdb.read, physiobank.read, plain_csv.read)


def read_capture(source: Source, request: Request) -> Capture:
    for read in _READERS:
        if capture := read(source, request):
            return replace(capture, name=source.path.name)
    raise NotARecordingError(_explain_unknown(source))


def _explain_unknown(source: Source) -> str:
    if source.variables is not None:
        return (
            "This MAT file is cut off, or is neither a Consensys export nor a SINTEC file with `signal` and `ts`. "
            "Export it again, or save it as a CSV with the columns timestamp, ecg and ppg."
        )
    if source.path.suffix.lower() == ".dat":
        return "This looks like the data of a WFDB record. Give the record's .hea file with it."
    return (
        "This is not a recording in a known format. Give a SHIMMER Consensys export, a SINTEC .mat file, "
        "a WFDB .hea file, an EDF file, a CSV with the columns timestamp, ecg and ppg, or a zip of these."
    )
