"""What a format's reader is asked for, and what it gives back."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from typing import Self

from devices.clocks import Calendar
from devices.limits import check_channels
from devices.tables import label, quote
from estimator import InputError, Signal
from estimator.inputs import Code


class NotARecordingError(InputError):
    """The refusal of a file that is sound as far as can be told, but holds no ECG or PPG.

    In a zip, such a file is passed over.
    """

    code = Code.NOT_A_RECORDING.value


class Role(StrEnum):
    ECG = "ecg"
    PPG = "ppg"
    ABP = "abp"
    UNNAMED = "unnamed"


class Clock(Enum):
    """What the signals' `start_s` counts."""

    UNIX = auto()
    LOCAL = auto()  # A wall clock's reading in an unknown zone, as if that were UTC.
    UNDATED = auto()


_LEAD = r"(ml)?i{1,3}|av[rlf]|(v|mcl) ?\d?"
_ROLES = {
    Role.ECG: re.compile(rf"(raw )?(e[ck]g ?(\d+|raw|signal|[muμ]?v)?|(e[ck]g )?(lead )?({_LEAD})|e[ck]g lead \w+)"),
    Role.PPG: re.compile(r"(raw )?(ppg|pleth|bvp) ?(\d+|raw|signal|[mu]?v|green|red|ir|[lr])?"),
    Role.ABP: re.compile(r"abp|art"),
}


def role_by_name(name: str) -> Role | None:
    """The waveform that a channel's name stands for. Series derived from one, such as `ecg_hr`, have none."""
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(label(name))), None)


@dataclass(frozen=True)
class Request:
    """What a format's reader is asked for. `role` is what the user says that the file holds."""

    calendar: Calendar = field(default_factory=Calendar)
    role: Role | None = None
    arterial: bool = False

    def choose(self, names: Sequence[str], role_of: Callable[[str], Role | None] = role_by_name) -> dict[int, Role]:
        """Which channels to read, by position, and what each one is."""
        check_channels(len(names))
        roles = [role_of(name) for name in names]
        if roles == [None]:
            return {0: self.role or Role.UNNAMED}
        wanted = [self.role] if self.role else [Role.ECG, Role.PPG]
        if not any(role in wanted for role in roles):
            raise NotARecordingError(lacking(wanted, names))
        wanted += [Role.ABP] if self.arterial else []
        return {index: role for index, role in enumerate(roles) if role and role in wanted}


def lacking(wanted: Sequence[Role], names: Sequence[str]) -> str:
    held = ", ".join(map(quote, names[:6])) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
    return (
        f"It has no {' or '.join(role.name for role in wanted)} channel{f', only {held}' if names else ''}. "
        "Check that it is the right file, and that the sensor was switched on and exported."
    )


@dataclass(frozen=True, eq=False)
class Channel:
    role: Role
    signal: Signal


@dataclass(frozen=True, eq=False)
class Capture:
    """The channels read from one file, on that file's clock."""

    format: str
    clock: Clock
    channels: Sequence[Channel]
    warnings: tuple[str, ...] = ()
    name: str = ""
    timed_by_arrival: bool = False

    def __post_init__(self) -> None:
        if not self.channels:
            raise NotARecordingError(
                "Its ECG and PPG channels hold no samples. Check the sensors, and export it again."
            )

    @property
    def start_s(self) -> float:
        return min(channel.signal.start_s for channel in self.channels)

    @property
    def end_s(self) -> float:
        return max(channel.signal.end_s for channel in self.channels)

    def starting_at(self, start_s: float, clock: Clock) -> Self:
        moved = [
            Channel(each.role, replace(each.signal, start_s=start_s + (each.signal.start_s - self.start_s)))
            for each in self.channels
        ]
        return replace(self, channels=moved, clock=clock)
