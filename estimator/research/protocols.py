"""The publications' experiments, each beside a baseline and a fair test. A study is imported only when it is run."""

from importlib import import_module

from estimator.inputs import InputError
from estimator.research.findings import Study

# Each name's folder, whose `study` lists it in its `STUDIES`, and what it does.
PROTOCOLS = {
    "figini": ("figini", "Figini 2022, the MIMIC pipeline: first 75% against last 25%, and the time-series split"),
    "figini-shimmer": ("figini", "Figini 2022, the SHIMMER pipeline, with a reading a minute"),
    "bennici": ("bennici", "Bennici 2021: whole file, real-time, segment averages, and error against training size"),
    "kachuee": ("kachuee", "Kachuee 2015: the 60/20/20 split with its BHS table, and whole parts left out"),
    "thambiraj": ("thambiraj", "Thambiraj 2020: regressors by feature sets, genetic selection, whole parts left out"),
    "villata": ("networks", "Villata 2020: seven neural networks, on people seen in training and people left out"),
}


def find_study(name: str) -> Study:
    if name not in PROTOCOLS:
        raise InputError(f"There is no protocol called {name!r}. Choose one of: {', '.join(PROTOCOLS)}.")
    study: Study = import_module(f"{__package__}.{PROTOCOLS[name][0]}.study").STUDIES[name]
    return study
