"""The header of a file from a Shimmer3's or Shimmer3R's SD card, which says what each record holds.

The layout is that of SHIMMER's firmware (log-and-stream-common) and its web SDK. Channels get Consensys's names.
"""

import re
from dataclasses import dataclass
from itertools import accumulate

from estimator import InputError

TICKS_PER_SECOND = 32_768
STAMP_BYTES = 3
EXPORT_IT = "Export it with Consensys, and give the export."

# Bytes 30 to 36: the hardware, two of the trial's, the firmware's kind, and the high byte of its major version.
_MARK = re.compile(rb".{30}\0[\x03\x0a]..\0[\x02\x03]\0", re.DOTALL)
_SHIMMER3R, _SDLOG, _LOG_AND_STREAM = 10, 2, 3
# A Shimmer3's first versions with stamps of three bytes, and with room for offsets between its records.
_OLDEST_READ = {_SDLOG: (0, 11, 5), _LOG_AND_STREAM: (0, 5, 4)}
_OLDEST_SYNCHRONISED = {_SDLOG: (0, 0, 0), _LOG_AND_STREAM: (0, 16, 11)}
_DAMAGED = "The header of this SHIMMER file is cut off or damaged. Copy it from the card again."

# fmt: off
# Channels by the firmware's number, from 0.
_NAMES = (
    "Accel_LN_X", "Accel_LN_Y", "Accel_LN_Z", "Battery", "Accel_WR_X", "Accel_WR_Y", "Accel_WR_Z",
    "Mag_X", "Mag_Y", "Mag_Z", "Gyro_X", "Gyro_Y", "Gyro_Z",
    "Ext_Exp_A7", "Ext_Exp_A6", "Ext_Exp_A15", "Int_Exp_A1", "Int_Exp_A12", "Int_Exp_A13", "Int_Exp_A14",
    "Accel_Alt_X", "Accel_Alt_Y", "Accel_Alt_Z", "Mag_Alt_X", "Mag_Alt_Y", "Mag_Alt_Z",
    "Temperature", "Pressure", "GSR",
    "ECG_EMG_Status1", "ExG1_CH1_24BIT", "ExG1_CH2_24BIT", "ECG_EMG_Status2", "ExG2_CH1_24BIT", "ExG2_CH2_24BIT",
    "ExG1_CH1_16BIT", "ExG1_CH2_16BIT", "ExG2_CH1_16BIT", "ExG2_CH2_16BIT", "Bridge_Amp_High", "Bridge_Amp_Low",
)
# A Shimmer3R lists its channels. A Shimmer3 has a bit for each sensor, whose channels follow in this order.
_CHANNELS_BY_BIT = {
    7: (0, 1, 2), 13: (3,), 1: (13,), 0: (14,), 11: (15,), 9: (17,), 15: (39, 40), 8: (18,), 23: (19,), 2: (28,),
    10: (16,), 6: (10, 11, 12), 12: (4, 5, 6), 5: (7, 8, 9), 22: (20, 21, 22), 21: (23, 24, 25), 18: (26, 27),
    4: (29, 30, 31), 20: (29, 35, 36), 3: (32, 33, 34), 19: (32, 37, 38),
}
_NAMES_ON_3R = {
    13: "Ext_Exp_A0", 14: "Ext_Exp_A1", 15: "Ext_Exp_A2",
    16: "Int_Exp_A3", 17: "Int_Exp_A0", 18: "Int_Exp_A1", 19: "Int_Exp_A2",
}
# fmt: on
_TEMPERATURE = 26
_SIZES_BYTES = {27: 3, 29: 1, 30: 3, 31: 3, 32: 1, 33: 3, 34: 3}
# The bits of byte 40 that declare an internal input to be a PPG, and the inputs that each is for.
_PPG_BITS = {"PPG": (2, (17, 18)), "PPG1": (3, (17, 18)), "PPG2": (4, (16, 19))}

# The ExG amplifier is an ADS1292R. Each of the two has ten registers in the header.
_EXG = re.compile(r"ExG(?P<chip>\d)_CH(?P<channel>\d)_(?P<bits>\d+)BIT")
_GAINS = (6, 1, 2, 3, 4, 8, 12, 6)
_ELECTRODES, _TEST_SIGNAL, _CHEST, _THIRD_PAIR = 0, 5, 7, 9
_LEADS = {(1, 1, _ELECTRODES): "LL-RA", (1, 2, _ELECTRODES): "LA-RA", (2, 2, _CHEST): "Vx-RL"}


@dataclass(frozen=True)
class Field:
    """A channel's bytes in a record. Only an ExG channel has `millivolts_per_count`; the others stay counts."""

    name: str
    first: int
    size_bytes: int
    millivolts_per_count: float | None


