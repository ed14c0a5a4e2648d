"""The computer's Bluetooth adapter: finding sensors, and connecting to them."""

import asyncio
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice

from cuffless.cli.record.profiles import find_profile
from devices.ble.profiles import Profile
from estimator import InputError

_SCAN_S, _SURVEY_S, _PATIENCE_S = 3.0, 8.0, 20.0


class NoBluetooth(InputError):
    pass


@dataclass(frozen=True)
class Sighting:
    device: BLEDevice
    name: str
    profile: Profile

    @property
    def address(self) -> str:
        return self.device.address

    def is_called(self, wanted: str) -> bool:
        return wanted.casefold() in (self.name.casefold(), self.address.casefold())


class Radio:
    """It scans or connects, one at a time, since many adapters cannot do both at once."""

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self._profiles, self._turn = profiles, asyncio.Lock()

    async def survey(self) -> list[Sighting]:
        return sorted(await self.scan(_SURVEY_S), key=lambda each: (each.name, each.address))

    async def scan(self, seconds: float = _SCAN_S) -> list[Sighting]:
        async with self._turn:
            try:
                async with asyncio.timeout(seconds + _PATIENCE_S):
                    found = [*await self._advertising(seconds), *await self._connected()]
            except Exception as error:  # Each system's Bluetooth has errors of its own.
                raise NoBluetooth(
                    f"Bluetooth is not available ({describe(error)}). Check that this computer has an adapter, that "
                    "it is turned on, and that this user may use it."
                ) from error
        # Reversed, so that the name that is advertised wins.
        return list({each.address: each for each in reversed(found) if each}.values())

    def client(self, sensor: Sighting, dropped: Callable[[BleakClient], None]) -> BleakClient:
        return BleakClient(sensor.device, dropped, timeout=_PATIENCE_S)

    async def connect(self, client: BleakClient) -> None:
        async with self._turn, asyncio.timeout(2 * _PATIENCE_S):
            await client.connect()

    async def _advertising(self, seconds: float) -> list[Sighting | None]:
        heard = await BleakScanner.discover(seconds, return_adv=True)
        return [
            self._sighting(device, said.local_name, said.service_uuids, said.manufacturer_data)
            for device, said in heard.values()
        ]

    async def _connected(self) -> list[Sighting | None]:
        """Linux keeps the connections of a recorder that was killed, and a connected sensor does not advertise."""
        adapter = await BleakAdapter.get()
        services = {each.service for profile in self._profiles for each in profile.characteristics}
        return [
            self._sighting(device, None, [service], [])
            for service in sorted(services)
            for device in await adapter.get_connected_devices([service])
        ]

    def _sighting(
        self, device: BLEDevice, name: str | None, services: Collection[str], manufacturers: Collection[int]
    ) -> Sighting | None:
        # Anything in range chooses its own name, which is going to a terminal.
        name = "".join(filter(str.isprintable, name or device.name or "")).strip() or device.address
        profile = find_profile(self._profiles, name, services, manufacturers)
        return Sighting(device, name, profile) if profile else None


def describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    words = [each for each in error.args if isinstance(each, str)]
    return ": ".join(words).rstrip(".") or type(error).__name__
