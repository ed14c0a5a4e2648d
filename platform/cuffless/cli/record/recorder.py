"""A recording from start to end: the sensors, the disk and the server side by side, none waiting for another."""

import asyncio
import fcntl
import itertools
import signal
import sys
from collections.abc import Callable, Coroutine, Sequence
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from time import time
from typing import Any

from cuffless.cli.push.state import make_private, name_for, state_folder
from cuffless.cli.record.link import Link
from cuffless.cli.record.logs import LogSeries, sync
from cuffless.cli.record.messages import Trouble, complain, say, show_status
from cuffless.cli.record.radio import NoBluetooth, Radio, Sighting
from cuffless.cli.record.sender import Sender
from devices.ble import Packet
from devices.ble.profiles import Profile
from estimator import InputError

_BATCH_S, _LONGEST_PAUSE_S, _REPORT_EVERY_S = 5, 60, 600
_SERIAL_LENGTH = 128


class Recorder:
    def __init__(self, profiles: Sequence[Profile], logs: LogSeries | None, sender: Sender | None) -> None:
        self._radio, self._logs, self._sender = Radio(profiles), logs, sender
        self._outbox = sender.outbox if sender else None
        self._links: list[Link] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._device: dict[str, str] = {}
        self._held = ExitStack()
        self._stop, self._error = asyncio.Event(), list[BaseException]()
        self._has_scanned = self._disk_failed = False

    async def run(self, sensors: Sequence[str], cuff: str | None, duration_s: float | None) -> bool:
        """Record until a signal, an error or the end of `duration_s`, and say whether each of `sensors` gave data."""
        loop = asyncio.get_running_loop()
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if signal.getsignal(number) != signal.SIG_IGN:  # As nohup leaves SIGHUP.
                loop.add_signal_handler(number, self._stop.set)
        if duration_s:
            loop.call_later(duration_s, self._stop.set)
        with self._held:
            for each in filter(None, [self._logs, self._outbox]):
                self._held.callback(each.close)
            self._spawn(self._tick())
            self._spawn(self._start_sensors(sensors))
            if cuff:
                self._spawn(self._start_cuff(cuff))
            if self._sender:
                self._spawn(self._send(self._sender))
            await self._stop.wait()
            await self._finish()
        if self._error:
            raise self._error[0]
        say(f"Stopped. {self._counts()}".strip())
        heard = [link.sensor for link in self._links if link.packets]
        silent = [name for name in sensors if not any(each.is_called(name) for each in heard)]
        for name in silent:
            complain(f"Nothing was recorded from {name}.")
        return not silent

    async def _finish(self) -> None:
        if self._sender:
            self._sender.paused.set()
        # Again and again, since a library's clean-up may hang or swallow a cancellation.
        while running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running, timeout=_BATCH_S)
        await asyncio.gather(*(link.finish() for link in self._links))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._fail(error)

        self._tasks.append(task := asyncio.create_task(work))
        task.add_done_callback(ended)

    def _fail(self, error: BaseException) -> None:
        self._error.append(error)
        self._stop.set()

    async def _start_sensors(self, names: Sequence[str]) -> None:
        """All are found before any starts, since together they are the one device that is calibrated."""
        found = sorted(await self._find(names), key=lambda each: each.profile.id)
        for each in found:
            if "cuff" in each.profile.gives:
                raise InputError(f"{each.name} is a cuff. Name it with --cuff.")
        for first, second in itertools.combinations(found, 2):
            if both := set(first.profile.gives) & set(second.profile.gives):
                raise InputError(f"{first.name} and {second.name} both give {min(both).upper()}. Choose one.")
        self._device = {
            "kind": "+".join(each.profile.id for each in found),
            "serial": "+".join(each.name for each in found)[:_SERIAL_LENGTH],
        }
        self._start(found, cuff=False)

    async def _start_cuff(self, name: str) -> None:
        (found,) = await self._find([name])
        if "cuff" not in found.profile.gives:
            raise InputError(f"{found.name} is not a cuff. Name it without --cuff.")
        self._start([found], cuff=True)

    def _start(self, sensors: Sequence[Sighting], *, cuff: bool) -> None:
        for each in sensors:
            self._claim(each)
        for each in sensors:
            self._links.append(link := Link(self._radio, each, partial(self._keep, cuff)))
            self._spawn(link.run())

    def _claim(self, sensor: Sighting) -> None:
        """Two programs can share a connection, and would then both send its packets and stop each other's sensor."""
        make_private(folder := state_folder("sensors"))
        lock = self._held.enter_context((folder / name_for(sensor.address)).open("ab"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another recorder on this computer is using {sensor.name}. Stop it first.") from None

    async def _find(self, names: Sequence[str]) -> list[Sighting]:
        trouble, said = Trouble(), list[str]()
        while names:
            try:
                seen = await self._radio.scan()
            except NoBluetooth as error:
                if not self._has_scanned:
                    raise
                trouble.note(str(error))
                await asyncio.sleep(_BATCH_S)
                continue
            self._has_scanned = True
            called = {name: [each for each in seen if each.is_called(name)] for name in names}
            for name, alike in called.items():
                if len(alike) > 1:
                    addresses = ", ".join(sorted(each.address for each in alike))
                    raise InputError(f"Several sensors are called {name}. Give the address of one: {addresses}.")
            if not (missing := [name for name, alike in called.items() if not alike]):
                return [alike[0] for alike in called.values()]
            if missing != said:
                say(f"Waiting for {' and '.join(said := missing)}.")
        return []

    def _keep(self, cuff: bool, packet: Packet) -> None:
        if self._logs:
            self._write(self._logs.add, packet)
        if self._outbox and cuff:
            self._write(self._outbox.add_cuff, packet)
        elif self._outbox:
            self._write(self._outbox.add_signal, packet, self._device)

    def _write(self, write: Callable[..., None], *arguments: Any) -> None:
        """After a failure nothing more is written, since it would follow a torn line."""
        try:
            if not self._disk_failed:
                write(*arguments)
        except OSError as error:
            self._disk_failed = True
            self._fail(InputError(f"{error.filename}: {error.strerror}. What was recorded until now is kept."))

    async def _tick(self) -> None:
        loop = asyncio.get_running_loop()
        began_s = loop.time()
        for ticks in itertools.count(1):
            await asyncio.sleep(_BATCH_S)
            if self._outbox:
                self._write(self._outbox.tick, time())
            for path in [*([self._logs.path] if self._logs else []), *(self._outbox.growing if self._outbox else [])]:
                await asyncio.to_thread(sync, path)
            waiting = f" {self._sender.waiting_bytes / 1e6:.1f} MB to send." if self._sender else ""
            status = f"{timedelta(seconds=round(loop.time() - began_s))} {self._counts()}{waiting}"
            show_status(status)
            if not sys.stderr.isatty() and not ticks % (_REPORT_EVERY_S // _BATCH_S):
                say(status)

    def _counts(self) -> str:
        counts = ", ".join(f"{link.packets:,} from {link.sensor.name}" for link in self._links)
        return f"Packets: {counts}." if counts else ""

    async def _send(self, sender: Sender) -> None:
        pause_s: float = _BATCH_S
        while True:
            failure = await asyncio.to_thread(sender.send)
            pause_s = max(min(2 * pause_s, _LONGEST_PAUSE_S), failure.after_s) if failure else _BATCH_S
            await asyncio.sleep(pause_s)
