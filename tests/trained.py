"""Model files for the server's tests: a prior, and a tiny population model that stands for any."""

import json
from functools import cache

import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile

from estimator.methods.model_file import Model
from estimator.methods.prior import shipped_prior
from estimator.research.cohort import Record, Run
from estimator.research.tabular import Tabular

REFUSED_WINDOW = 3


def _describe(stages):
    ptt_ms = stages.windows.features["ptt_ms"]
    return {"ptt_ms": np.where(np.arange(len(ptt_ms)) == REFUSED_WINDOW, np.nan, ptt_ms)}


def _fit(inputs, pressure, person, run):
    from sklearn.linear_model import LinearRegression

    return [0], LinearRegression().fit(inputs, pressure)


TINY = Tabular(("ptt_ms",), 1, _describe, dict, _fit)


@cache
def _trained(level):
    ptt_ms = np.linspace(200, 500, 30).reshape(10, 3)
    columns = [{"ptt_ms": each, "sbp": level - each / 5, "dbp": 120 - each / 10} for each in ptt_ms]
    model = TINY.train("kachuee", [Record(str(n), str(n), "p", each) for n, each in enumerate(columns)], Run())
    return Model(model.method, {**model.about, "data": {"folder": "<ward>\0 7"}}, model.arrays).to_bytes()


def model_file(level=220):
    """It runs where `TINY` stands in for the method's family."""
    return SimpleUploadedFile("tiny.model", _trained(level))


def prior_file(**about):
    prior = shipped_prior().to_model()
    prior["slopes"] = (0.5 * np.array(prior["slopes"])).tolist()
    return SimpleUploadedFile("half.json", json.dumps(prior | about).encode())
