"""Training, the neural networks, and a folder for each publication with its study."""

from estimator.research.cohort import Columns, Record, Run, Spread
from estimator.research.families import find_family, reload_method
from estimator.research.findings import Curve, Findings, Result
from estimator.research.networks import require_torch
from estimator.research.networks.plan import BOTH, PPG_ALONE, SIZES, Plan
from estimator.research.protocols import PROTOCOLS, find_study
from estimator.research.sensor_comparison import Comparison, Ratio
from estimator.research.sensor_learning import LearnedSensor, learn_sensor, saw, starting_prior
from estimator.research.table import Row, scored, tabulate
from estimator.research.training import example_from, left_out_errors, training_columns

__all__ = [
    "BOTH",
    "PPG_ALONE",
    "PROTOCOLS",
    "SIZES",
    "Columns",
    "Comparison",
    "Curve",
    "Findings",
    "LearnedSensor",
    "Plan",
    "Ratio",
    "Record",
    "Result",
    "Row",
    "Run",
    "Spread",
    "example_from",
    "find_family",
    "find_study",
    "learn_sensor",
    "left_out_errors",
    "reload_method",
    "require_torch",
    "saw",
    "scored",
    "starting_prior",
    "tabulate",
    "training_columns",
]
