"""The default method, `adaptive`: a population prior, updated by a person's readings.

Stored calibrations are predicted by this code and its constants. Before changing what they give, keep the old
prediction as `adaptive_v1` does.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimator.inputs import DAY_S, Floats
from estimator.methods import adaptive_v1, noise
from estimator.methods.interface import NORMAL_REACH, Observations, Parameters, Prediction
from estimator.methods.prior import Changes, Prior, bounded, input_rows, jitter_ms, shipped_prior
from estimator.methods.sensor import NoiseFactors
from estimator.methods.update import Beliefs, update
from estimator.windows import PULSE_FEATURES

# SBP and DBP mostly move together, so they are turned into two parts that are fitted apart: the common change, in
# which DBP moves about half as far as SBP, and the rest. Pairs of constants below are for these parts.
_ANGLE = np.radians(25)
TURN = np.array([[np.cos(_ANGLE), np.sin(_ANGLE)], [-np.sin(_ANGLE), np.cos(_ANGLE)]])

# How the sensors may track a person: not at all, weakly, strongly, or by timing whatever the shape does. Each has a
# gain on the prior's change, and slopes in mmHg per ms of arrival time and per beat a minute.
_RESPONSE = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.5, -0.8, 0.0]])
_RESPONSE_SD = np.array([[0.05, 0.04, 0.1], [0.15, 0.13, 0.4], [0.5, 0.2, 0.4], [0.4, 0.4, 0.2]])
# How much of each the two parts get.
_SHARE, _SHARE_OF_SD = np.array([[1.0, 1.0, 1.0], [0.5, 0.0, 0.0]]), np.array([[1.0, 1.0, 1.0], [1.0, 0.2, 0.3]])
_CHANCE_IF_CAUTIOUS = np.array([0.15, 0.79, 0.03, 0.03])
_CHANCE_IF_PROVEN = np.array([0.04, 0.9, 0.03, 0.03])
# Where the kind of sensor was learned, nearly everybody responds as it does, within its spread. A few are not tracked
# at all, and a few differ three times as much.
_LEARNED_GAIN, _LEARNED_SPREAD = np.array([1.0, 0.0, 1.0]), np.array([1.0, 0.3, 3.0])
_CHANCE_IF_LEARNED = np.array([0.92, 0.04, 0.04])
# Learning starts from weak tracking. As in a `Sensor`, the parts are the columns.
USUAL_GAIN, USUAL_SPREAD = _SHARE[:, 0], (_RESPONSE_SD[1] * _SHARE_OF_SD).T
# The coefficients are the level, the passing offset, and from here on those three.
_EXPECTED = 2
_LINEAR_RANGE = np.array([130.0, 100.0])
LEVEL_SD_MMHG = 200.0

# What the features do not see: an offset that passes, and a flutter from one minute to the next. People differ in both.
PASSING_SD_MMHG = np.array([11.0, 4.0])
_PASSING_S = 1500.0
FLUTTER_SD_MMHG = np.array([3.0, 1.0])
_SCATTER = np.array([0.5, 1.0, 1.6])
_SCATTER_CHANCE = np.array([0.25, 0.5, 0.25])
# The features miss by a share of the change that they expect, and by mmHg for each unit by which the shape differs.
MISFIT = 0.4
SHAPE_MISFIT_MMHG = np.array([27.0, 8.0])
_USUAL_NOISE = np.ones((len(NoiseFactors._fields), 2))
_SLOPES_FADE_S = 14 * DAY_S
# Changes are counted from the latest sitting, whose sensors most likely sit as they do now.
_SITTING_S = 600.0
# The own slopes are linear around the median of this many readings, which one bad window cannot move.
_USUAL_OF_NEWEST = 15
# The prior's change is not linear, so one reading's oddities would bias all that is counted from it. A learned sensor,
# whose gain may be large, takes the mean of the changes from this many.
_COUNTED_FROM_NEWEST = 5
_NARROWEST_PULSE = 0.4


@dataclass(frozen=True)
class Adaptive:
    """A linear model per person, which stays near the cuff until the readings show that the sensors track.

    Pressure = a level + a passing offset + the person's gain on the change that the prior expects + their own slopes on
    arrival time and heart rate. The readings set those five numbers. The parameters include the prior, so a calibration
    gives the same pressures whatever prior ships later.
    """

    prior: Prior | None = None

    name = "adaptive"
    summary = "the default: a population prior on how pressure changes, updated by this person's readings"
    feature_set = PULSE_FEATURES
    min_readings = 1

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        prior, inputs = self.prior or shipped_prior(), input_rows(seen.features)
        sensed = np.isfinite(inputs).all(axis=1)
        seen = replace(seen, quality=seen.quality * sensed)
        inputs, age_s = inputs[sensed], seen.age_s[sensed]
        latest = np.exp((age_s[-1] - age_s) / _SITTING_S) * seen.quality[sensed]
        parameters = {
            "prior": prior.numbers(),
            "centre": np.average(inputs, axis=0, weights=latest).tolist(),
            "jitter_ms": float(np.average(jitter_ms(seen.features)[sensed], weights=latest)),
            "usual": np.median(inputs[-_USUAL_OF_NEWEST:, :2], axis=0).tolist(),
            "range": [inputs.min(axis=0).tolist(), inputs.max(axis=0).tolist()],
            "level": np.median(pressure, axis=0).tolist(),
            "pulse_pressure": float(np.median(pressure[:, 0] - pressure[:, 1])),
        }
        if prior.sensor:
            parameters["newest"] = inputs[-_COUNTED_FROM_NEWEST:].tolist()
        rows, unlike = _rows(prior, parameters, seen)
        misfit = unlike + _misfit(prior, rows)
        # A reading without the features tells only the level and the passing offset.
        rows[:, ~sensed, _EXPECTED:] = 0
        misfit[:, ~sensed] = prior.sensor.swing[:, None] ** 2 if prior.sensor else 0
        parts = TURN @ (pressure - parameters["level"]).T
        fits = update(rows, parts, seen.age_s, _beliefs(prior, seen, trust, misfit), _steadier(_factors(prior)))
        return parameters | {
            "disputed": len(fits) > 1,
            "fits": [
                {
                    "coefficients": fit.mean.tolist(),
                    "covariance": fit.covariance.tolist(),
                    "scatter": float(np.sqrt(fit.chance @ _SCATTER**2)),
                }
                for fit in fits
            ],
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        if "fits" not in parameters:
            return adaptive_v1.predict(parameters, seen)
        pressures, terms = map(np.array, zip(*pressures_and_interval_terms(parameters, seen), strict=True))
        prior = Prior.from_numbers(parameters["prior"])
        learned = np.einsum("fwtp,tp->fwp", terms, prior.interval)
        lasting = _factors(prior).drift.max() ** 2 * noise.lasting_variance(seen.age_s)
        margins = np.sqrt(learned + NORMAL_REACH**2 * lasting)
        low, high = (pressures - margins).min(axis=0), (pressures + margins).max(axis=0)
        return Prediction(pressures[0], (high - low) / 2, (high + low) / 2 - pressures[0])


def pressures_and_interval_terms(parameters: Parameters, seen: Observations) -> list[tuple[Floats, Floats]]:
    """For each fit, rows of (SBP, DBP), and for each row the `INTERVAL_TERMS` of both."""
    prior, inputs = Prior.from_numbers(parameters["prior"]), input_rows(seen.features)
    rows, unlike = _rows(prior, parameters, seen)
    outside = np.abs(inputs - np.clip(inputs, *parameters["range"])) / prior.scale
    distance = np.log1p(4 * np.sqrt(np.mean(outside**2, axis=1, keepdims=True)))
    strain = prior.strain(inputs - parameters["centre"])[:, None]
    times = _factors(prior)
    unseen = np.outer(1 - remembered(seen.age_s) ** 2, (times.passing * PASSING_SD_MMHG) ** 2)
    unseen += (times.flutter * FLUTTER_SD_MMHG) ** 2
    if prior.sensor:
        # Its interval has no fitted weights to stand in for these. Nor can cuff readings tell their own error apart.
        unlike += _misfit(prior, rows) + (times.flutter * noise.CUFF_SD_MMHG)[:, None] ** 2
    found = []
    for fit in parameters["fits"]:
        pressure = parameters["level"] + np.einsum("pwc,pc->wp", rows, fit["coefficients"]) @ TURN
        # Nothing else keeps the two from closing in on each other.
        pressure[:, 1] = np.minimum(pressure[:, 1], pressure[:, 0] - _NARROWEST_PULSE * parameters["pulse_pressure"])
        uncertainty = np.einsum("pwc,pwc->wp", rows @ fit["covariance"], rows) + fit["scatter"] ** 2 * unseen + unlike.T
        terms = np.broadcast_arrays(1.0, uncertainty @ TURN**2, distance, 1 - seen.quality[:, None], strain)
        found.append((pressure, np.stack(terms, axis=1)))
    return found


def remembered(age_s: Floats) -> Floats:
    return np.exp(-age_s / _PASSING_S)


def unlikeness(prior: Prior, changes: Changes) -> Floats:
    """How far the pulse's shape has changed, as far as that adds to the error."""
    return np.minimum(prior.shape_change(changes), 0.5) * prior.cautious