@dataclass(frozen=True)
class Header:
    """A parsed header.

    `start_ticks` is the unit's counter when the file was opened, and `clock_ticks` what turns the counter into Unix
    time. A file that `has_offsets` is cut into blocks, each led by room for the offset from the master's clock.
    `unit` is the Bluetooth address.
    """

    model: str
    unit: bytes
    size_bytes: int
    step_ticks: int
    start_ticks: int
    clock_ticks: int
    has_offsets: bool
    is_master: bool
    fields: tuple[Field, ...]

    @property
    def format(self) -> str:
        return f"{self.model} SD file"

    @property
    def record_bytes(self) -> int:
        return STAMP_BYTES + sum(field.size_bytes for field in self.fields)


def parse_header(head: bytes) -> Header | None:
    """The parsed header, or None where the file is not from a SHIMMER's card."""
    if not _MARK.match(head):
        return None
    is_3r, firmware, version = head[31] == _SHIMMER3R, head[35], tuple(head[37:40])
    if not is_3r and version < _OLDEST_READ[firmware]:
        raise InputError(f"Its SHIMMER firmware, {'.'.join(map(str, version))}, is too old to read. {EXPORT_IT}")
    size_bytes, step_ticks = 384 if is_3r else 256, int.from_bytes(head[:2], "little")
    if len(head) < size_bytes or not step_ticks:
        raise InputError(_DAMAGED)
    if _bit(head[17], 4):
        raise InputError(f"This SHIMMER file was timed by the unit's TCXO, whose rate it does not state. {EXPORT_IT}")
    is_synchronised = _bit(head[16], 2) and (is_3r or version >= _OLDEST_SYNCHRONISED[firmware])
    return Header(
        model="Shimmer3R" if is_3r else "Shimmer3",
        unit=head[24:30],
        size_bytes=size_bytes,
        step_ticks=step_ticks,
        start_ticks=head[251] << 32 | int.from_bytes(head[252:256], "little"),
        clock_ticks=int.from_bytes(head[44:52], "big", signed=True),
        has_offsets=is_synchronised,
        is_master=is_synchronised and _bit(head[16], 1),
        fields=_fields(head, is_3r=is_3r),
    )


def _fields(head: bytes, *, is_3r: bool) -> tuple[Field, ...]:
    sensors = int.from_bytes(head[3:6], "little")
    by_bit = [number for bit, numbers in _CHANNELS_BY_BIT.items() if _bit(sensors, bit) for number in numbers]
    numbers = list(head[315:384][: head[314]]) if is_3r else by_bit
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(_DAMAGED)
    if max(numbers) >= len(_NAMES):
        raise InputError(f"This SHIMMER file has a channel of an unknown kind, number {max(numbers)}. {EXPORT_IT}")
    sizes = [3 if is_3r and number == _TEMPERATURE else _SIZES_BYTES.get(number, 2) for number in numbers]
    names = [_name(head, number, is_3r=is_3r) for number in numbers]
    firsts = accumulate(sizes, initial=STAMP_BYTES)
    return tuple(_field(head, *each) for each in zip(names, firsts, sizes, strict=False))


def _name(head: bytes, number: int, *, is_3r: bool) -> str:
    name = _NAMES_ON_3R.get(number, _NAMES[number]) if is_3r else _NAMES[number]
    declared = (ppg for ppg, (bit, inputs) in _PPG_BITS.items() if number in inputs and _bit(head[40], bit))
    return name.replace("Int_Exp", next(declared, "Int_Exp"))


def _field(head: bytes, name: str, first: int, size_bytes: int) -> Field:
    """The file does not name its unit, so the unit gets the name that it left the factory with."""
    device = f"Shimmer_{head[28:30].hex().upper()}"
    if not (exg := _EXG.fullmatch(name)):
        return Field(f"{device}_{name}_UNCAL", first, size_bytes, None)
    chip, channel, bits = map(int, exg.groups())
    registers = head[56:66] if chip == 1 else head[66:76]
    reference_mv, gain = 4033 if _bit(registers[1], 4) else 2420, _GAINS[registers[2 + channel] >> 4 & 7]
    # The 16 bits are the 24 without the highest, so they span half the range.
    millivolts_per_count = reference_mv / gain / (2**23 - 1 if bits == 24 else 2 * (2**15 - 1))
    name = f"{device}_{_exg_name(registers, chip, channel)}_{bits}BIT_CAL"
    return Field(name, first, size_bytes, millivolts_per_count)


def _exg_name(registers: bytes, chip: int, channel: int) -> str:
    """What the channel's input is switched to."""
    is_off, source = _bit(registers[2 + channel], 7), registers[2 + channel] & 15
    if source == _TEST_SIGNAL:
        return f"Test_CHIP{chip}_CH{channel}"
    if chip == 1 and registers[3] & 15 == _THIRD_PAIR:
        return f"EMG_CH{channel}"
    if channel == 1 and _bit(registers[8], 7) and _bit(registers[8], 6):
        return "ECG_RESP"
    if is_off or source not in (_ELECTRODES, _CHEST):
        return f"ExG{chip}_CH{channel}_Unused"
    return f"ECG_{lead}" if (lead := _LEADS.get((chip, channel, source))) else f"ExG{chip}_CH{channel}"


def _bit(value: int, bit: int) -> bool:
    return bool(value >> bit & 1)
