"""A population method on the default features, which refuses a fast heart."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from estimator.methods.population import Population
from estimator.research.cohort import Record
from estimator.research.tabular import Tabular

TOY = Population("toy", "for tests")


def _describe(stages):
    features = stages.windows.features
    return {"ptt_ms": features["ptt_ms"], "hr_bpm": np.where(features["hr_bpm"] < 100, features["hr_bpm"], np.nan)}


def _fit(inputs, pressure, person, run):
    """A forest on both inputs for SBP, and support vectors on the first for DBP."""
    if pressure.mean() > 100:
        return [1, 0], RandomForestRegressor(3, max_depth=4, random_state=run.seed).fit(inputs[:, ::-1], pressure)
    return [0], make_pipeline(StandardScaler(), SVR(C=50, gamma=0.3, epsilon=0.5)).fit(inputs[:, :1], pressure)


def people(count=20, scatter_mmhg=0.0):
    """They follow the simulator's law, each with an offset of their own and a heart rate that gives them away."""
    random, records = np.random.default_rng(0), []
    for number in range(count):
        ptt_ms = random.uniform(290, 370, 10)
        sbp = 120 - (ptt_ms - 330) / 1.2 + random.normal(0, scatter_mmhg)
        columns = {"ptt_ms": ptt_ms, "hr_bpm": np.full(10, 60.0 + number), "sbp": sbp, "dbp": 18 + sbp / 2}
        records.append(Record(f"r{number}", f"g{number}", "all", columns))
    return records


FAMILY = Tabular(("ptt_ms", "hr_bpm"), 1, _describe, None, _fit)
