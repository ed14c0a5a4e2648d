"""The frame that every population method stands on."""

from dataclasses import replace

import numpy as np
import pytest
from safetensors.numpy import save
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR

from estimator import CuffReading, InputError, Windows, analyse, estimate_series, load_method, simulate
from estimator.methods import model_file, portable
from estimator.methods.model_file import Model, model_errors
from estimator.research.cohort import Run
from tests.estimator.methods.toy_family import FAMILY, TOY, people

INPUTS = np.random.default_rng(0).normal([300, 70, 0], [30, 10, 1], (700, 3))
PRESSURE = INPUTS @ [-0.3, 0.5, 0] + 180 + np.sin(INPUTS[:, 2])


@pytest.fixture(scope="module")
def model():
    return FAMILY.train("toy", people(), Run())


@pytest.mark.parametrize(
    "regressor",
    [
        LinearRegression(),
        RidgeCV(),
        make_pipeline(StandardScaler(), Ridge()),
        make_pipeline(StandardScaler(with_mean=False), Ridge()),
        make_pipeline(StandardScaler(with_std=False), Ridge()),
        make_pipeline(StandardScaler(), SVR(gamma=0.4, C=10)),
        SVR(gamma=0.1, epsilon=1000),
        RandomForestRegressor(4, random_state=0),
        make_pipeline(StandardScaler(), ExtraTreesRegressor(4, random_state=0)),
    ],
)
def test_stored_arrays_say_what_scikit_learn_says(regressor):
    regressor.fit(INPUTS[:100], PRESSURE[:100])
    arrays = Model.from_bytes(Model("any", {}, portable.to_arrays(regressor)).to_bytes()).arrays
    said = portable.predict(arrays, np.vstack([INPUTS, [1, np.nan, 1]]))
    np.testing.assert_allclose(said, [*regressor.predict(INPUTS), np.nan], rtol=1e-9)


@pytest.mark.parametrize("regressor", [SVR(), SVR(kernel="poly", gamma=1e-6), make_pipeline(MinMaxScaler(), Ridge())])
def test_a_regressor_that_arrays_cannot_hold_is_not_stored(regressor):
    with pytest.raises(TypeError):
        portable.to_arrays(regressor.fit(INPUTS[:20], PRESSURE[:20]))


def test_errors_tell_a_persons_offset_from_their_scatter():
    truth, error = np.full((4, 2), 100.0), np.outer([9, 11, -21, -19], [1, 0.5])
    errors = model_errors(truth, truth + error, np.array([104, 97]), np.array(list("aabb")))
    assert errors == {"mae": [15, 7.5], "median_mae": [4, 3], "reach": [20.4, 10.2], "within_person_sd": [1.41, 0.71]}


def test_the_stated_error_is_of_people_whom_the_fit_did_not_see():
    fitted = []

    def spread(doing, fit, jobs):
        fitted.extend(len(set(person)) for _, _, person, _ in jobs)
        return [fit(*job) for job in jobs]

    about = FAMILY.train("toy", people(scatter_mmhg=15), Run(spread=spread)).about
    assert fitted == [16, 16, 20, 20]
    assert about["errors"]["mae"][1] > 3 * about["errors"]["within_person_sd"][1]


def test_only_people_with_whole_rows_count():
    records = people(10)
    records[0].columns["dbp"][0] = np.nan
    assert FAMILY.train("toy", records, Run()).about["windows"] == 99
    records[0].columns["ptt_ms"][:] = np.nan
    with pytest.raises(InputError, match=r"needs 10 people.*found 9"):
        FAMILY.train("toy", records, Run())


def test_a_model_survives_its_file(model):
    loaded = Model.from_bytes(model.to_bytes())
    assert (loaded.digest, loaded.about, loaded.to_bytes()) == (model.digest, model.about, model.to_bytes())
    assert FAMILY.train("toy", people(), Run()).to_bytes() == model.to_bytes()
    assert FAMILY.train("toy", people(), Run(seed=1)).digest != model.digest


def test_readings_set_the_offset_and_a_refused_window_has_no_pressure(model):
    method = TOY.using(model, FAMILY.load)
    hours = [{"sbp": 110}, {"sbp": 135}, {"hr_bpm": 110}]
    recordings = [simulate(seconds=30, start_s=3600 * at, **hour).recording for at, hour in enumerate(hours)]
    windows = Windows.join([analyse(each, methods=[method]).windows for each in recordings])
    free = estimate_series(windows, [], method)
    assert list(free.status) == ["calibration_free", "calibration_free", "unmeasured"]
    assert free.sbp == pytest.approx([*(120 - (free.ptt_ms[:2] - 330) / 1.2), np.nan], abs=3, nan_ok=True)
    seen = estimate_series(windows, [CuffReading(30, 150, 90)], replace(method, name="kachuee"))
    assert list(seen.status) == ["ok", "ok", "unmeasured"]
    assert seen.sbp == pytest.approx(free.sbp - free.sbp[0] + 150, nan_ok=True)
    with pytest.raises(InputError, match="has 0"):
        estimate_series(windows, [CuffReading(7230, 150, 90)], method)


def test_any_cut_and_any_changed_byte_is_refused_or_changes_nothing(model):
    whole, refused = model.to_bytes(), 0
    for at in range(0, len(whole), 7):
        with pytest.raises(InputError, match="cuffless train"):
            Model.from_bytes(whole[:at])
        try:
            assert Model.from_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]).to_bytes() == whole
        except InputError:
            refused += 1
    assert refused > 0.99 * len(whole) / 7


@pytest.mark.parametrize(
    ("about", "arrays", "cause"),
    [
        ({"errors": None}, {}, "does not state its error"),
        ({"errors": dict.fromkeys(("mae", "median_mae", "reach", "within_person_sd"), (-1, 1))}, {}, "out of range"),
        ({"settings": {"inputs": ["ptt_ms", "hr_bpm"], "version": 0}}, {}, "other features"),
        ({}, {"sbp.chosen": np.array([5, 0])}, "damaged"),
        ({}, {"sbp.children": np.zeros((200, 2), int)}, "leads back"),
        ({}, {"dbp.scale": np.zeros(1)}, "damaged"),
        ({}, {"dbp.weights": np.ones(1000)}, "damaged"),
        ({}, {"dbp.gamma": np.array([np.nan])}, "not numbers"),
    ],
)
def test_a_model_that_cannot_run_is_refused_when_loaded(model, about, arrays, cause):
    content = Model("toy", {**model.about, **about}, {**model.arrays, **arrays}).to_bytes()
    with pytest.raises(InputError, match=cause):
        TOY.using(Model.from_bytes(content), FAMILY.load)


def test_other_programs_methods_and_formats_are_refused(model, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(model_file, "_FORMAT", 2)
        newer = model.to_bytes()
    others = {"not a model of": save({"a": np.ones(2)}), "'toy'": model.to_bytes(), "Upgrade": newer}
    for cause, content in others.items():
        with pytest.raises(InputError, match=cause):
            load_method(content)
