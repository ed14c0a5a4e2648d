"""Small files in each format, written from known samples."""

import struct
import zipfile
from datetime import UTC, date, datetime, time

import edfio
import h5py
import numpy as np
import openpyxl
import wfdb
import xlwt
from odf import table as odf_table
from odf.opendocument import OpenDocumentSpreadsheet

START_S = 1_750_000_000.0  # 2025-06-15 15:06:40 UTC


def wave(time_s):
    """A curve whose value tells its time, so a misplaced sample shows."""
    return np.sin(2 * np.pi * 1.1 * (time_s - START_S))


def times(seconds, rate_hz, late_s=0.0):
    return START_S + late_s + np.arange(round(seconds * rate_hz)) / rate_hz


def times_of(signal):
    return signal.start_s + np.arange(len(signal.samples)) / signal.rate_hz


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def csv_text(time_s, header="timestamp,ecg,ppg", stamp="{:.4f}".format):
    """The first signal is `wave`, the second twice that, and so on."""
    scales = range(1, header.count(",") + 1)
    rows = (",".join([stamp(t), *(f"{scale * wave(t):.5f}" for scale in scales)]) for t in time_s)
    return "\n".join([header, *rows, ""])


def write_mat(path, variables, order="<"):
    """Written by hand, since SciPy cannot write big-endian files."""

    def element(kind, data):
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    content = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(f"{order}HH", 0x0100, 0x4D49)
    for name, values in variables.items():
        flags, shape = struct.pack(f"{order}II", 6, 0), struct.pack(f"{order}ii", len(values), 1)
        parts = (6, flags), (5, shape), (1, name.encode()), (9, np.asarray(values, f"{order}f8").tobytes())
        content += element(14, b"".join(element(*part) for part in parts))
    return write(path, content)


def write_wfdb(path, signals, *, rate_hz=125, start=None, fmt="16"):
    count = len(signals)
    wfdb.wrsamp(
        path.stem,
        rate_hz,
        ["mV"] * count,
        list(signals),
        p_signal=np.column_stack(list(signals.values())),
        fmt=[fmt] * count,
        adc_gain=[500] * count,
        baseline=[7] * count,
        base_datetime=start and start.replace(tzinfo=None),
        write_dir=str(path.parent),
    )
    return path


def write_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=np.asarray(values)[None], compression="gzip")
    return write(path, b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])


def write_edf(path, rates_hz, *, seconds=4, start=None, plus=True):
    """Each signal is `wave` from `START_S`. Written by edfio, so that the reader meets another's idea of the format."""
    signals = [
        edfio.EdfSignal(wave(times(seconds, rate_hz)), rate_hz, label=name, physical_range=(-2, 3))
        for name, rate_hz in rates_hz.items()
    ]
    recording = edfio.Recording(startdate=start and start.date())
    notes = [edfio.EdfAnnotation(0, None, "begins")] if plus else None
    edfio.Edf(signals, recording=recording, starttime=start and start.time(), annotations=notes).write(path)
    return path


def write_bdf(path, rates_hz, *, plus=True):
    signals = [
        edfio.BdfSignal(wave(times(4, rate_hz)), rate_hz, label=name, physical_range=(-300, 200))
        for name, rate_hz in rates_hz.items()
    ]
    notes = [edfio.EdfAnnotation(0, None, "begins")] if plus else None
    start = datetime.fromtimestamp(START_S, UTC)
    recording = edfio.Recording(startdate=start.date())
    edfio.Bdf(signals, recording=recording, starttime=start.time(), annotations=notes).write(path)
    return path


def write_zip(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return path


def assert_in_place(signal, scale=1):
    np.testing.assert_allclose(signal.samples, scale * wave(times_of(signal)), atol=0.01)


def write_workbook(path, sheets, kind="xlsx"):
    """Each kind is written by a library of its own, with dates and times as such."""
    if kind == "xls":
        book = xlwt.Workbook()
        formats = {datetime: "yyyy-mm-dd hh:mm", date: "yyyy-mm-dd", time: "hh:mm"}
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for at, column, cell in ((at, *each) for at, row in enumerate(rows) for each in enumerate(row)):
                sheet.write(at, column, cell, xlwt.easyxf(num_format_str=formats.get(type(cell), "General")))
    elif kind == "ods":
        book = OpenDocumentSpreadsheet()
        for name, rows in sheets.items():
            book.spreadsheet.addElement(sheet := odf_table.Table(name=name))
            for row in rows:
                sheet.addElement(line := odf_table.TableRow())
                for cell in row or [""]:
                    line.addElement(odf_table.TableCell(**_ods_cell(cell)))
    else:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(str(path))
    return path


def _ods_cell(cell):
    if isinstance(cell, date):
        return {"valuetype": "date", "datevalue": cell.isoformat()}
    if isinstance(cell, time):
        return {"valuetype": "time", "timevalue": f"PT{cell:%HH%MM%SS}"}
    return (
        {"valuetype": "string", "stringvalue": cell} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
    )


def apple_record(kind, when, value, source="Cuff"):
    return (
        f' <Record type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" unit="mmHg" '
        f'creationDate="2025-12-01 00:00:00 +0200" startDate="{when} +0200" endDate="{when} +0200" value="{value}"/>\n'
    )


def apple_reading(when, sbp, dbp, source="Cuff"):
    halves = apple_record("BloodPressureDiastolic", when, dbp, source) + apple_record(
        "BloodPressureSystolic", when, sbp, source
    )
    return f'{halves} <Correlation type="HKCorrelationTypeIdentifierBloodPressure">\n{halves} </Correlation>\n'


APPLE_HEAD = (
    '<?xml version="1.0"?>\n<!DOCTYPE HealthData [\n<!ELEMENT HealthData (Record*)>\n]>\n<HealthData locale="en">\n'
)
APPLE_TAIL = "</HealthData>\n"
