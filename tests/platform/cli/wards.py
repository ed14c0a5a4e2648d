"""Folders of simulated records with an arterial line, and a study of them that is quick to run."""

import numpy as np

from estimator import InputError, simulate
from estimator.research.findings import Curve, Findings, Result, Study
from tests.devices.files import START_S, write, write_wfdb

PEOPLE = 12
ODD_NAME = "=<b>$\\x$</b>"


def signals(seed, seconds=180):
    """With a pressure that climbs."""
    truth = simulate(
        seconds=seconds, sbp=lambda at: 105 + (at - START_S) / 6, ecg_rate_hz=125, seed=seed, arterial=True
    )
    return {"II": truth.recording.ecg.samples, "PLETH": truth.recording.ppg.samples, "ABP": truth.recording.abp.samples}


def write_record(path, seed, **options):
    write_wfdb(path, signals(seed), fmt="32", **options)


def write_index(ward, **groups):
    rows = (f"{groups.get(path.stem, path.stem)},{path.stem}\n" for path in ward.glob("*.hea"))
    write(ward / "index.csv", "group,record\n" + "".join(rows))


def extract(recording):
    """A record of 7 s is refused, and one of 8 s meets a fault."""
    seconds = round(recording.end_s - recording.start_s)
    if seconds in (7, 8):
        raise InputError("It is too short.") if seconds == 7 else ZeroDivisionError("a fault")
    return {"sbp": recording.abp.samples[::125], "start_s": np.array(recording.start_s), "kind": np.array(["text"])}


def _noise(seed, count):
    return np.random.default_rng(seed).normal(0, 2, count)


def _score(records, run):
    truth = np.concatenate([each.columns["sbp"] for each in records])
    case = np.repeat([each.name for each in records], [len(each.columns["sbp"]) for each in records])
    jobs = [([run.seed, at], len(each.columns["sbp"])) for at, each in enumerate(records)]
    noise = np.concatenate(list(run.spread("Fitting", _noise, jobs)))
    results = [
        Result("mixed", False, ODD_NAME, "sbp", truth, truth - 1, truth + 4, "hold", case, published_mae=1.25),
        Result(ODD_NAME, True, "noisy", "sbp", truth, truth + noise, truth + 4, "hold", case, others={ODD_NAME: truth}),
    ]
    curve = Curve(ODD_NAME, ODD_NAME, "MAE", np.arange(3.0), {ODD_NAME: np.array([3, np.nan, 1])})
    return Findings(results, [curve], [ODD_NAME], {records[-1].name: "It was not scored."})


STUDY = Study(f"Toy {ODD_NAME}", extract, _score)
