"""One fit: steps, checks on other stretches, early stopping, and checkpoints."""

import hashlib
import math
from dataclasses import asdict, dataclass, field
from time import monotonic, process_time

import numpy as np

from estimator.inputs import Floats, InputError
from estimator.methods.model_file import Model
from estimator.research.cohort import Run
from estimator.research.networks.examples import Examples
from estimator.research.networks.learner import Learner
from estimator.research.networks.plan import SIZES, VERSION, Plan
from estimator.research.networks.trained import Network, beat_pressures, use_threads

_MOST_CHECKED = 1000
_SAY_EVERY_S = 30.0


@dataclass
class History:
    """How far a fit has come. `losses` are those of the regular checks."""

    steps: int = 0
    cpu_s: float = 0.0
    losses: list[float] = field(default_factory=list)

    @property
    def lowest(self) -> float:
        return min(self.losses, default=math.inf)

    @property
    def checks_without_gain(self) -> int:
        return len(self.losses) - 1 - self.losses.index(self.lowest) if self.losses else 0


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished fit, whose `network` has the weights of `best_step`."""

    network: Network
    steps: int
    best_step: int
    ended_by: str

    def estimates(self, examples: Examples) -> Floats:
        """Estimates of the examples' `truth`. Only a waveform network gives the last column."""
        return np.vstack([self._estimates(some) for some in examples.batches()])

    def _estimates(self, examples: Examples) -> Floats:
        if not self.network.gives_wave:
            return self.network.pressures(examples.waves()[0])
        waves = self.network.waves(examples.waves()[0])
        return np.column_stack([beat_pressures(waves), examples.sampled(waves)])


def fit(name: str, label: str, training: Examples, validation: Examples, plan: Plan, run: Run) -> Fit:
    """Fit the network `name`, resuming from its checkpoint if it has one.

    `label` names the fit in lines of progress.
    """
    use_threads(plan.threads)
    checked = validation.take(slice(None, None, math.ceil(len(validation) / _MOST_CHECKED)))
    return _Fitting(name, label, training, checked, plan, run).finish()


class _Fitting:
    def __init__(self, name: str, label: str, training: Examples, checked: Examples, plan: Plan, run: Run) -> None:
        self.label, self.training, self.checked, self.plan, self.seed = label, training, checked, plan, run.seed
        self.size, self.most_steps = SIZES[plan.size], plan.most_steps(run.quick)
        self.learner = Learner(Network(name, len(plan.signals), plan.size, run.seed), training)
        identity = repr((VERSION, plan.signals, self.size, run.seed, training.digest, checked.digest))
        self.key = f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"
        self.history = self._resume()
        self.began_s = self.said_s = monotonic()
        self.cpu_origin_s = process_time() - self.history.cpu_s

    def finish(self) -> Fit:
        history = self.history
        while not (ended_by := self._ended_by()):
            self.learner.learn(self.training, self.size.batch, self.seed, history.steps)
            history.steps += 1
            if history.steps % self.size.check_every == 0:
                self._check()
            if monotonic() - self.said_s >= _SAY_EVERY_S:
                self._say(f"step {history.steps} of at most {self.most_steps}")
        return self._best(ended_by)

    def _ended_by(self) -> str | None:
        if self.history.checks_without_gain >= self.plan.patience:
            return "early stopping"
        if self.history.steps >= self.most_steps:
            return "the limit of steps"
        late = self.plan.minutes is not None and monotonic() - self.began_s >= 60 * self.plan.minutes
        return "the time budget" if late and self.history.steps else None

    def _check(self) -> None:
        if (loss := self._loss()) < self.history.lowest:
            self.learner.keep()
        self.history.losses.append(loss)
        self._save()

    def _best(self, ended_by: str) -> Fit:
        """The fit with the weights that checked best.

        A last check between the regular ones is not recorded, or a resumed fit would differ from an unbroken one.
        """
        steps, network = self.history.steps, self.learner.best
        best_step = (len(self.history.losses) - self.history.checks_without_gain) * self.size.check_every
        if steps % self.size.check_every:
            if self._loss() < self.history.lowest:
                network, best_step = self.learner.average, steps
            self._save()
        self._say(f"ended by {ended_by} at step {steps}, keeping step {best_step}")
        return Fit(network, steps, best_step, ended_by)

    def _loss(self) -> float:
        if not math.isfinite(loss := self.learner.loss(self.checked)):
            raise InputError(f"{self.label}: Training has diverged. Try another --seed.")
        return loss

    def _save(self) -> None:
        self.history.cpu_s = process_time() - self.cpu_origin_s
        if self.plan.checkpoints is not None:
            self.plan.checkpoints.write(self.key, Model(self.key, asdict(self.history), self.learner.save()).to_bytes())

    def _resume(self) -> History:
        if self.plan.checkpoints is None or (content := self.plan.checkpoints.read(self.key)) is None:
            return History()
        try:
            kept = Model.from_bytes(content)
            history = History(int(kept.about["steps"]), float(kept.about["cpu_s"]), [*map(float, kept.about["losses"])])
            self.learner.restore(kept.arrays)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The checkpoint {self.key} is damaged. Delete it, to begin that fit again.") from error
        if history.steps > self.most_steps:
            raise InputError(
                f"The checkpoint {self.key} is at step {history.steps}, and cannot go back to {self.most_steps}. "
                "Raise --steps, or choose other --checkpoints."
            )
        self.plan.say(f"{self.label}: resuming from step {history.steps}")
        return history

    def _say(self, state: str) -> None:
        losses, self.said_s = self.history.losses, monotonic()
        loss = f"; validation loss {losses[-1]:.4f}, lowest {min(losses):.4f}" if losses else ""
        self.plan.say(f"{self.label}: {state}{loss}; {process_time() - self.cpu_origin_s:.0f} CPU seconds")
