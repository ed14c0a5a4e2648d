"""What any method must do, tried on an invented person."""

import json
import pickle
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator.analysis import analyse
from estimator.calibration.anchors import READING_SPAN_S, Anchor, anchor_readings, as_windows
from estimator.calibration.estimates import estimate
from estimator.calibration.fitting import MAX_READINGS, Calibration, calibrate
from estimator.inputs import Floats, InputError
from estimator.methods.interface import Method, require_method
from estimator.simulator import simulate
from estimator.windows import Windows

_READINGS = 6
# Twice the bias that ISO 81060-2 allows. The check is for mistakes, and says nothing of accuracy.
_NEAR_MMHG = 10.0
# Networks compute in 32 bits.
_SAME_MMHG = 1e-3


@dataclass(frozen=True)
class _Trial:
    """A method and a person. `method` itself is never fitted, so that nothing left on it can pass a later rule."""

    method: Method
    windows: Windows
    anchors: list[Anchor]

    def fit(self) -> Calibration:
        return calibrate(self.anchors, deepcopy(self.method))

    def fitted(self) -> Calibration:
        return deepcopy(self._first_fit)

    @cached_property
    def _first_fit(self) -> Calibration:
        return self.fit()


def check_method(method: Method) -> None:
    """Check that a method keeps the rules that calibration, scoring and worker processes rely on.

    It is tried on a simulated person. Passing says nothing about its accuracy. The rules:

    - It has every member of `Method`, and can be pickled.
    - `fit` returns plain JSON, the same for the same readings, and keeps nothing on the method.
    - It gives pressures near the readings, inside an interval, even from `min_readings` identical ones.
    - `predict` changes nothing that it is given, and each row's answer depends on that row alone.

    Parameters
    ----------
    method : Method
        An instance. A population method needs its model.

    Raises
    ------
    InputError
        Naming the first rule that it breaks. An exception in the method's own code is the cause.

    Examples
    --------
    >>> check_method(METHODS["ridge"])
    """
    method = require_method(method)
    if method.min_readings > MAX_READINGS:
        raise InputError(f"The method {method.name} can never be fitted: a fit has at most {MAX_READINGS} readings.")
    trial = _trial(method)
    for rule, holds in _RULES.items():
        refusal = f"The method {method.name} breaks a rule: {rule}."
        try:
            kept = holds(trial)
        except Exception as error:
            raise InputError(f"{refusal} {type(error).__name__}: {error}") from error
        if not kept:
            raise InputError(refusal)


def _trial(method: Method) -> _Trial:
    times_s = READING_SPAN_S * np.arange(1, max(method.min_readings, _READINGS) + 1)
    person = simulate(
        seconds=times_s[-1] + READING_SPAN_S,
        start_s=0,
        sbp=lambda t: 140 + 12 * np.sin(t / 60),
        hr_bpm=lambda t: 72 + 3 * np.sin(t / 100),
    )
    windows = analyse(person.recording, methods=[method]).windows
    return _Trial(method, windows, anchor_readings(map(person.reading, times_s.tolist()), windows))


def _said(windows: Windows, calibration: Calibration) -> Floats:
    """For each window, the low bound, the estimate and the high bound, each as (SBP, DBP)."""
    got = estimate(windows, [calibration])
    return np.array([[got.sbp_low, got.sbp, got.sbp_high], [got.dbp_low, got.dbp, got.dbp_high]]).T


def _same(one: Floats, other: Floats) -> bool:
    return np.allclose(one, other, rtol=0, atol=_SAME_MMHG, equal_nan=True)


def _is_near(windows: Windows, calibration: Calibration) -> bool:
    low, pressure, high = _said(windows, calibration).transpose(1, 0, 2)
    inside = ((low < pressure) & (pressure < high) & np.isfinite(high)).all()
    return bool(inside and (abs(pressure.mean(axis=0) - calibration.hold) <= _NEAR_MMHG).all())


def _stays_near_its_readings(trial: _Trial) -> bool:
    return _is_near(as_windows(trial.anchors), trial.fitted())


def _copes_with_identical_readings(trial: _Trial) -> bool:
    first = trial.anchors[0]
    times_s = [each.reading.time_s for each in trial.anchors[: trial.method.min_readings]]
    anchors = [replace(first, reading=replace(first.reading, time_s=time_s, sbp=105, dbp=65)) for time_s in times_s]
    return _is_near(as_windows(anchors), replace(trial, anchors=anchors).fit())


def _stored(calibration: Calibration) -> str:
    return json.dumps(calibration.to_json(), allow_nan=False)


def _survives_json(trial: _Trial) -> bool:
    fitted = trial.fitted()
    loaded = Calibration.from_json(json.loads(_stored(fitted)), deepcopy(trial.method))
    return _same(_said(trial.windows, fitted), _said(trial.windows, loaded))


def _fits_alike(trial: _Trial) -> bool:
    return _stored(trial.fitted()) == _stored(trial.fit())


def _keeps_nothing(trial: _Trial) -> bool:
    unfitted, fitted = deepcopy(trial.method), trial.fitted()
    said = _said(trial.windows, fitted)
    elsewhere = _said(trial.windows, Calibration.from_json(fitted.to_json(), unfitted))
    others = [replace(each, reading=replace(each.reading, sbp=each.reading.sbp + 20)) for each in trial.anchors]
    replace(trial, anchors=others).fit()
    return _same(said, elsewhere) and _same(said, _said(trial.windows, fitted))


def _changes_nothing(trial: _Trial) -> bool:
    fitted = trial.fitted()
    before, reported = _stored(fitted), estimate(trial.windows, [fitted]).ptt_ms
    return _stored(fitted) == before and np.allclose(reported, trial.windows.features["ptt_ms"], equal_nan=True)


def _answers_row_by_row(trial: _Trial) -> bool:
    fitted, rows = trial.fitted(), np.arange(len(trial.windows))[::-3]
    alone = [_said(trial.windows.take(np.array([row])), fitted)[0] for row in rows]
    return _same(_said(trial.windows, fitted)[rows], np.array(alone))


def _survives_a_pickle(trial: _Trial) -> bool:
    sent = replace(trial, method=pickle.loads(pickle.dumps(trial.method)))
    return _same(_said(trial.windows, trial.fitted()), _said(trial.windows, sent.fit()))


_RULES: dict[str, Callable[[_Trial], bool]] = {
    "it must give pressures near its own readings, each inside a finite interval": _stays_near_its_readings,
    "it must do so from `min_readings` identical readings too": _copes_with_identical_readings,
    "`fit` must return plain JSON, with lists for arrays and no NaN": lambda trial: bool(_stored(trial.fitted())),
    "`predict` must not change the parameters or the features that it is given": _changes_nothing,
    "`fit` must give the same parameters for the same readings, so seed anything random": _fits_alike,
    "all that `fit` learns must be in the parameters, since one method serves many people": _keeps_nothing,
    "its parameters must give the same pressures after a trip through JSON": _survives_json,
    "a row's pressure must not depend on the other rows, some of which are its future": _answers_row_by_row,
    "it must be fit to pickle for a worker process, so define it at the top level of a module": _survives_a_pickle,
}
