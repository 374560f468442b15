"""The time that confidence adds to a search whose fits take about 0.2 s.

Searches with and without it fit the same candidates, and take turns. The target is a
ratio of at most 1.1. In the case "gap", the search with confidence also gains a
group_gap between five groups, and the target is 1.2.
"""

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.model_selection import FixedThresholdClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV, Real, group_gap

from ..markdown import print_table
from ..overhead import timed
from ..store import Case
from .tasks import LIGHTGBM, very_late_flights

N_ROWS = 20_000
N_ITER = 3
N_ROUNDS = 3
CASES = [
    Case(cv, scores)
    for cv in ("folds", "holdout")
    for scores in ("auc", "recall", "gap")
]


def run(case):
    X, y = very_late_flights()
    rows = np.random.default_rng(0).choice(len(y), N_ROWS, replace=False)
    sample = X[rows], y[rows]
    model = LGBMClassifier(n_estimators=170, **LIGHTGBM)
    space = {"num_leaves": Integer(24, 40), "n_estimators": Integer(2, 200)}
    start = {"n_estimators": 170}
    metrics = {"objectives": ["roc_auc", "model_size"]}
    if case.method != "auc":
        model = FixedThresholdClassifier(model)
        space = {
            "estimator__num_leaves": Integer(24, 40),
            "threshold": Real(0.001, 0.1, log=True),
        }
        start = {"threshold": 0.005}
        metrics = {"objectives": ["precision"], "constraints": ["recall >= 0.5"]}
    leaves = next(iter(space))
    searches = [
        MultiObjectiveSearchCV(
            model,
            space,
            **metrics,
            strategy="frugal",
            initial_params=[start | {leaves: 28 + k} for k in range(N_ITER)],
            n_iter=N_ITER,
            cv="holdout" if case.task == "holdout" else 3,
            random_state=0,
            confidence=confidence,
        )
        for confidence in (None, 0.9)
    ]
    if case.method == "gap":
        # A row's group is the part of the year, in the place of its month.
        sample[0][:, 0] = (sample[0][:, 0] - 1) * 5 // 12
        searches[1].set_params(objectives=["precision", group_gap("recall", by=0)])
    ratios = []
    for index in range(N_ROUNDS):
        order = searches[::-1] if index % 2 else searches
        seconds = {search: timed(search, *sample)[1] for search in order}
        ratios.append(seconds[searches[1]] / seconds[searches[0]])
    table = searches[0].cv_results_
    return {
        "ratios": ratios,
        "fit": table["mean_fit_time"][table["derived_from"] < 0].mean(),
        "n_rows": len(table["params"]),
    }


def report(runs):
    rows = [
        [
            run.case.task,
            run.case.method,
            f"{run.result['fit']:.2f}",
            run.result["n_rows"],
            f"{np.median(run.result['ratios']):.3f}",
        ]
        for run in runs
    ]
    print_table(["Splits", "Scores", "Seconds a fit", "Candidates", "Ratio"], rows)
