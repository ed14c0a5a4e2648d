"""Calibrations: one method fitted to one person's readings on one sensor set-up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import dropwhile, filterfalse, islice
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from estimator.calibration.anchors import Anchor, feature_columns
from estimator.inputs import Code, Flag, Floats, InputError
from estimator.methods import DEFAULT_METHOD, METHODS, find_method, is_shipped
from estimator.methods.adaptive import Adaptive
from estimator.methods.interface import Method, Observations, Parameters
from estimator.methods.population import Population, needs_ecg
from estimator.signals.device_delay import align

__all__ = ["fitted_anchors"]

VERSION = "2"
MAX_READINGS = 120
VALID_S = 30 * 86_400.0
_FORMAT = 1
_DOUBTFUL = {Flag.IRREGULAR_PULSE, Flag.LOOSE_CUFF, Flag.WRONG_POSITION}
_DOUBTFUL_TRUST = 0.25


class _HasFeatures(Protocol):
    @property
    def features(self) -> Mapping[str, float]: ...


_Each = TypeVar("_Each", bound=_HasFeatures)


@dataclass(frozen=True)
class Calibration:
    """A method fitted to one person's readings: all that is needed to turn windows into pressures.

    Attributes
    ----------
    method : str
        The method's name. A user's own that has a shipped one's name is `NAME (own)`.
    estimator_version : str
        The `VERSION` that fitted it.
    time_s : float
        The Unix time of its newest reading.
    readings : int
        How many it was fitted to.
    hold : tuple of float
        Their mean (SBP, DBP) in mmHg, the yardstick for its error.
    ptt_ms : float or None
        Their typical transit time, which settles which pulse belongs to which beat. None if none had an ECG.
    parameters : dict
        What the method's `fit` returned.
    own_method : Method or None
        The method itself, if Cuffless does not ship it. It is neither in the JSON nor compared.
    """

    method: str
    estimator_version: str
    time_s: float
    readings: int
    hold: tuple[float, float]
    ptt_ms: float | None
    parameters: Parameters
    own_method: Method | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def needs_ecg(self) -> bool:
        """Whether it gives pressures only where there is an ECG."""
        if self.own_method is not None:
            return needs_ecg(self.own_method)
        return "ecg" in self.parameters.get("signals", ["ecg"])

    @property
    def disputed(self) -> bool:
        """Whether the newest reading may be either a mistake or a true change, so that the interval covers both."""
        return bool(self.parameters.get("disputed"))

    def to_json(self) -> dict[str, Any]:
        """Give the calibration as plain JSON, for `from_json`.

        Returns
        -------
        dict
        """
        fields = asdict(replace(self, own_method=None))
        del fields["own_method"]
        return {"format": _FORMAT, **fields, "hold": list(self.hold)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], method: Method | None = None) -> Self:
        """Load a calibration that `to_json` gave, in this release or an earlier one.

        Parameters
        ----------
        stored : mapping
        method : Method, optional
            Your own method, if that fitted it. Without it, the calibration loads but cannot estimate.

        Returns
        -------
        Calibration

        Raises
        ------
        InputError
            If it is damaged, of a later format, or was fitted by a method of another name than `method`.
        """
        fields = dict(stored)
        if (found := fields.pop("format", None)) != _FORMAT:
            raise InputError(f"This calibration has format {found!r}, and only {_FORMAT} is known. Upgrade Cuffless.")
        name, own = (fields.get("method"), None) if method is None else _name_and_own(find_method(method))
        try:
            loaded = cls(hold=tuple(fields.pop("hold")), own_method=own, **fields)
        except (KeyError, TypeError) as error:
            raise InputError(f"This calibration is damaged ({error}). Recalibrate.") from error
        if loaded.method != name:
            raise InputError(f"This calibration was fitted by {loaded.method!r}, not by {name!r}. Give that method.")
        return loaded


def method_of(calibration: Calibration) -> Method:
    """The method that predicts from a calibration's parameters."""
    if calibration.own_method is not None:
        return calibration.own_method
    # A caller may also have put the method itself in place of its name.
    if isinstance(calibration.method, str) and calibration.method not in METHODS:
        raise InputError(
            f"This calibration was fitted by {calibration.method!r}, which is not one of Cuffless's methods. Load it "
            "with that method: Calibration.from_json(stored, method)."
        )
    return find_method(calibration.method)


def _name_and_own(method: Method) -> tuple[str, Method | None]:
    if is_shipped(method):
        return method.name, None
    # Stored under a shipped method's name, its parameters would be read by that method once they were loaded.
    return f"{method.name} (own)" if method.name in METHODS else method.name, method


