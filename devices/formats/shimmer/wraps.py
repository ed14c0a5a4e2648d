"""Mending the times of a SHIMMER unit, whose counter wraps every 512 s.

A stamp that is out of order, or is zero since the firmware never set it, is taken for a wrap; or a wrap is missed. All
later times are then a whole period away from the other unit's. A zero stamp adds the period in two steps: up to the
counter's next zero, and from there to the next sound record.
"""

import numpy as np

from estimator.inputs import Floats, Ints, Mask

COUNTER_PERIOD_S = 512
# A step longer than this is a jump, and a jump this near to a period is a wrap.
_SLACK_S = 1.0
_STEPS_FOR_MEDIAN = 10_000


def undo_false_wraps(time_s: Floats) -> list[str]:
    """Mend the times in place, and say so. The records that were wrongly stamped get NaN."""
    with np.errstate(all="ignore"):
        # Empty rows must not hide a jump.
        rows = None if np.isfinite(time_s).all() else np.flatnonzero(np.isfinite(time_s))
        known_s = time_s if rows is None else time_s[rows]
        steps_s = np.diff(known_s)
        if not len(steps_s) or max(steps_s.max(), -steps_s.min()) <= _SLACK_S:
            return []
        warnings = _mend(known_s, steps_s)
    if rows is not None:
        time_s[rows] = known_s
    return warnings


def _mend(time_s: Floats, steps_s: Floats) -> list[str]:
    """Split the rows into stretches at each odd step, drop the stray ones, and close up what is left."""
    usual_s = abs(np.median(steps_s[:: len(steps_s) // _STEPS_FOR_MEDIAN | 1]))
    jump_s = max(_SLACK_S, 4 * usual_s)
    cuts = np.flatnonzero((steps_s > 1.75 * usual_s) | (steps_s < 0))
    if not usual_s or not len(cuts):
        return []
    firsts, lasts, cuts_s = np.r_[0, cuts + 1], np.r_[cuts, len(steps_s)], np.abs(steps_s[cuts])
    # A stray is one record, or several with one stamp, beside a jump.
    is_stray = (time_s[firsts] == time_s[lasts]) & (np.r_[cuts_s > jump_s, False] | np.r_[False, cuts_s > jump_s])
    # The first and last stretches have one neighbour each, so they are judged once the rest is mended.
    kept = np.unique(np.r_[0, np.flatnonzero(~is_stray), len(cuts)])
    across_s = time_s[firsts[kept[1:]]] - time_s[lasts[kept[:-1]]]
    # The counter cannot show a longer step than its period, so such a step is a true pause.
    by_counter = np.maximum.reduceat(cuts_s, kept[:-1]) < COUNTER_PERIOD_S + _SLACK_S
    periods = np.where(by_counter, np.sign(across_s) * ((np.abs(across_s) + _SLACK_S) // COUNTER_PERIOD_S), 0)
    still_apart = np.abs(across_s - periods * COUNTER_PERIOD_S) > jump_s
    is_stray[[0, -1]] &= still_apart[[0, -1]]
    if periods.any() or is_stray.any():
        shifts_s = np.zeros(len(firsts))
        shifts_s[kept[1:]] = periods * COUNTER_PERIOD_S
        time_s -= np.repeat(np.where(is_stray, np.nan, np.cumsum(shifts_s)), lasts - firsts + 1)
    return _explain(lasts[kept[:-1]][periods != 0], is_stray, lasts - firsts + 1)


def _explain(wrapped_after: Ints, is_stray: Mask, lengths: Ints) -> list[str]:
    warnings = []
    if count := len(wrapped_after):
        warnings.append(
            f"Its clock jumps by {COUNTER_PERIOD_S} s after sample {wrapped_after[0] + 1}, a fault of SHIMMER's "
            f"counter. {'The jump is' if count == 1 else f'All {count} such jumps are'} taken out."
        )
    if is_stray.any():
        warnings.append(f"Samples whose timestamps fit no others are left out: {lengths[is_stray].sum()}.")
    if is_stray[0]:
        warnings.append("Its first timestamp is one of those, so check that it starts when the other unit does.")
    return warnings
