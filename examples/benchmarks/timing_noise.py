"""Measure how much the timing costs vary, alone and beside busy workers.

Each reading is what a search records for one candidate: a mean over five folds. The
same model is read many times, so all that varies is noise. "stopwatch" is one plain
timing of `predict` on one row, for comparison with `predict_latency`.

    python examples/benchmarks/timing_noise.py
"""

import argparse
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
from threadpoolctl import threadpool_limits

from asmiga_tune import MultiObjectiveSearchCV, Objective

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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--readings", type=int, default=15)
    parser.add_argument("--busy", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    X, y = load_digits(return_X_y=True)
    X, y = X[:600], y[:600]

    # The two conditions take turns, so that a drift of the machine hits both alike.
    alone, beside = [], []
    with threadpool_limits(1):
        for _ in range(arguments.readings):
            alone.append(read(X, y))
            with busy_workers(arguments.busy):
                beside.append(read(X, y))

    median = np.median(alone, axis=0)
    noise = [np.std(r, axis=0, ddof=1) / np.mean(r, axis=0) for r in (alone, beside)]
    shift = np.median(beside, axis=0) / median - 1
    print("| Cost | Model | Median | Noise alone | Noise when busy | Shift when busy |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for column, cost in enumerate(COSTS):
        for row, model in enumerate(MODELS):
            cell = row, column
            print(
                f"| {cost} | {model} | {median[cell] * 1e6:,.1f} µs "
                f"| {noise[0][cell]:.0%} | {noise[1][cell]:.0%} | {shift[cell]:+.0%} |"
            )
    if hasattr(os, "getloadavg"):
        print(f"\nLoad average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
