import pickle
import sys
import threading
import tracemalloc
import types

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.cluster import DBSCAN, KMeans
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import RidgeClassifier
from sklearn.neighbors import KernelDensity, KNeighborsRegressor, LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from asmiga_tune._evaluation import timing
from asmiga_tune._evaluation.costs import MEASURES
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._metrics.metric import COSTS
from asmiga_tune._models.interface import UnreadableModelError

X, y = load_iris(return_X_y=True)
TEXTS = ["red apple", "green apple pie", "fast car", "red car"] * 3
MEASURED = [name for name in COSTS if name != "fit_time" and "onnx" not in name]
TIMED = ["predict_latency", "predict_time"]


def cost_of(name, model, X=None):
    return float(MEASURES[name].of(FittedModel(model, X), {}))


def size_of(model):
    return cost_of("model_size", model)


def check_measurable(name, model):
    if check := MEASURES[name].check:
        check(name, model)


@pytest.mark.parametrize(
    "data",
    [
        X,
        X.tolist(),
        pd.DataFrame(X, columns=list("abcd"), index=np.arange(150)[::-1] + 7),
        sparse.csr_array(X),
        sparse.coo_matrix(X),
        TEXTS,
        pd.Series(TEXTS, index=range(5, 17)),
    ],
    ids=["array", "lists", "frame", "csr", "coo", "texts", "series"],
)
def test_every_cost_takes_every_kind_of_input(data):
    if np.shape(data) == (12,):
        model = make_pipeline(TfidfVectorizer(), RidgeClassifier())
        model.fit(data, [0, 0, 1, 1] * 3)
    else:
        model = RidgeClassifier().fit(data, y)
    for name in MEASURED:
        check_measurable(name, model)
        if name == "packed_size" and np.shape(data) == (12,):
            with pytest.raises(
                ValueError, match=r"Cannot export to C.*TfidfVectorizer"
            ):
                cost_of(name, model, data)
            continue
        value = cost_of(name, model, data)
        assert 0 < value < np.inf


@pytest.mark.parametrize("order", "CF")
def test_size_is_the_length_of_the_pickle(order):
    rows = np.zeros((20_000, 4), order=order)
    for model in [
        KNeighborsRegressor(algorithm="brute").fit(rows, rows),
        RandomForestClassifier(3, random_state=0).fit(X, y),
    ]:
        assert size_of(model) == len(pickle.dumps(model, protocol=5))


def test_size_does_not_copy_the_model():
    weights = np.zeros(2_000_000)
    tracemalloc.start()
    try:
        size = size_of(weights)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < weights.nbytes / 10 < weights.nbytes < size


def test_size_counts_a_lambda_with_the_data_that_it_holds():
    table = np.zeros(10_000)
    model = FunctionTransformer(lambda rows: rows + table[0])
    assert table.nbytes < size_of(model) < table.nbytes + 3000


def test_a_class_from_the_script_has_the_same_size_in_a_worker(monkeypatch):
    script = types.ModuleType("__main__")
    script.training_data = np.zeros(100_000)
    exec("class Model:\n def predict(self, X): return training_data", vars(script))
    model = script.Model()
    model.weights = np.ones(100)
    in_a_worker = size_of(model)
    monkeypatch.setitem(sys.modules, "__main__", script)
    assert in_a_worker == pytest.approx(len(pickle.dumps(model, protocol=5)), abs=30)


def test_a_model_that_cannot_be_pickled_points_to_objective():
    model = FunctionTransformer(kw_args={"lock": threading.Lock()})
    with pytest.raises(UnreadableModelError, match=r"cannot be pickled.*Objective"):
        size_of(model)


class Machine(BaseEstimator):
    """A model and the clocks around it: a call takes 1 ms and 0.1 ms for each row."""

    def __init__(self, cold=0.0, interrupted=0.0, waiting=0.0, slow_every=0, pause=0.0):
        self.cold, self.interrupted, self.waiting = cold, interrupted, waiting
        self.slow_every, self.pause = slow_every, pause
        self.wall = self.processor = self.calls = self.waits = self.interruptions = 0

    def predict(self, rows):
        work = 1e-3 + 1e-4 * len(rows) + self.cold * (self.calls == 0)
        work += self.pause * (self.calls == 1)  # in the first timed call
        self.calls += 1
        if self.slow_every and self.calls % self.slow_every == 0:
            work *= 3
        self.processor += work
        self.wall += work + self.interrupted + self.waiting
        self.waits += self.waiting > 0
        self.interruptions += self.interrupted > 0

    def measure(self, name, monkeypatch):
        clocks = types.SimpleNamespace(
            perf_counter=lambda: self.wall, thread_time=lambda: self.processor
        )
        monkeypatch.setattr(timing, "time", clocks)
        monkeypatch.setattr(
            timing, "_context_switches", lambda: (self.waits, self.interruptions)
        )
        return cost_of(name, self, X[:10])


@pytest.mark.parametrize(
    "trouble",
    [{}, {"cold": 1.0}, {"slow_every": 2}, {"interrupted": 0.004}, {"pause": 0.2}],
)
def test_timings_see_past_interference(trouble, monkeypatch):
    latency = Machine(**trouble).measure("predict_latency", monkeypatch)
    per_row = Machine(**trouble).measure("predict_time", monkeypatch)
    assert (latency, per_row) == pytest.approx((1.1e-3, 2e-3 / 10))


def test_time_spent_waiting_counts(monkeypatch):
    machine = Machine(waiting=0.05, interrupted=1e-9)
    assert machine.measure("predict_latency", monkeypatch) == pytest.approx(0.0511)


@pytest.mark.parametrize(
    ("name", "calls"), [("predict_latency", 6), ("predict_time", 2)]
)
def test_a_slow_model_is_called_few_times(name, calls, monkeypatch):
    machine = Machine(waiting=1.0)
    machine.measure(name, monkeypatch)
    assert machine.calls == calls


@pytest.mark.parametrize("name", TIMED)
@pytest.mark.parametrize(
    "model",
    [
        PCA(2),
        KMeans(2, n_init=1, random_state=0),
        KernelDensity(),
        LocalOutlierFactor(novelty=True),
        make_pipeline(StandardScaler(), "passthrough"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_whatever_can_be_called_is_timed(model, name):
    check_measurable(name, model)
    assert cost_of(name, model.fit(X), X) > 0


@pytest.mark.parametrize("name", TIMED)
def test_nothing_to_call_is_known_before_any_fit(name):
    with pytest.raises(UnreadableModelError, match=f"{name}.*DBSCAN.*Objective"):
        check_measurable(name, make_pipeline(StandardScaler(), DBSCAN()))


def test_a_method_that_a_parameter_switches_on_raises_no_false_alarm():
    model = LocalOutlierFactor(novelty=False)
    check_measurable("predict_latency", model)
    with pytest.raises(UnreadableModelError, match="no method to time"):
        cost_of("predict_latency", model.fit(X), X)