def _factors(prior: Prior) -> NoiseFactors:
    return NoiseFactors(*(prior.sensor.noise if prior.sensor else _USUAL_NOISE))


def _steadier(times: NoiseFactors) -> float:
    """Under 1 where levels have proved steady, so that old readings keep their worth and steps are rarer."""
    return min(float(times.drift[0]), 1.0)


def _misfit(prior: Prior, rows: Floats) -> Floats:
    return np.asarray((MISFIT * _factors(prior).misfit[:, None] * rows[..., _EXPECTED]) ** 2)


def _rows(prior: Prior, parameters: Parameters, seen: Observations) -> tuple[Floats, Floats]:
    """For each part, what the five coefficients multiply, and the variance that another shape of pulse adds."""
    inputs, jitter = input_rows(seen.features), (jitter_ms(seen.features) + parameters["jitter_ms"]) / 2
    changes = Changes(inputs - parameters["centre"], jitter, seen.age_s, parameters["pulse_pressure"])
    if sensor := prior.sensor:
        usual = [prior.expected_change(replace(changes, inputs=inputs - each)) for each in parameters["newest"]]
        expected = (np.mean(usual, axis=0) @ TURN.T * sensor.gain + prior.plain_terms(changes.inputs) @ sensor.slopes).T
    else:
        expected = TURN @ prior.expected_change(changes).T
    own = bounded((inputs[:, :2] - parameters["usual"]) / _LINEAR_RANGE) * _LINEAR_RANGE
    rows = [np.column_stack([np.ones(len(inputs)), remembered(seen.age_s), each, own]) for each in expected]
    unlike = np.outer(_factors(prior).shape * SHAPE_MISFIT_MMHG, unlikeness(prior, changes))
    return np.array(rows), unlike**2


