"""Time the search against RandomizedSearchCV on the same candidates and folds.

The search runs as a user would run it: it proposes its own candidates, measures each
model's size, and builds the front. RandomizedSearchCV is then given those candidates.
The two take turns, in alternating order, so that a drifting machine slows both alike.
The target is a ratio of at most 1.1.
"""

import time

import numpy as np
from scipy.stats import loguniform
from sklearn.datasets import make_classification
from sklearn.model_selection import RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV

from .markdown import print_table
from .store import Case

N_ITER = 60
N_ROUNDS = 6
N_ROWS = 1500
CASES = [Case("tree", strategy) for strategy in ("asmiga", "guided")]
MODEL = Pipeline(
    [("scale", StandardScaler()), ("tree", DecisionTreeClassifier(random_state=0))]
)
SPACE = {
    "tree__max_depth": Integer(4, 12),
    "tree__min_samples_leaf": Integer(1, 30, log=True),
    "tree__min_impurity_decrease": loguniform(1e-5, 1e-2),
    "tree__criterion": ["gini", "entropy"],
}


def timed(search, X, y):
    """Return the seconds of one fit, on the wall clock and on this process's CPU."""
    start = np.array([time.perf_counter(), time.process_time()])
    search.fit(X, y)
    return np.array([time.perf_counter(), time.process_time()]) - start


def run(case):
    X, y = make_classification(N_ROWS, 20, n_informative=8, random_state=0)
    shared = {"n_iter": N_ITER, "cv": 5, "random_state": case.seed}
    ours = MultiObjectiveSearchCV(MODEL, SPACE, strategy=case.method, **shared)
    # The seed makes every round propose these again. This fit also warms up.
    candidates = ours.fit(X, y).cv_results_["params"]
    grids = [{name: [value] for name, value in row.items()} for row in candidates]
    theirs = RandomizedSearchCV(MODEL, grids, **shared)

    ratios = []
    for index in range(N_ROUNDS):
        order = [ours, theirs] if index % 2 else [theirs, ours]
        seconds = {search: timed(search, X, y) for search in order}
        ratios.append(seconds[ours] / seconds[theirs])
    scores = [np.sort(s.cv_results_["mean_test_score"]) for s in (ours, theirs)]
    np.testing.assert_allclose(*scores, err_msg="The two did different work.")
    return {"ratios": ratios, "fit_time": theirs.cv_results_["mean_fit_time"].mean()}


def report(runs):
    rows = [
        [
            run.case.method,
            f"{1000 * run.result['fit_time']:.0f} ms",
            *map("{:.3f}".format, np.median(run.result["ratios"], axis=0)),
        ]
        for run in runs
    ]
    print_table(["Strategy", "A fit", "Wall ratio", "Processor ratio"], rows)
