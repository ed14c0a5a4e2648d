"""One sensor, kept connected and running as its profile says."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import time

from bleak import BleakClient

from cuffless.cli.record.messages import Trouble, complain, say
from cuffless.cli.record.radio import Radio, Sighting, describe
from devices.ble import Packet
from devices.ble.profiles import Characteristic, Command
from estimator import InputError

_ANSWER_S, _SILENCE_S = 10.0, 30.0
# A cuff may ask for its PIN when it is first subscribed to.
_SUBSCRIBING_S = 60.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 30.0


class Link:
    """Cancel `run`, then await `finish`. They are apart so that cancelling cannot cut the sensor's stopping short."""

    def __init__(self, radio: Radio, sensor: Sighting, deliver: Callable[[Packet], None]) -> None:
        self._radio, self.sensor, self._deliver = radio, sensor, deliver
        self.packets = 0
        self._client: BleakClient | None = None
        self._answers: asyncio.Queue[bytes] = asyncio.Queue()
        self._ended, self._why = asyncio.Event(), ""
        self._started, self._trouble = False, Trouble()

    @property
    def is_cuff(self) -> bool:
        return "cuff" in self.sensor.profile.gives

    @property
    def connected(self) -> bool:
        return bool(self._client and self._client.is_connected)

    async def run(self) -> None:
        pause_s, in_sight = _FIRST_PAUSE_S, True
        while True:
            before = self.packets
            try:
                while not in_sight:
                    in_sight = await self._look()
                await self._connect()
                await self._command(self.sensor.profile.start, starting=True)
                await self._listen()
            except Exception as error:  # Each system's Bluetooth has errors of its own, and none may end the night.
                cause = error if isinstance(error, InputError) else f"The connection failed ({describe(error)})."
                self._trouble.note(f"{self.sensor.name}: {cause} The recorder keeps trying.")
            await self._leave()
            # A cuff may offer its next reading for only a few seconds.
            hurry = self.packets > before or self.is_cuff
            pause_s, in_sight = _FIRST_PAUSE_S if hurry else min(2 * pause_s, _LONGEST_PAUSE_S), False
            await asyncio.sleep(pause_s)

    async def finish(self) -> None:
        await self._leave()
        if self._started:  # The connection dropped, and some sensors then run until their battery is flat.
            with suppress(Exception):
                if await self._look():
                    await self._connect()
            await self._leave()
        if self._started:
            complain(f"{self.sensor.name} could not be told to stop. Turn it off, or it may run its battery flat.")

    async def _look(self) -> bool:
        found = [each for each in await self._radio.scan() if each.address == self.sensor.address]
        self.sensor = found[0] if found else self.sensor
        return bool(found)

    async def _connect(self) -> None:
        self._ended.clear()
        self._client = self._radio.client(self.sensor, self._dropped)
        await self._radio.connect(self._client)
        async with asyncio.timeout(_SUBSCRIBING_S):
            for each in self.sensor.profile.characteristics:
                await self._client.start_notify(each.uuid, partial(self._notified, each))

    async def _listen(self) -> None:
        """Wait for the connection to end, as a cuff's does after each reading."""
        while not self._ended.is_set():
            before = self.packets
            with suppress(TimeoutError):
                async with asyncio.timeout(_SILENCE_S):
                    await self._ended.wait()
            if self.packets == before and not self.is_cuff:
                self._end(f"It has sent nothing for {_SILENCE_S:.0f} s. Check that it is worn.")
        if not self.is_cuff:
            raise InputError(self._why)

    async def _command(self, commands: Sequence[Command], *, starting: bool) -> None:
        assert self._client
        replies = self.sensor.profile.replies
        for command in commands:
            # Before the writing, which may take effect even if its answer is lost.
            was_started, self._started = self._started, self._started or starting
            self._answers = asyncio.Queue()
            async with asyncio.timeout(_ANSWER_S):
                await self._client.write_gatt_char(command.characteristic, command.data, response=True)
                if replies and (status := (await self._answers.get())[replies.status_at]) not in replies.ok:
                    self._started = was_started
                    raise InputError(replies.refusals.get(status, f"It refused a command, with status {status}."))

    async def _leave(self) -> None:
        """Stop the sensor and disconnect, as far as that is still possible."""
        if not self._client:
            return
        self._started = self._started and bool(self.sensor.profile.stop)
        if self._started and self.connected:
            with suppress(Exception):
                await self._command(self.sensor.profile.stop, starting=False)
                self._started = False
        with suppress(Exception):
            async with asyncio.timeout(_ANSWER_S):
                await self._client.disconnect()
        self._client = None

    def _notified(self, source: Characteristic, _: object, value: bytearray) -> None:
        now_s, data, replies = round(time(), 4), bytes(value), self.sensor.profile.replies
        if source.forward:
            self._deliver(Packet(source.uuid, now_s, data))
            if (self._trouble.end() or not self.packets) and not self.is_cuff:
                say(f"{self.sensor.name} is recording.")
            self.packets += 1
        if replies and source.uuid == replies.characteristic:
            if data.startswith(replies.prefix) and len(data) > replies.status_at:
                self._answers.put_nowait(data)
            elif replies.stopped_prefix and data.startswith(replies.stopped_prefix):
                self._end("It stopped by itself.")

    def _dropped(self, client: BleakClient) -> None:
        if client is self._client:
            self._end("The connection dropped.")

    def _end(self, why: str) -> None:
        if not self._ended.is_set():
            self._why = why
            self._ended.set()
