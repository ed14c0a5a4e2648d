"""Virtual sensors behind bleak's own classes, on an event loop whose clock jumps to whatever is next."""

import asyncio
import selectors
from collections import deque

import bleak
from bleak.backends.adapter import BaseBleakAdapter
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError

# Written out, and not taken from the profiles, so that a slip in one of those shows.
POLAR, CONTROL, DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in range(3))
BLUEST = "00000000-0001-11e1-9ab4-0002a5d5c51b", *(f"000000{n}-0002-11e1-ac36-0002a5d5c51b" for n in (26, 27))
CUFF = tuple(f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("1810", "2a35"))


class Sensor:
    """It sends each packet at its time, if someone is listening then. `sent` has those that were heard."""

    uuids, advertised, manufacturers = BLUEST, [], {0x30: b"\x02"}

    def __init__(self, name, packets=()):
        self.name, self.coming, self.sent, self.written = name, deque(packets), [], []
        self.in_range = self.running = True
        self.connected, self.listeners, self.on_drop = False, {}, None

    @property
    def advertising(self):
        return self.in_range and not self.connected

    def due(self, packet):
        if self.running and packet.characteristic in self.listeners:
            self.sent.append(packet)
            self.notify(packet.characteristic, packet.data)

    def notify(self, uuid, data):
        self.listeners[uuid](bytearray(data))

    def subscribed(self):
        pass

    def drop(self):
        was, self.connected, self.listeners = self.connected, False, {}
        if was and self.on_drop:
            self.on_drop()

    def leave(self):
        self.in_range = False
        self.drop()

    def come_back(self):
        self.in_range = True


class Polar(Sensor):
    """It runs from a start to a stop, connected or not, and answers a start with `status`."""

    uuids, manufacturers = (POLAR, CONTROL, DATA), {0x6B: b""}

    def __init__(self, name, packets=(), status=0):
        super().__init__(name, packets)
        self.running, self.status = False, status

    def write(self, data):
        assert set(self.listeners) == {CONTROL, DATA}
        self.written.append(data.hex(" "))
        starting = data[0] == 2
        status = 6 if self.running == starting else self.status if starting else 0
        self.running = starting if not status else self.running
        asyncio.get_running_loop().call_later(0.05, self.notify, CONTROL, bytes([0xF0, *data[:2], status]))


class Cuff(Sensor):
    """It advertises only while it has readings to hand over, and hangs up once it has."""

    uuids, advertised, manufacturers = CUFF, [CUFF[0]], {}

    def __init__(self, name, packets=()):
        super().__init__(name, packets)
        self.memory = []

    @property
    def advertising(self):
        return super().advertising and bool(self.memory)

    def due(self, packet):
        self.memory.append(packet)

    def subscribed(self):
        while self.memory:
            super().due(self.memory.pop(0))
        asyncio.get_running_loop().call_later(1, self.drop)


class Air:
    """What is in range, and the time. `elapsed_s` goes on from one run to the next."""

    def __init__(self, patch, start_s):
        self.start_s, self.elapsed_s, self.sensors, self.plans, self.fault = start_s, 0.0, {}, [], None
        for kind, backend in ("scanner", _Scanner), ("client", _Client), ("adapter", _Adapter):
            bound = type(backend.__name__, (backend,), {"air": self})
            patch(bleak, f"get_platform_{kind}_backend_type", lambda bound=bound: (bound, "virtual"))
        patch(asyncio.events, "new_event_loop", lambda: _Loop(self))
        for module in "link", "recorder":
            patch(f"cuffless.cli.record.{module}.time", lambda: self.start_s + self.elapsed_s)

    def add(self, sensor):
        sensor.address = f"C0:00:00:00:00:{len(self.sensors):02X}"
        return self.sensors.setdefault(sensor.address, sensor)

    def at(self, elapsed_s, action):
        self.plans.append((elapsed_s, action))


class _Selector(selectors.DefaultSelector):
    def select(self, timeout=None):
        assert timeout is not None, "Nothing more would ever happen."
        if not (ready := super().select(0)):
            self.air.elapsed_s += timeout
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self, air):
        self.air, selector = air, _Selector()
        selector.air = air
        super().__init__(selector)
        for elapsed_s, action in air.plans:
            self.call_at(elapsed_s, action)
        air.plans.clear()
        for sensor in air.sensors.values():
            self._play(sensor)

    def _play(self, sensor):
        while sensor.coming and (due_s := sensor.coming[0].time_s - self.air.start_s) <= self.time() + 1e-6:
            sensor.due(sensor.coming.popleft())
        if sensor.coming:
            self.call_at(due_s, self._play, sensor)

    def time(self):
        return self.air.elapsed_s

    def run_in_executor(self, executor, work, *arguments):
        """At once and in this thread, which has the test's database."""
        future = self.create_future()
        try:
            future.set_result(outside(work, *arguments))
        except Exception as error:
            future.set_exception(error)
        return future


def outside(work, *arguments):
    """Call it as if no loop were running, since Django refuses to work inside one."""
    loop = asyncio.get_running_loop()
    asyncio._set_running_loop(None)
    try:
        return work(*arguments)
    finally:
        asyncio._set_running_loop(loop)


class _Scanner(BaseBleakScanner):
    def __init__(self, detection_callback, service_uuids, *_, **__):
        super().__init__(detection_callback, service_uuids)

    async def start(self):
        if self.air.fault:
            raise self.air.fault

    async def stop(self):
        for address, each in self.air.sensors.items():
            if each.advertising:
                said = AdvertisementData(each.name, each.manufacturers, {}, each.advertised, None, -60, ())
                self.create_or_update_device(address, address, each.name, None, said)


class _Adapter(BaseBleakAdapter):
    @classmethod
    async def get(cls, **_):
        return cls()

    async def get_connected_devices(self, service_uuids):
        offering = (each for each in self.air.sensors.values() if each.connected and each.uuids[0] in service_uuids)
        return [BLEDevice(each.address, each.name, None) for each in offering]


class _Client(BaseBleakClient):
    mtu_size = 247
    pair = unpair = read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = stop_notify = None

    @property
    def sensor(self):
        return self.air.sensors[self.address]

    @property
    def is_connected(self):
        return self.sensor.connected

    async def connect(self, pair, **_):
        await asyncio.sleep(0.5)
        if not self.sensor.in_range:
            raise BleakError("Out of range")
        self.sensor.connected, self.sensor.on_drop = True, self._disconnected_callback
        self.services = BleakGATTServiceCollection()
        self.services.add_service(service := BleakGATTService(None, 0, self.sensor.uuids[0]))
        for handle, uuid in enumerate(self.sensor.uuids[1:], 1):
            self.services.add_characteristic(BleakGATTCharacteristic(None, handle, uuid, [], lambda: 244, service))

    async def disconnect(self):
        self.sensor.drop()

    async def start_notify(self, characteristic, callback, **_):
        self.sensor.listeners[characteristic.uuid] = callback
        self.sensor.subscribed()

    async def write_gatt_char(self, characteristic, data, response):
        if not self.is_connected:
            raise BleakError("Not connected")
        assert (characteristic.uuid, response) == (CONTROL, True)
        self.sensor.write(bytes(data))
