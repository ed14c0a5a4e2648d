"""Arrays in, numbers out: beats, windows of features, calibration, estimates and their accuracy.

The names in `__all__` are the public interface, and the examples assume `from estimator import *`. The tutorial is
docs/research/library.md. Times are Unix seconds and pressures are mmHg.

The `__all__` of a folder or module inside lists what else the rest of Cuffless may use, and those names can change
between releases. The modules reach SciPy as `scipy.signal` and so on, which loads on first use, so importing this
package costs little more than NumPy.

Attributes
----------
METHODS : mapping of str to Method
    The shipped methods, by name. It cannot be added to: pass your own `Method` as an object.
DEFAULT_METHOD : str
    The name of the method that is used unless another is given.
PULSE_FEATURES : FeatureSet
    The features that `analyse` always gives.
MAX_READINGS : int
    The most readings that a calibration is fitted to.
READING_SPAN_S : float
    The seconds before a cuff reading whose windows are joined to it.
VALID_S : float
    The seconds for which a calibration lasts after its newest reading, by default.
VERSION : str
    The estimator's version, which each calibration records.
"""

from estimator.accuracy.agreement import Accuracy, Errors, summarise_accuracy
from estimator.accuracy.scores import Score, Scores, ScoreTable, score_reading, score_readings
from estimator.analysis import Analysis, analyse
from estimator.calibration.anchors import READING_SPAN_S, Anchor, anchor_readings, explain_no_anchors
from estimator.calibration.estimates import Estimates, estimate, estimate_series
from estimator.calibration.fitting import MAX_READINGS, VALID_S, VERSION, Calibration, calibrate, calibration_history
from estimator.conformance import check_method
from estimator.inputs import Arm, CuffReading, Flag, InputError, Posture, Recording, Role, Signal, ValidationTest
from estimator.methods import DEFAULT_METHOD, METHODS
from estimator.methods.interface import Method, Observations, Prediction
from estimator.research.families import load_method
from estimator.research.training import Example, train_prior, training_example
from estimator.signals.beats import Beats
from estimator.signals.ecg import best_lead, find_r_peaks
from estimator.signals.ppg import find_pulse_peaks
from estimator.simulator import Simulation, simulate
from estimator.upkeep.states import Assessment, State, assess_calibration, calibrated_range
from estimator.waveforms import estimate_waveform
from estimator.windows import PULSE_FEATURES, FeatureSet, Status, Windows

__all__ = [
    "DEFAULT_METHOD",
    "MAX_READINGS",
    "METHODS",
    "PULSE_FEATURES",
    "READING_SPAN_S",
    "VALID_S",
    "VERSION",
    "Accuracy",
    "Analysis",
    "Anchor",
    "Arm",
    "Assessment",
    "Beats",
    "Calibration",
    "CuffReading",
    "Errors",
    "Estimates",
    "Example",
    "FeatureSet",
    "Flag",
    "InputError",
    "Method",
    "Observations",
    "Posture",
    "Prediction",
    "Recording",
    "Role",
    "Score",
    "ScoreTable",
    "Scores",
    "Signal",
    "Simulation",
    "State",
    "Status",
    "ValidationTest",
    "Windows",
    "analyse",
    "anchor_readings",
    "assess_calibration",
    "best_lead",
    "calibrate",
    "calibrated_range",
    "calibration_history",
    "check_method",
    "estimate",
    "estimate_series",
    "estimate_waveform",
    "explain_no_anchors",
    "find_pulse_peaks",
    "find_r_peaks",
    "load_method",
    "score_reading",
    "score_readings",
    "simulate",
    "summarise_accuracy",
    "train_prior",
    "training_example",
]
