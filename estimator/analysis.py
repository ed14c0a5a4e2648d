"""From recordings to their beats and their windows of features, alike for the command line and the server."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.inputs import InputError, Recording
from estimator.methods.interface import Method
from estimator.methods.population import Population, needs_ecg
from estimator.signals.beats import Beats
from estimator.signals.pieces import Progress
from estimator.signals.stages import Stages, find_stages, only_where
from estimator.windows import Status, Windows

__all__ = ["PPG_ALONE", "Note", "analyse_each"]

PPG_ALONE = "ppg_alone"
_FROM_THE_PPG = (
    "It has no usable ECG, and is estimated from the PPG alone. The heart rate is that of the pulses, and there is "
    "no transit time."
)
# Movement clips a window now and then, which calls for no other setting.
_OFTEN_CLIPPED = 0.1
_CLIPPED = (
    "The PPG is clipped: its pulses are cut off at the limit of the sensor's range, so those windows have no pressure. "
    "Lower the sensor's gain or the brightness of its light."
)


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyse` finds in a recording.

    Attributes
    ----------
    beats : Beats
    windows : Windows
    drift_ppm : float
        How fast the PPG's delay grew for want of a common clock, or 0. It has been taken out of `ptt_ms`.
    """

    beats: Beats
    windows: Windows
    drift_ppm: float = 0.0


@dataclass(frozen=True)
class Note:
    """A warning. It has a `code` if a program has to tell it from the others."""

    text: str
    code: str = ""


def analyse(
    recording: Recording, *, window_s: float = 30.0, progress: Progress | None = None, methods: Sequence[Method] = ()
) -> Analysis:
    """Find, pair and grade a recording's beats, and describe each window by its features.

    Parameters
    ----------
    recording : Recording
    window_s : float, optional
        The windows' length, from 5 to 600 seconds. They count from the recording's start.
    progress : callable, optional
        Called with the share that is done, up to 1.
    methods : sequence of Method, optional
        Population methods whose models are to be run too. If one needs no ECG, a recording without a usable one is
        analysed all the same, and has no beats.

    Returns
    -------
    Analysis
        A poor stretch gives windows whose status says so.

    Raises
    ------
    InputError
        If a signal is missing, flat or too slowly sampled, or the two do not overlap.

    Examples
    --------
    >>> windows = analyse(simulate(seconds=60, hr_bpm=70).recording).windows
    >>> windows.status.tolist(), windows.features["hr_bpm"].round().tolist()
    (['ok', 'ok'], [70.0, 70.0])
    """
    report = progress or (lambda share: None)
    stages = find_stages(recording, window_s, report, ppg_is_enough=not all(map(needs_ecg, methods)))
    features = dict(stages.windows.features)
    for method in methods:
        if isinstance(method, Population) and (len(stages.ecg.samples) or not needs_ecg(method)):
            own = stages_for(method, stages)
            features |= only_where(method.measure(own), own.windows.usable)
    report(1.0)
    return Analysis(stages.beats, replace(stages.windows, features=features), stages.arrivals.drift_ppm)


def stages_for(method: Method, stages: Stages) -> Stages:
    return stages if needs_ecg(method) else replace(stages, windows=stages.windows.by_pulses())


def analyse_each(
    recordings: Sequence[Recording],
    *,
    window_s: float = 30.0,
    progress: Callable[[float], None] = lambda share: None,
    methods: Sequence[Method] = (),
) -> tuple[list[Analysis], list[Note]]:
    """The analyses, and all warnings. A recording that gives no analysis gets a warning, and does not cost the others.

    `progress` is told the share of the work that is done.
    """
    analyses, faults, notes = [], [], []
    done_s, total_s = 0.0, sum(each.end_s - each.start_s for each in recordings)

    def report(share: float) -> None:
        progress((done_s + share * length_s) / total_s)

    for recording in recordings:
        length_s = recording.end_s - recording.start_s
        try:
            analyses.append(analyse(recording, window_s=window_s, progress=report, methods=methods))
        except InputError as error:
            faults.append(error.after(f"{', '.join(recording.sources)}:"))
        else:
            if Status.NO_ECG.value in analyses[-1].windows.status:
                notes.append(Note(f"{', '.join(recording.sources)}: {_FROM_THE_PPG}", PPG_ALONE))
            if np.mean(analyses[-1].windows.by_pulses().status == Status.CLIPPED_PPG.value) > _OFTEN_CLIPPED:
                notes.append(Note(f"{', '.join(recording.sources)}: {_CLIPPED}"))
            if drift_ppm := analyses[-1].drift_ppm:
                notes.append(Note(f"{', '.join(recording.sources)}: {_explain_drift(drift_ppm)}"))
        done_s += length_s
    if not analyses:
        raise faults[0]
    own = [Note(warning) for each in recordings for warning in each.warnings]
    return analyses, [*own, *notes, *(Note(fault.cause) for fault in faults)]


def _explain_drift(ppm: float) -> str:
    return (
        f"The PPG steadily {'falls behind' if ppm > 0 else 'gains on'} the ECG by {3.6 * abs(ppm):.0f} ms an hour "
        f"({abs(ppm):.0f} ppm), so their clocks differ. That was taken out of the transit time, and with it any steady "
        "change of pressure over the session. Synchronise the two devices before each session, or record both signals "
        "on one."
    )
