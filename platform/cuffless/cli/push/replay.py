"""A simulated patch: a recording sent as BlueST packets in a live session."""

import hashlib
from collections.abc import Iterator
from itertools import groupby
from time import monotonic, sleep
from typing import Any
from uuid import UUID

from cuffless.cli._output import progress_bar
from cuffless.cli.push.client import Client
from cuffless.cli.push.mirror import Mirror
from devices.ble import Packet, encode_bluest
from estimator import InputError, Recording

_TICK_S = 0.001
_BATCH_S = 5.0
_MIRROR_EVERY_S = 2.0

Batch = list[Packet]


def replay_recording(
    client: Client,
    patient: str,
    recording: Recording,
    *,
    device: str | None,
    speed: float | None,
    mirror: Mirror | None,
) -> str:
    """Send a recording as a live session, close it and return its id.

    Packets keep the recording's own times, so its cuff readings still calibrate.
    """
    batches = _batches(recording)
    device = device or _register_patch(client, patient, recording)
    opening = {"device": device, "key": _key(device, batches)}
    session_id = client.call("POST", f"{patient}/live-sessions", json=opening)["id"]
    mirrored_at = monotonic()
    with progress_bar("Replaying") as show:
        for received in _send(client, f"sessions/{session_id}/batches", batches, speed):
            show(received / len(batches))
            if mirror and monotonic() - mirrored_at >= _MIRROR_EVERY_S:
                if news := mirror.update():
                    print(news, flush=True)
                mirrored_at = monotonic()
    client.call("POST", f"sessions/{session_id}/close", json={"batches": len(batches)})
    return session_id


def _batches(recording: Recording) -> list[Batch]:
    if not (packets := encode_bluest(recording, tick_s=_TICK_S)):
        raise InputError(f"{', '.join(recording.sources)}: It has no samples to replay. Choose another recording.")
    return [list(batch) for _, batch in groupby(packets, lambda each: (each.time_s - recording.start_s) // _BATCH_S)]


def _register_patch(client: Client, patient: str, recording: Recording) -> str:
    """Register a simulated patch, and return its id. Each pair of rates has one, since a device's rates are fixed."""
    signals = {"ecg_rate_hz": recording.ecg, "ppg_rate_hz": recording.ppg}
    rates = {name: signal.rate_hz for name, signal in signals.items() if signal}
    serial = "/".join(f"{rate_hz:.0f}" for rate_hz in rates.values())
    patch = {"kind": "simulated-patch", "serial": serial, "tick_s": _TICK_S, **rates}
    return client.call("POST", f"{patient}/devices", json=patch)["id"]


def _key(device: str, batches: list[Batch]) -> str:
    """The session's retry key, made from the content so that a run after a kill finds it with nothing remembered."""
    digest = hashlib.sha256(device.encode())
    for batch in batches:
        digest.update(repr(batch[0].time_s).encode() + b"".join(packet.data for packet in batch))
    return str(UUID(bytes=digest.digest()[:16]))


def _send(client: Client, route: str, batches: list[Batch], speed: float | None) -> Iterator[int]:
    """Send whichever batch the server lacks, until it lacks none. Yields how many it has."""
    state, began = client.call("GET", route), monotonic()
    first = _wanted(state)
    while (number := _wanted(state)) < len(batches):
        if speed:
            due_s = (batches[number][-1].time_s - batches[first][0].time_s) / speed
            sleep(max(began + due_s - monotonic(), 0))
        body = {"packets": [packet.as_json() for packet in batches[number]]}
        state = client.call("PUT", f"{route}/{number}", json=body)
        yield state["received"]


def _wanted(state: dict[str, Any]) -> int:
    return min(state["missing"], default=state["next"])
