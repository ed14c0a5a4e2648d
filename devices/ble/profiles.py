"""What a phone or a recorder must know to find, start and stop a sensor. UUIDs are full and in lower case."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Filter:
    """It matches an advertisement that has all of its parts that are not None."""

    name_prefix: str | None = None
    service: str | None = None
    manufacturer_id: int | None = None


@dataclass(frozen=True)
class Characteristic:
    """One to subscribe to. `forward` says that its notifications are packets for the server."""

    service: str
    uuid: str
    forward: bool = True


@dataclass(frozen=True)
class Command:
    """Bytes to write, with response."""

    characteristic: str
    data: bytes


@dataclass(frozen=True)
class Replies:
    """How a sensor answers each command: by a message that begins with `prefix` and has a status at `status_at`.

    `refusals` has words for a patient, by status. A message that begins with `stopped_prefix` says that the sensor
    stopped by itself.
    """

    characteristic: str
    prefix: bytes
    status_at: int
    ok: tuple[int, ...]
    refusals: dict[int, str]
    stopped_prefix: bytes


@dataclass(frozen=True)
class Profile:
    """A kind of sensor. Any of its filters finds it. Subscribe to all its characteristics, in order, before `start`."""

    id: str
    name: str
    gives: tuple[Literal["ecg", "ppg", "cuff"], ...]
    filters: tuple[Filter, ...]
    characteristics: tuple[Characteristic, ...]
    start: tuple[Command, ...] = ()
    stop: tuple[Command, ...] = ()
    replies: Replies | None = None
