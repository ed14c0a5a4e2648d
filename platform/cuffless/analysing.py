"""Analysing several recordings, alike for the command line and the server. It needs no Django."""

from collections.abc import Callable, Sequence

from estimator import Analysis, InputError, Method, Recording, Status, analyse

PPG_ALONE = (
    "It has no usable ECG, and is estimated from the PPG alone. The heart rate is that of the pulses, and there is "
    "no transit time."
)


def analyse_each(
    recordings: Sequence[Recording],
    *,
    window_s: float = 30.0,
    progress: Callable[[float], None] = lambda share: None,
    methods: Sequence[Method] = (),
) -> tuple[list[Analysis], list[str]]:
    """The analyses, and all warnings. A recording that gives no analysis gets one, and does not cost the others.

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
            faults.append(f"{', '.join(recording.sources)}: {error}")
        else:
            if Status.NO_ECG.value in analyses[-1].windows.status:
                notes.append(f"{', '.join(recording.sources)}: {PPG_ALONE}")
        done_s += length_s
    if not analyses:
        raise InputError(faults[0])
    return analyses, [*(warning for each in recordings for warning in each.warnings), *notes, *faults]
