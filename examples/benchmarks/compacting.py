"""What compacting a fitted model loses, and its time and memory. Linux only.

A default forest is fitted on 50,000 rows of each real table, and shrunk to a 300th of
its pickle. The group "cost" compacts default boosters to 8 kB. The group "rows" has
generated tables of two sizes, with a booster and with a forest of ten trees.

Times are CPU seconds. Memory is the peak of resident memory above what the process
held before the fit, so that of compacting includes the fitted model.
"""

import ctypes
import pickle
import re
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sklearn import ensemble
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import get_scorer

from asmiga_tune import CompactClassifier, CompactRegressor

from .compact.tables import DEVELOPMENT
from .large.tables import TABLES as LARGE
from .large.tables import generate
from .markdown import print_table
from .store import Case

N_ROWS = 50_000
FEWEST_TEST_ROWS = 10_000
SHRINK = 300
MOST_LOSS = 0.005
REAL = {table.read.__name__: table for table in LARGE.values()} | DEVELOPMENT
FORESTS = {
    "development": ["ratings"],
    "held-out": [
        "flights",
        "births",
        "wages",
        "degrees",
        "homes",
        "bribes",
        "lectures",
    ],
}
BOOSTERS = ["lightgbm", "xgboost", "catboost", "histogram"]
CASES = [
    *(
        Case(task, "forest", group=group)
        for group, tasks in FORESTS.items()
        for task in tasks
    ),
    *(
        Case(task, learner, group="cost")
        for task in ("ratings", "adult")
        for learner in BOOSTERS
    ),
    *(
        Case(f"generated_{n_rows}", learner, group="rows")
        for learner in ("lightgbm", "ten_trees")
        for n_rows in (N_ROWS, 10 * N_ROWS)
    ),
]


def default_model(learner, is_classifier, seed):
    kind = "Classifier" if is_classifier else "Regressor"
    if learner == "lightgbm":
        import lightgbm

        return getattr(lightgbm, f"LGBM{kind}")(random_state=seed, n_jobs=1, verbose=-1)
    if learner == "xgboost":
        import xgboost

        return getattr(xgboost, f"XGB{kind}")(random_state=seed, n_jobs=1)
    if learner == "catboost":
        import catboost

        return getattr(catboost, f"CatBoost{kind}")(
            random_state=seed, thread_count=1, verbose=0, allow_writing_files=False
        )
    if learner == "histogram":
        return getattr(ensemble, f"HistGradientBoosting{kind}")(random_state=seed)
    n_trees = 10 if learner == "ten_trees" else 100
    return getattr(ensemble, f"RandomForest{kind}")(n_trees, random_state=seed)


def load(task):
    """Return the training rows, the test rows and the name of the score."""
    if task in REAL:
        X, y, X_test, y_test = REAL[task].load()
        X = np.concatenate([X, X_test])
        y = np.concatenate([y, y_test])
        n_rows = min(N_ROWS, len(y) - FEWEST_TEST_ROWS)
        score = REAL[task].score
    else:
        n_rows = int(task.partition("_")[2])
        X, y = generate(n_rows + N_ROWS)
        score = "roc_auc"
    test = slice(n_rows, n_rows + N_ROWS)
    return (X[:n_rows], y[:n_rows]), (X[test], y[test]), score


def resident(name):
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"{name}:\s+(\d+)", status)[1])


def reset_peak():
    """Hand freed memory back, and start the peak again. Return what is held."""
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return resident("VmRSS")


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def pickle_size(model):
    sizes = []
    file = SimpleNamespace(write=lambda data: sizes.append(memoryview(data).nbytes))
    pickle.dump(model, file, protocol=5)
    return sum(sizes)


def run(case):
    train, test, score = load(case.task)
    is_classifier = score != "r2"
    model = default_model(case.method, is_classifier, case.seed)
    before = reset_peak()
    result = {"rows": len(train[1]), "X_bytes": train[0].nbytes}
    result["fit_seconds"] = seconds(model.fit, *train)
    result["fit_bytes"] = resident("VmHWM") - before
    result["pickle"] = pickle_size(model)

    # The pickle of a compact model has about 1 kB beside its packed data.
    max_size = 8000 if case.method in BOOSTERS else result["pickle"] // SHRINK - 1500
    kind = CompactClassifier if is_classifier else CompactRegressor
    small = kind(FrozenEstimator(model), max_size=max_size)
    reset_peak()
    result["compact_seconds"] = seconds(small.fit, *train)
    result["compact_bytes"] = resident("VmHWM") - before
    result["compact_pickle"] = pickle_size(small)
    for prefix, each in (("", model), ("compact_", small)):
        result[f"{prefix}score"] = get_scorer(score)(each, *test)
        times = [seconds(each.predict, test[0]) for _ in range(2)]
        result[f"{prefix}predict_seconds"] = min(times)
    return result


def report(runs):
    rows = []
    for each in runs:
        r = each.result
        rows.append(
            [
                each.case.task,
                each.case.method,
                f"{r['rows']:,}",
                f"{r['pickle'] / r['compact_pickle']:.0f}",
                f"{r['score']:.4f}",
                f"{r['compact_score'] - r['score']:+.4f}",
                f"{r['compact_seconds']:.1f}",
                f"{r['compact_seconds'] / r['fit_seconds']:.2f}",
                f"{r['compact_bytes'] / 1e6:.0f}",
                f"{r['compact_bytes'] / (2 * r['fit_bytes'] + r['X_bytes']):.2f}",
                f"{r['compact_predict_seconds'] / r['predict_seconds']:.2f}",
            ]
        )
    names = ["Table", "Model", "Rows", "Times smaller", "Score", "Change", "Seconds"]
    names += ["Over the fit's", "MB", "Over twice the fit's plus X", "predict, times"]
    print_table(names, rows)
    for group in FORESTS:
        results = [each.result for each in runs if each.case.group == group]
        n_met = sum(
            r["score"] - r["compact_score"] <= MOST_LOSS
            and r["pickle"] >= SHRINK * r["compact_pickle"]
            for r in results
        )
        print(f"{group}: {n_met} of {len(results)} forests lose at most {MOST_LOSS}.")
