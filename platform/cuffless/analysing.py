"""Analysing several recordings, alike for the command line and the server. It needs no Django."""

from collections.abc import Callable, Sequence

from estimator import Analysis, InputError, Method, Recording, analyse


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
    analyses, faults = [], []
    done_s, total_s = 0.0, sum(each.end_s - each.start_s for each in recordings)

    def report(share: float) -> None:
        progress((done_s + share * length_s) / total_s)

    for recording in recordings:
        length_s = recording.end_s - recording.start_s
        try:
            analyses.append(analyse(recording, window_s=window_s, progress=report, methods=methods))
        except InputError as error:
            faults.append(f"{', '.join(recording.sources)}: {error}")
        done_s += length_s
    if not analyses:
        raise InputError(faults[0])
    return analyses, [*(warning for each in recordings for warning in each.warnings), *faults]
