"""Measure how much the timing costs vary, alone and beside busy workers.

Each reading is what a search records for one candidate: a mean over five folds. The
same model is read many times, so all that varies is noise. "stopwatch" is one plain
timing of `predict` on one row, for comparison with `predict_latency`.
"""

import multiprocessing
import os
import time
from contextlib import contextmanager

import numpy as np
from sklearn.datasets import load_digits
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from asmiga_tune import MultiObjectiveSearchCV, Objective

from .markdown import print_table
from .store import Case

N_READINGS = 10
CASES = [Case("digits")]
MODELS = {
    "ridge": RidgeClassifier(),
    "SVM": SVC(),
    "forest": RandomForestClassifier(30, max_depth=4, max_samples=0.3, random_state=0),
}
COSTS = ["predict_latency", "stopwatch", "predict_time", "fit_time"]


def stopwatch(model, X, y):
    start = time.perf_counter()
    model.predict(X[:1])
    return time.perf_counter() - start


def churn():
    """Keep a core and its caches busy, as a fit in another worker does."""
    numbers = np.random.default_rng(0).random(1_000_000)
    while True:
        np.sort(numbers)


@contextmanager
def busy_workers(count):
    workers = [multiprocessing.Process(target=churn, daemon=True) for _ in range(count)]
    for worker in workers:
        worker.start()
    try:
        yield
    finally:
        for worker in workers:
            worker.terminate()
            worker.join()


def read(X, y):
    """Return the costs of each model, from a search of just those models."""
    search = MultiObjectiveSearchCV(
        Pipeline([("model", DummyClassifier())]),
        {"model": list(MODELS.values())},
        objectives=[Objective(c, stopwatch) if c == "stopwatch" else c for c in COSTS],
        n_iter=len(MODELS),
        initial_params=[{"model": model} for model in MODELS.values()],
        refit=False,
    ).fit(X, y)
    return np.column_stack([search.cv_results_[f"mean_test_{c}"] for c in COSTS])


def run(case):
    X, y = load_digits(return_X_y=True)
    # The two conditions take turns, so that a drift of the machine hits both alike.
    alone = []
    beside = []
    for _ in range(N_READINGS):
        alone.append(read(X[:600], y[:600]))
        with busy_workers(os.cpu_count()):
            beside.append(read(X[:600], y[:600]))
    return {"alone": alone, "beside": beside}


def report(runs):
    alone = runs[0].result["alone"]
    beside = runs[0].result["beside"]
    median = np.median(alone, axis=0)
    noise = [np.std(r, axis=0, ddof=1) / np.mean(r, axis=0) for r in (alone, beside)]
    shift = np.median(beside, axis=0) / median - 1
    rows = [
        [
            *(cost, model, f"{median[row, column] * 1e6:,.1f} µs"),
            *(f"{values[row, column]:.0%}" for values in noise),
            f"{shift[row, column]:+.0%}",
        ]
        for column, cost in enumerate(COSTS)
        for row, model in enumerate(MODELS)
    ]
    header = ["Cost", "Model", "Median", "Noise alone", "Noise when busy"]
    print_table([*header, "Shift when busy"], rows)
