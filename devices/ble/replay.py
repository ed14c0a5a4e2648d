"""A recording as the packets of a BlueST patch."""

from collections.abc import Iterator

import numpy as np

from devices.ble import bluest
from devices.ble.packets import Packet
from estimator import InputError, Recording, Signal
from estimator.inputs import Floats

_MOST_SAMPLES = 79  # In 24 bits, what fits the usual largest notification of 244 bytes.


def encode_bluest(
    recording: Recording, *, tick_s: float = 0.001, packet_s: float = 0.1, first_tick: int = 0, drift_ppm: float = 0.0
) -> list[Packet]:
    """Encode a recording's ECG and PPG as a BlueST patch's packets.

    Parameters
    ----------
    recording : Recording
        Each signal is scaled to its integers' range.
    tick_s : float, optional
        The length of a tick of the device's clock.
    packet_s : float, optional
        About how many seconds of one signal a packet holds, up to 79 samples.
    first_tick : int, optional
        Where the clock starts.
    drift_ppm : float, optional
        How fast it runs, in parts per million.

    Returns
    -------
    list of Packet
        In order of arrival, which is as its last sample ends. A packet that lacks a sample is not sent.

    Raises
    ------
    InputError
        If the recording lacks either signal.
    """
    if not recording.ecg or not recording.ppg:
        raise InputError("A patch sends both ECG and PPG, and this recording has only one. Add the other signal.")
    packets = []
    for signal, uuid, kind, width, span in (
        (recording.ecg, bluest.UUID_16_BIT, bluest.FIRST_ECG, 2, (-32_000, 32_000)),
        (recording.ppg, bluest.UUID_24_BIT, bluest.FIRST_PPG, 3, (0, 16_000_000)),
    ):
        for first_s, last_s, samples in _cut(signal, packet_s, span):
            ticks = first_tick + round((first_s - recording.start_s) * (1 + drift_ppm / 1e6) / tick_s)
            body = samples.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
            packets.append(Packet(uuid, round(last_s, 4), (ticks % 2**32).to_bytes(4, "little") + bytes([kind]) + body))
    return sorted(packets, key=lambda packet: packet.time_s)


def _cut(signal: Signal, packet_s: float, span: tuple[int, int]) -> Iterator[tuple[float, float, Floats]]:
    finite = signal.samples[np.isfinite(signal.samples)]
    if not len(finite):
        return
    scaled = np.round(span[0] + (signal.samples - finite.min()) * (span[1] - span[0]) / (np.ptp(finite) or 1))
    size = min(max(round(packet_s * signal.rate_hz), 1), _MOST_SAMPLES)
    for at in range(0, len(scaled), size):
        if np.isfinite(samples := scaled[at : at + size]).all():
            yield signal.start_s + at / signal.rate_hz, signal.start_s + (at + len(samples)) / signal.rate_hz, samples
