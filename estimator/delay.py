"""Which pulse is whose, where a device's delay can exceed a beat."""

from collections.abc import Mapping

import numpy as np

from estimator.inputs import Floats


def align(features: Mapping[str, Floats], reference_ms: float | None) -> dict[str, Floats]:
    """Move `ptt_ms` by whole beats to the value nearest `reference_ms`, if there is one.

    At a steady heart rate a pulse fits its own beat and the one before equally well, so two sessions can settle on
    delays a beat apart. Every other timing is counted from the pulse itself and does not move.
    """
    if reference_ms is None:
        return dict(features)
    beat_ms = 60_000 / features["hr_bpm"]
    beats = np.round((reference_ms - features["ptt_ms"]) / beat_ms)
    return {**features, "ptt_ms": features["ptt_ms"] + beats * beat_ms}
