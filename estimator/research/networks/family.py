"""The networks as population methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimator.inputs import Code, InputError
from estimator.methods.model_file import REMEDY, Model, model_errors
from estimator.methods.population import Reader
from estimator.research.cohort import Record, Run
from estimator.research.networks import require_torch
from estimator.research.networks.examples import STRETCH, Examples, extract
from estimator.research.networks.plan import BOTH, PPG_ALONE, SIZES, VERSION, Plan
from estimator.research.networks.splits import aside, require_people


class Networks:
    extract = staticmethod(extract)

    def train(self, method: str, records: Sequence[Record], run: Run) -> Model:
        """Train a network. Its errors are this very model's, on people who had no part in fitting or stopping it."""
        require_torch()
        from estimator.research.networks.fitting import fit
        from estimator.research.networks.trained import to_arrays

        plan = Plan.of(run)
        split = aside(require_people(Examples.of(records, plan.signals)), run.seed)
        done = fit(method, method, split.training, split.validation, plan, run)
        median = np.median(split.training.pressure, axis=0)
        about = {
            "settings": _settings(plan.signals, plan.size),
            "errors": model_errors(split.test.pressure, done.estimates(split.test)[:, :2], median, split.test.group),
            "people": len(set(split.training.group)),
            "windows": len(split.training),
            "training": {"steps": done.steps, "best_step": done.best_step, "ended_by": done.ended_by},
        }
        return Model(method, about, to_arrays(done.network.state_dict()))

    def load(self, model: Model) -> Reader:
        signals, size = _read_settings(model)
        require_torch()
        from estimator.research.networks.reader import DirectReader, WaveReader
        from estimator.research.networks.trained import Network, load_arrays, use_threads

        use_threads(1)
        network = Network(model.method, len(signals), size)
        try:
            load_arrays(network, model.arrays)
        except ValueError as error:
            raise InputError(f"This model is damaged ({error}). {REMEDY}", code=Code.BAD_MODEL) from error
        if not np.isfinite(network.pressures(np.zeros((1, len(signals), STRETCH)))).all():
            raise InputError(f"This model is damaged (it gives no pressure). {REMEDY}", code=Code.BAD_MODEL)
        return (WaveReader if network.gives_wave else DirectReader)(network, signals)


def _settings(signals: tuple[str, ...], size: str) -> dict[str, Any]:
    return {"signals": list(signals), "size": size, "version": VERSION}


def _read_settings(model: Model) -> tuple[tuple[str, ...], str]:
    """A model's signals and size. The size is one of ours by name, so that no file can ask for a huge network."""
    for signals in PPG_ALONE, BOTH:
        for size in SIZES:
            if model.about.get("settings") == _settings(signals, size):
                return signals, size
    raise InputError(
        f"This model is for another network than this version of Cuffless has. {REMEDY}", code=Code.BAD_MODEL
    )


FAMILY = Networks()
