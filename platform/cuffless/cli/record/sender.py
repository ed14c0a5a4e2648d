"""Sending an outbox. A log is deleted only once the server has all of it."""

import json
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

from cuffless.cli.push.client import Client, Refused
from cuffless.cli.record.messages import Trouble, complain, say, show_status
from cuffless.cli.record.outbox import Outbox, is_finished, read_batches
from devices.formats.ble_log import parse_batch
from estimator import InputError

_PATIENCE_S = 30.0
_NO_CONSENT = "consent_withdrawn"
# Refusals of the log itself. After one of the token, a new pairing for the same patient can still send it.
_FOR_GOOD = 400, 404, 409, 413


@dataclass
class _Progress:
    """How far this run has come with a log. `received` is how many batches the server had before."""

    header: dict[str, Any]
    offset: int
    number: int = 0
    session: str = ""
    received: int = 0


class Sender:
    """`paused` ends a pass after its present request."""

    def __init__(self, client: Client, route: str, outbox: Outbox) -> None:
        self._client, self._route, self.outbox = client, route, outbox
        self.paused = threading.Event()
        self._progress: dict[Path, _Progress] = {}
        self._held: set[Path] = set()
        self._said: set[str] = set()
        self._trouble, self._refused = Trouble(), False

    def send(self) -> Refused | None:
        """Send what is ready, and return the failure if some of it is to be tried again."""
        failure = None
        for path in self.outbox.waiting():
            if self.paused.is_set():
                return None
            try:
                self._send_log(path)
            except Refused as error:
                if error.code == _NO_CONSENT:
                    self.end_without_consent()
                if error.explained and not error.retry and error.status in _FOR_GOOD:
                    self._set_aside(path, str(error))
                    continue
                failure = error
                if error.status != 500:  # Which may be this log's fault, and must not hold up the others.
                    break
        if failure:
            cause = failure if failure.status or not failure.retry else f"{self._client.server} does not answer."
            self._trouble.note(f"{cause} Packets wait on this computer.")
        elif self._trouble.end():
            say("Sending again.")
        return failure

    def send_the_rest(self) -> bool:
        """A last pass. It says whether the server has everything, besides what other recorders are still writing."""
        self.paused.clear()
        self.send()
        show_status("")
        if left := [path for path in self.outbox.waiting() if _is_left(path)]:
            complain(f"Logs still to send: {len(left)}, in {self.outbox.folder}. The next run sends them.")
        elif not self._refused:
            say("The server has everything.")
        return not (left or self._refused)

    def end_without_consent(self) -> NoReturn:
        """What may have been recorded without consent must not arrive when it is given again."""
        for path in self.outbox.waiting():
            self._set_aside(path, "It may be from after consent was withdrawn.")
        raise InputError("The patient's consent is withdrawn, so nothing is recorded. They can give it again.")

    @property
    def waiting_bytes(self) -> int:
        total = 0
        for path in self.outbox.waiting():
            with suppress(FileNotFoundError):
                total += path.stat().st_size - (known.offset if (known := self._progress.get(path)) else 0)
        return total

    def _send_log(self, path: Path) -> None:
        # Another recorder may have sent and deleted it.
        with suppress(FileNotFoundError), path.open("rb") as file:
            finished = is_finished(file)
            if path in self._held or not (progress := self._progress.get(path) or self._begin(path, file)):
                return
            file.seek(progress.offset)
            if "device" in progress.header:
                done = self._send_session(file, progress, finished)
            else:
                done = finished and self._send_cuff(path, file, progress)
            if done:
                path.unlink(missing_ok=True)
                del self._progress[path]

    def _begin(self, path: Path, file: BinaryIO) -> _Progress | None:
        with suppress(ValueError):
            if isinstance(header := json.loads(file.readline()), dict) and "key" in header:
                return self._progress.setdefault(path, _Progress(header, file.tell()))
        self._set_aside(path, "Its first line is damaged.")
        return None

    def _send_session(self, file: BinaryIO, progress: _Progress, finished: bool) -> bool:
        for lines in read_batches(file, finished):
            if self.paused.is_set():
                return False
            if not progress.session:
                self._open(progress)
            if progress.number >= progress.received:
                body = {"packets": list(self._packets(lines))}
                receipt = self._call("PUT", f"sessions/{progress.session}/batches/{progress.number}", body)
                for skipped in receipt["skipped"]:
                    self._complain_once(f"The server cannot use a packet. {skipped['reason']}")
            progress.number, progress.offset = progress.number + 1, file.tell()
            if not self.outbox.growing:
                show_status(f"{self.waiting_bytes / 1e6:.1f} MB to send")
        if finished and progress.session:
            self._call("POST", f"sessions/{progress.session}/close", {"batches": progress.number})
            say(f"Session {progress.session} is sent.")
        return finished

    def _open(self, progress: _Progress) -> None:
        device = self._call("POST", f"{self._route}/devices", progress.header["device"])["id"]
        opening = {"device": device, "key": progress.header["key"]}
        session = self._call("POST", f"{self._route}/live-sessions", opening)["id"]
        state = self._call("GET", f"sessions/{session}/batches")
        progress.session, progress.received = session, min(state["missing"], default=state["next"])

    def _send_cuff(self, path: Path, file: BinaryIO, progress: _Progress) -> bool:
        users = [each for each in (progress.header.get("cuff_user"), self.outbox.cuff_user) if each is not None]
        for lines in read_batches(file, finished=True):
            body = {"packets": list(self._packets(lines))} | ({"cuff_user": users[0]} if users else {})
            for result in self._call("POST", f"{self._route}/cuff-packets", body)["results"]:
                if result["outcome"] == "created":
                    say(f"Cuff reading: {result['sbp']:.0f}/{result['dbp']:.0f} mmHg.")
                elif result["outcome"] == "needs_cuff_user":
                    self._held.add(path)
                    number = result["cuff_user"]
                    complain(
                        f"A reading of the cuff's user {number} waits. Run again with --cuff-user and the patient's "
                        "number on the cuff."
                    )
                elif result["outcome"] != "duplicate":
                    complain(f"A cuff reading is left out. {result['reason']}")
        return path not in self._held

    def _packets(self, lines: list[bytes]) -> Iterator[dict[str, Any]]:
        for line in lines:
            try:
                yield from (packet.as_json() for packet in parse_batch(line))
            except InputError as error:
                self._complain_once(f"A packet on this computer is damaged, and is left out. {error}")

    def _call(self, method: str, route: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        return self._client.call(method, route, json=body, patience_s=_PATIENCE_S)

    def _set_aside(self, path: Path, reason: str) -> None:
        self._refused = True
        complain(f"{self.outbox.set_aside(path)} is kept, and will not be sent. {reason}")

    def _complain_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            complain(message)


def _is_left(path: Path) -> bool:
    with suppress(FileNotFoundError), path.open("rb") as file:
        return is_finished(file)
    return False