def calibrate(anchors: Sequence[Anchor], method: str | Method = DEFAULT_METHOD) -> Calibration:
    """Fit a method to one person's readings on one sensor set-up.

    Parameters
    ----------
    anchors : sequence of Anchor
        Oldest first. References are left out, and of the others the newest `MAX_READINGS` are fitted.
    method : str or Method, optional
        A name in `METHODS`, a loaded model's method, or your own.

    Returns
    -------
    Calibration

    Raises
    ------
    InputError
        If there is no such method, or too few readings for it.

    Examples
    --------
    >>> calibrate([Anchor(CuffReading(0, 128, 82), {"ptt_ms": 330, "hr_bpm": 70}, 1.0)], "hold").hold
    (128.0, 82.0)
    """
    method, anchors = find_method(method), _without_references(anchors)
    signals = (
        "signals" if all(each.has_ecg or each.blind for each in anchors) or not needs_ecg(method) else "ECG and the PPG"
    )
    anchors = fitted_anchors(anchors, method)
    if len(anchors) < method.min_readings:
        raise InputError(
            f"The method {method.name} needs {method.min_readings} cuff readings taken while the {signals} were "
            f"good, and has {len(anchors)}. Take more readings while wearing the sensors.",
            code=Code.TOO_FEW_READINGS,
        )
    readings = [anchor.reading for anchor in anchors]
    columns, paired = feature_columns(anchors), [anchor.has_ecg for anchor in anchors]
    features = align(columns, np.quantile(columns["ptt_ms"][paired], 0.5, method="lower") if any(paired) else None)
    time_s = np.array([reading.time_s for reading in readings])
    pressure = np.array([(reading.sbp, reading.dbp) for reading in readings], dtype=float)
    trust = np.array([_DOUBTFUL_TRUST if reading.flags & _DOUBTFUL else 1.0 for reading in readings])
    seen = Observations(features, time_s[-1] - time_s, np.array([anchor.quality for anchor in anchors]))
    sbp, dbp = pressure.mean(axis=0).tolist()
    name, own = _name_and_own(method)
    return Calibration(
        method=name,
        estimator_version=VERSION,
        time_s=float(time_s[-1]),
        readings=len(anchors),
        hold=(sbp, dbp),
        ptt_ms=float(np.median(features["ptt_ms"][paired])) if any(paired) else None,
        parameters=_fit(method, seen, pressure, trust),
        own_method=own,
    )


def _fit(method: Method, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
    if not isinstance(parameters := method.fit(seen, pressure, trust), dict):
        raise InputError(f"`fit` of {method.name} must return a dict, not {type(parameters).__name__}.")
    return parameters


def calibration_history(anchors: Sequence[Anchor], method: str | Method = DEFAULT_METHOD) -> list[Calibration]:
    """Fit a calibration for each time that a reading was taken, to the readings up to then.

    Parameters
    ----------
    anchors : sequence of Anchor
    method : str or Method, optional
        Both are as for `calibrate`.

    Returns
    -------
    list of Calibration
        Oldest first, from when there are enough readings. It is empty if there never are.

    Raises
    ------
    InputError
        If there is no such method.
    """
    method, anchors = find_method(method), _without_references(anchors)
    counts = {anchor.reading.time_s: count for count, anchor in enumerate(anchors, 1)}
    chosen = {time_s: fitted_anchors(anchors[:count], method) for time_s, count in counts.items()}
    return [
        calibrate(each, method)
        for time_s, each in chosen.items()
        if len(each) >= method.min_readings and each[-1].reading.time_s == time_s
    ]


def _without_references(anchors: Sequence[Anchor]) -> list[Anchor]:
    return [anchor for anchor in anchors if not anchor.reading.is_reference]


def fitted_anchors(anchors: Sequence[_Each], method: Method) -> list[_Each]:
    """Those of these anchors that a fit uses: the newest `MAX_READINGS` that have the method's features.

    A model can refuse a window that is good enough for other methods. The default needs features in only its oldest.
    """
    needed = method.columns if isinstance(method, Population) else ["ptt_ms"]

    def lacks_features(anchor: _Each) -> bool:
        return not all(math.isfinite(anchor.features.get(name, math.nan)) for name in needed)

    if isinstance(method, Adaptive):
        return list(dropwhile(lacks_features, anchors[-MAX_READINGS:]))
    return list(islice(filterfalse(lacks_features, reversed(anchors)), MAX_READINGS))[::-1]
