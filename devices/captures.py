"""What a format's reader is asked for, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from typing import Self

from devices.clocks import Calendar
from devices.headings import signal_kind
from devices.limits import check_channels
from devices.tables import fold, label, listed, quote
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


def role_by_name(name: str) -> Role | None:
    return Role(kind) if (kind := signal_kind(name)) else None


@dataclass(frozen=True)
class Request:
    """What a format's reader is asked for.

    `role` is what the user says that the file holds, and `channels` the names or numbers that the user gave. A number
    may be meant for another file, unless this one is `alone`.
    """

    calendar: Calendar = field(default_factory=Calendar)
    role: Role | None = None
    arterial: bool = False
    rate_hz: float | None = None
    channels: Mapping[Role, str] = field(default_factory=dict)
    alone: bool = True

    def choose(
        self,
        names: Sequence[str],
        role_of: Callable[[str], Role | None] = role_by_name,
        *,
        format: str,
        among: Iterable[int] | None = None,
    ) -> dict[int, Role]:
        """Which channels to read, by position, and what each one is.

        `names` are all the file's columns in order, and `among` the positions that can be waveforms. A refusal
        names the `format`.
        """
        roles = {at: role_of(names[at]) for at in (range(len(names)) if among is None else among)}
        check_channels(len(roles))
        wanted = [self.role] if self.role else [Role.ECG, Role.PPG]
        if told := self._told(names, roles, wanted):
            roles = {at: told.get(at, None if role in told.values() else role) for at, role in roles.items()}
        if list(roles.values()) == [None]:
            return dict.fromkeys(roles, self.role or Role.UNNAMED)
        if not any(role in wanted for role in roles.values()):
            raise lacking(wanted, [names[at] for at in roles], format)
        wanted += [Role.ABP] if self.arterial else []
        return {at: role for at, role in roles.items() if role and role in wanted}

    def _told(self, names: Sequence[str], roles: Mapping[int, Role | None], wanted: list[Role]) -> dict[int, Role]:
        """The user's channels that are in this file."""
        told: dict[int, Role] = {}
        for role, name in self.channels.items():
            if role not in wanted or (at := find_column(names, name, roles)) is None:
                continue
            if at in told:
                raise InputError(f"{quote(names[at])} cannot be both the ECG and the PPG.", code=Code.NEEDS_CHANNEL)
            if self.alone or self.role or names[at] == name or roles[at] in (None, role):
                told[at] = role
        return told


def find_column(names: Sequence[str], name: str, among: Iterable[int]) -> int | None:
    """The position that the user means: by its heading, however spelt, its number from 1, or some of its words."""
    places, own = list(among), fold(name)
    for found in (
        [at for at in places if names[at] == name],
        [at for at in places if own in (fold(names[at]), label(names[at]))],
        [at for at in places if own == str(at + 1)],
        [at for at in places if not own.isdigit() and f" {own} " in f" {fold(names[at])} "],
    ):
        if len(found) == 1:
            return found[0]
    return None


def lacking(wanted: Sequence[Role], names: Sequence[str], format: str) -> NotARecordingError:
    """The refusal of a file none of whose channels is named as a wanted signal."""
    missing = f"It has no {' or '.join(role.name for role in wanted)} channel"
    advice = f"Format: {format}. Check that it is the right file, and that the sensor was switched on and exported."
    if not names:
        return NotARecordingError(f"{missing}. {advice}")
    return NotARecordingError(f"{missing}, only {listed(names)}. {advice}", code=Code.NEEDS_CHANNEL, choices=names)


@dataclass(frozen=True, eq=False)
class Channel:
    role: Role
    signal: Signal


@dataclass(frozen=True, eq=False)
class Capture:
    """The channels read from one file, on that file's clock.

    `headings` are all its columns or channels, and `time_headings` those that gave the times.
    """

    format: str
    clock: Clock
    channels: Sequence[Channel]
    warnings: tuple[str, ...] = ()
    name: str = ""
    timed_by_arrival: bool = False
    headings: Sequence[str] = ()
    time_headings: Sequence[str] = ()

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
