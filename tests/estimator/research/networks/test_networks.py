from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, load_method
from estimator.methods.population import NETWORKS, WAVE
from estimator.research.cohort import Run
from estimator.research.networks import splits
from estimator.research.networks.examples import SEGMENT, Examples
from estimator.research.networks.family import FAMILY
from estimator.research.networks.plan import BOTH, SIZES, Plan
from tests.estimator.research.networks.tiny import records, trained

torch = pytest.importorskip("torch")

from estimator.research.networks import layers  # noqa: E402
from estimator.research.networks.fitting import fit  # noqa: E402
from estimator.research.networks.learner import Learner  # noqa: E402
from estimator.research.networks.trained import Network, to_arrays  # noqa: E402

STEPS = dict.fromkeys(NETWORKS, 90) | {"resnet": 40, "resnet-lstm": 35, "wave-lstm": 125, "wave-resnet-lstm": 70}


class Kept(dict):
    read, write = dict.get, dict.__setitem__


@pytest.fixture
def brief(monkeypatch):
    """A fit of small batches that is checked every third step."""
    monkeypatch.setitem(SIZES, "small", replace(SIZES["small"], batch=4, check_every=3))
    examples = Examples.of(records()[:3], BOTH)

    def brief(name="wavenet", seed=0, validation=examples, **plan):
        return fit(name, name, examples, validation, Plan(**plan), Run(seed))

    return brief


def weights(done):
    return {name: each.tobytes() for name, each in to_arrays(done.network.state_dict()).items()}


@pytest.mark.parametrize("name", NETWORKS)
def test_each_network_learns_to_tell_two_simulated_people_apart(name, monkeypatch):
    monkeypatch.setitem(SIZES, "small", replace(SIZES["small"], batch=8))
    examples = Examples.of([records()[0], records()[-1]], BOTH)
    training, later = examples.take(examples.place < 9), examples.take(examples.place >= 9)
    said = fit(name, name, training, training, Plan(steps=STEPS[name]), Run()).estimates(later)
    truth = later.truth[:, : said.shape[1]]
    ratios = np.abs(said - truth).mean(axis=0) / np.abs(np.median(truth, axis=0) - truth).mean(axis=0)
    assert ratios[0] < 0.5
    assert ratios.max() < 0.9


@pytest.mark.parametrize(
    ("make", "causal"),
    [
        (lambda: layers.wavenet(2, 16), True),
        (lambda: layers.resnet(2, (8, 8, 16, 16), 2, causal=True), True),
        (lambda: layers.convolution(2, 8, 3), False),
    ],
)
def test_causal_layers_do_not_see_the_future(make, causal):
    torch.manual_seed(0)
    stack, inputs = make().eval(), torch.randn(4, 2, SEGMENT)
    changed = inputs + (torch.arange(SEGMENT) >= 100)
    moved = (stack(inputs) != stack(changed)).any(dim=0).any(dim=0)
    assert (len(moved), int(moved.nonzero()[0]) == 100) == (SEGMENT, causal)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_saved_model_predicts_the_same_after_loading(name, brief):
    done, stretches = brief(name, steps=2), Examples.of(records()[:1], BOTH).waves()[0]
    model = replace(trained("wave-dense"), method=name, arrays=to_arrays(done.network.state_dict()))
    reader = load_method(model.to_bytes()).reader
    assert np.array_equal(reader.network.pressures(stretches), done.network.pressures(stretches))
    assert hasattr(reader, "waveform") == (name in WAVE)


@pytest.mark.parametrize("name", NETWORKS)
def test_the_thesis_size_takes_a_step(name):
    examples, network = Examples.of(records()[:2], BOTH), Network(name, 2, "thesis")
    before = to_arrays(dict(network.named_parameters()))
    Learner(network, examples).learn(examples, batch=1, seed=0, step=0)
    assert all(np.any(before[key] != each) for key, each in to_arrays(dict(network.named_parameters())).items())


def test_the_seed_settles_the_weights(brief):
    assert weights(brief(steps=2)) == weights(brief(steps=2)) != weights(brief(steps=2, seed=1))


def test_a_fit_that_is_resumed_equals_an_unbroken_one(brief):
    kept, lines = Kept(), []
    brief(steps=4, checkpoints=kept)
    assert weights(brief(steps=8, checkpoints=kept, say=lines.append)) == weights(brief(steps=8))
    assert lines[0] == "wavenet: resuming from step 4"
    with pytest.raises(InputError, match="at step 8"):
        brief(steps=7, checkpoints=kept)


def test_a_checkpoint_serves_only_its_own_fit(brief):
    kept, other = Kept(), Examples.of(records()[3:5], BOTH)
    for changed in {}, {"seed": 1}, {"name": "wave-lstm"}, {"validation": other}:
        brief(steps=1, checkpoints=kept, **changed)
    assert len(kept) == 4
    with pytest.raises(InputError, match="Delete it"):
        brief(steps=2, checkpoints=Kept({name: content[:-1] for name, content in kept.items()}))


def test_early_stopping_keeps_the_best_weights(brief, monkeypatch):
    at_six, losses = weights(brief(steps=6)), iter([3, 1, 2, 1.5, 0])
    monkeypatch.setattr(Learner, "loss", lambda self, examples: next(losses))
    done = brief(steps=100, patience=2)
    assert (done.ended_by, done.steps, done.best_step, weights(done)) == ("early stopping", 12, 6, at_six)


def test_a_spent_time_budget_still_gives_a_network(brief):
    done = brief(minutes=1e-9)
    assert (done.ended_by, done.steps) == ("the time budget", 1)


def test_scaling_and_weights_owe_nothing_to_the_people_who_are_tested():
    def raised(record):
        return replace(record, columns={**record.columns, "pressure": record.columns["pressure"] + 50})

    tested = set(splits.aside(Examples.of(records(), BOTH), 0).test.group)
    changed = [raised(each) if each.group in tested else each for each in records()]
    one, other = (
        FAMILY.train("wave-dense", each, Run(options={"plan": Plan(steps=2)})) for each in (records(), changed)
    )
    assert one.digest == other.digest
    assert one.about["errors"] != other.about["errors"]


@pytest.mark.parametrize(
    "changed", [{"size": "thesis"}, {"size": {"cells": 10**9}}, {"signals": ["ppg"]}, {"version": 0}, {"cells": 10**9}]
)
def test_a_header_cannot_ask_for_another_network(changed):
    model = trained("resnet")
    with pytest.raises(InputError, match="cuffless train"):
        load_method(replace(model, about={**model.about, "settings": model.about["settings"] | changed}).to_bytes())


@pytest.mark.parametrize("spoil", [lambda own: -own, lambda own: own[1:], lambda own: own.astype(float)])
def test_weights_that_cannot_run_are_refused_on_loading(spoil):
    model = trained("resnet")
    arrays = {name: spoil(each) if name.endswith("running_var") else each for name, each in model.arrays.items()}
    with pytest.raises(InputError, match="damaged"):
        load_method(replace(model, arrays=arrays).to_bytes())