def _beliefs(prior: Prior, seen: Observations, trust: Floats, misfit: Floats) -> list[Beliefs]:
    """One for each scatter that the person may have."""
    times, (chance, response, response_sd), beliefs = _factors(prior), _responses(prior), []
    fixed, wandering = _error_covariance(seen, trust, misfit, times)
    for scatter, share in zip(_SCATTER, _SCATTER_CHANCE, strict=True):
        mean, sd = np.zeros((2, len(chance), 2, 5))
        sd[..., 0], sd[..., 1] = LEVEL_SD_MMHG, scatter * times.passing * PASSING_SD_MMHG
        mean[..., _EXPECTED:], sd[..., _EXPECTED:] = response, response_sd
        beliefs.append(Beliefs(fixed + scatter**2 * wandering, share * chance, mean, sd))
    return beliefs


def _responses(prior: Prior) -> tuple[Floats, Floats, Floats]:
    """The chance of each way of tracking, and for each part the mean and SD of its gain and slopes."""
    if prior.sensor:
        mean = np.multiply.outer(_LEARNED_GAIN, [[1.0, 0.0, 0.0]] * 2)
        return _CHANCE_IF_LEARNED, mean, np.multiply.outer(_LEARNED_SPREAD, prior.sensor.spread.T)
    chance = _CHANCE_IF_CAUTIOUS if prior.cautious else _CHANCE_IF_PROVEN
    return chance, _RESPONSE[:, None] * _SHARE, _RESPONSE_SD[:, None] * _SHARE_OF_SD


def _error_covariance(seen: Observations, trust: Floats, misfit: Floats, times: NoiseFactors) -> tuple[Floats, Floats]:
    """The covariance between each two readings of what the state at the newest leaves open, for each part.

    The first result is the same for everybody, and the second is for a scatter of 1.
    """
    age_s, each = seen.age_s, np.eye(len(trust))
    cuff = np.outer((times.flutter * noise.CUFF_SD_MMHG) ** 2, 1 / trust)
    own = cuff + np.outer(noise.POOR_SIGNAL_SD_MMHG**2, 1 - seen.quality) + misfit
    drift = times.drift * noise.LASTING_SD_MMHG_PER_ROOT_DAY
    lasting = np.multiply.outer(drift**2, np.minimum(age_s, age_s[:, None]) / DAY_S)
    passing = remembered(np.abs(age_s - age_s[:, None])) - np.outer(remembered(age_s), remembered(age_s))
    passing += each * (1 / trust - 1 + (_steadier(times) * age_s / _SLOPES_FADE_S) ** 2)
    wandering = np.multiply.outer((times.passing * PASSING_SD_MMHG) ** 2, passing)
    wandering += np.multiply.outer((times.flutter * FLUTTER_SD_MMHG) ** 2, each)
    return lasting + each * own[:, None], wandering
