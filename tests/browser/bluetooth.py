"""Emulated sensors behind Chromium's real Web Bluetooth API.

The emulator cannot notify. A read fires the same event with the bytes that we give, so the page is made to read.
"""

import base64
from collections import deque
from dataclasses import dataclass, field

from devices.ble import blood_pressure, bluest, polar

POLAR_CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
_POLAR = "fb005c80-02e7-f387-1cad-8acd2d8df0c8", [POLAR_CONTROL, polar.UUID]
_PATCH = "00000000-0001-11e1-9ab4-0002a5d5c51b", [bluest.UUID_16_BIT, bluest.UUID_24_BIT]
_CUFF = "00001810-0000-1000-8000-00805f9b34fb", [blood_pressure.UUID]
# By name: its service and characteristics, and whether it advertises the service or else ST's company number.
_SENSORS = {
    "HSP2SPO": (*_PATCH, False),
    "Polar H10 A1B2C3D4": (*_POLAR, True),
    "Polar Sense E5F6A7B8": (*_POLAR, True),
    "BP7000": (*_CUFF, True),
}
PATCH, H10, VERITY_SENSE, CUFF = _SENSORS

# It also sets the phone's clock, so that minutes of packets pass in seconds.
_PAGE_SCRIPT = """{
    const realNow = Date.now, subscribed = new Map();
    Date.now = () => Number(sessionStorage.clock ?? realNow());
    const prototype = BluetoothRemoteGATTCharacteristic.prototype;
    const {startNotifications, writeValueWithResponse} = prototype;
    prototype.startNotifications = async function () {
        await startNotifications.call(this);
        subscribed.set(`${this.service.device.name} ${this.uuid}`, this);
    };
    prototype.writeValueWithResponse = async function (bytes) {
        await writeValueWithResponse.call(this, bytes);
        await this.readValue();
    };
    window.receive = async (packets) => {
        for (const [characteristic, time] of packets) {
            sessionStorage.clock = Math.round(1000 * time);
            await subscribed.get(characteristic).readValue();
        }
    };
}"""


@dataclass
class Sensor:
    """`status` is its answer to each command, and `commands` has those that it got, in hex."""

    address: str
    status: int = 0
    commands: list = field(default_factory=list)
    unread: deque = field(default_factory=deque)


class Radio:
    def __init__(self, browser):
        self._session = browser.new_browser_cdp_session()
        self.sensors = {name: Sensor(f"09:09:09:09:09:0{number}") for number, name in enumerate(_SENSORS)}
        self._owners, self._wanted = {}, None
        self._session.on("BluetoothEmulation.gattOperationReceived", self._answer_connection)
        self._session.on("BluetoothEmulation.characteristicOperationReceived", self._answer_operation)
        self._enable()

    def reload(self):
        """Reload the page. The emulated adapter goes with the last page that used it, so it is made anew."""
        self._page.reload()
        self._send("disable")
        self._enable()

    def close(self):
        self._send("disable")
        self._session.detach()

    def attach(self, page):
        """Call it before the page loads the app."""
        self._page, self._chooser = page, page.context.new_cdp_session(page)
        page.add_init_script(_PAGE_SCRIPT)
        self._chooser.on("DeviceAccess.deviceRequestPrompted", self._pick)
        self._chooser.send("DeviceAccess.enable")

    def choose(self, name, button):
        """Tap a button of the app, and pick a sensor in the browser's chooser."""
        self._wanted = self.sensors[name].address
        self._page.get_by_role("button", name=button).click()

    def set_clock(self, time_s):
        self._page.evaluate("time => { sessionStorage.clock = Math.round(1000 * time) }", time_s)

    def notify(self, packets, sender):
        """Deliver packets, each at its time. `sender` is a sensor's name, or gives it for a packet."""
        names = [sender(packet) if callable(sender) else sender for packet in packets]
        for name, packet in zip(names, packets, strict=True):
            self.sensors[name].unread.append(packet.data)
        due = [[f"{name} {packet.characteristic}", packet.time_s] for name, packet in zip(names, packets, strict=True)]
        self._page.evaluate("packets => receive(packets)", due)

    def drop(self, name):
        self._send("simulateGATTDisconnection", address=self.sensors[name].address)
        self._add_service(name)  # The emulator forgets it with the connection.

    def _enable(self):
        self._send("enable", state="powered-on", leSupported=True)
        for name, (service, _, advertised) in _SENSORS.items():
            known = {"knownServiceUuids": [service] if advertised else []}
            known["manufacturerData"] = [] if advertised else [{"key": 0x0030, "data": "Ag=="}]
            self._send("simulatePreconnectedPeripheral", address=self.sensors[name].address, name=name, **known)
            self._add_service(name)

    def _add_service(self, name):
        sensor, (service, characteristics, _) = self.sensors[name], _SENSORS[name]
        added = self._send("addService", address=sensor.address, serviceUuid=service)
        for uuid in characteristics:
            properties = {"read": True, "write": uuid == POLAR_CONTROL, "notify": True}
            made = self._send("addCharacteristic", **added, characteristicUuid=uuid, properties=properties)
            self._send("addDescriptor", **made, descriptorUuid="00002902-0000-1000-8000-00805f9b34fb")
            self._owners[made["characteristicId"]] = sensor

    def _send(self, command, **parameters):
        return self._session.send(f"BluetoothEmulation.{command}", parameters)

    def _pick(self, prompt):
        # The event repeats, and a second answer would crash the browser.
        if found := [each for each in prompt["devices"] if each["id"] == self._wanted]:
            self._wanted = None
            self._chooser.send("DeviceAccess.selectPrompt", {"id": prompt["id"], "deviceId": found[0]["id"]})

    def _answer_connection(self, event):
        self._send("simulateGATTOperationResponse", address=event["address"], type=event["type"], code=0)

    def _answer_operation(self, event):
        sensor, answer = self._owners[event["characteristicId"]], {}
        if event["type"] == "write":
            command = base64.b64decode(event["data"])
            sensor.commands.append(command.hex())
            sensor.unread.append(b"\xf0" + command[:2] + bytes([sensor.status]))
        elif event["type"] == "read":
            answer["data"] = base64.b64encode(sensor.unread.popleft()).decode()
        operation = {name: event[name] for name in ("characteristicId", "type")}
        self._send("simulateCharacteristicOperationResponse", **operation, code=0, **answer)
