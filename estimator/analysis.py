"""From a recording to its beats and its windows of features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from estimator.inputs import Recording
from estimator.methods.interface import Method
from estimator.methods.population import Population, needs_ecg
from estimator.signals.beats import Beats
from estimator.signals.pieces import Progress
from estimator.signals.stages import Stages, find_stages, only_where
from estimator.windows import Windows


@dataclass(frozen=True, eq=False)
class Analysis:
    beats: Beats
    windows: Windows


def analyse(
    recording: Recording, *, window_s: float = 30.0, progress: Progress | None = None, methods: Sequence[Method] = ()
) -> Analysis:
    """Find, pair and grade the beats, and describe each window of `window_s` from the recording's start.

    The windows have the default method's features, and those of `methods` too. A poor stretch gives windows whose
    status says so. `InputError` is for a recording that can give none: a missing, flat or too slowly sampled signal,
    or two that do not overlap. If one of `methods` needs no ECG, a recording without a usable one is analysed all the
    same, and has no beats. `progress` is called with the share done, up to 1.
    """
    report = progress or (lambda share: None)
    stages = find_stages(recording, window_s, report, ppg_is_enough=not all(map(needs_ecg, methods)))
    features = dict(stages.windows.features)
    for method in methods:
        if isinstance(method, Population) and (len(stages.ecg.samples) or not needs_ecg(method)):
            own = stages_for(method, stages)
            features |= only_where(method.measure(own), own.windows.usable)
    report(1.0)
    return Analysis(stages.beats, replace(stages.windows, features=features))


def stages_for(method: Method, stages: Stages) -> Stages:
    return stages if needs_ecg(method) else replace(stages, windows=stages.windows.by_pulses())
