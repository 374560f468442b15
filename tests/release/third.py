"""What was stored with the third release, d9ee4c3, and what is asked of it.

Run as a script, it writes `stored/third`. It is kept to show how the files were made:
if a test of them fails, change the package, and do not write them again. They were
written on Python 3.11 and the oldest dependencies, as `write.py` explains, with this
folder copied into that commit's tree:

    python -m tests.release.third
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MLflowCallback, MultiObjectiveSearchCV, load_results
from tests.release import observe
from tests.release.second import of_members

STORED = Path(__file__).with_name("stored") / "third"

ROWS = np.arange(3000, dtype=np.int64)
X = np.column_stack([ROWS * 7 % 13 / 4, ROWS * 5 % 11 / 4, ROWS * 3 % 7 / 4])
y = (ROWS * 7 % 13 + ROWS * 5 % 11 + ROWS % 4 > 12).astype(np.int64)
GROUPS = ROWS // 20


def timed_holdout(**changes):
    """A search on a clock. Its F1 on all rows is not the mean of its blocks."""
    search = MultiObjectiveSearchCV(
        GradientBoostingClassifier(n_estimators=5, random_state=0),
        objectives=["f1", "model_complexity"],
        cv="holdout",
        n_iter=3,
        time_budget="10min",
        refit=False,
        random_state=0,
    )
    return search.set_params(**changes)


def model_list(**changes):
    search = MultiObjectiveSearchCV(
        [GaussianNB(), RidgeClassifier(), DecisionTreeClassifier(random_state=0)],
        objectives=["accuracy", "model_complexity"],
        cv=2,
        n_iter=6,
        refit=False,
        random_state=0,
    )
    return search.set_params(**changes)


def with_confidence(**changes):
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_leaf_nodes": [2, 3, 4, 8, 16, 32]},
        objectives=["precision", "model_complexity"],
        constraints="recall >= 0.7",
        confidence=0.9,
        cv="holdout",
        n_iter=5,
        refit=False,
        random_state=0,
    )
    return search.set_params(**changes)


def parted_groups(**changes):
    """A search with `groups` and no `cv`. That release's folds parted the groups."""
    return with_confidence(cv=None, constraints=None, confidence=None, **changes)


SEARCHES = {
    "timed_holdout": timed_holdout,
    "model_list": model_list,
    "confidence": with_confidence,
}
# The labels of the stratified folds change within groups, so some groups are parted.
FIT_ARGUMENTS = {"parted_groups": {"groups": GROUPS}}
CHECKPOINTS = SEARCHES | {"parted_groups": parted_groups}


def of_table(table):
    """Return the numbers of `cv_results_`, and the parameters that are no models."""
    numbers = {k: v for k, v in table.items() if not k.startswith("param")}
    params = [
        {name: value for name, value in row.items() if name != "estimator"}
        for row in table["params"]
    ]
    return numbers | {"params": params}


def of_front(front):
    return [[index, scores, std] for index, _, scores, std in of_members(front)]


def of_results(results):
    return {
        "table": of_table(results.cv_results),
        "front": of_front(results.pareto_front),
    }


def of_search(search):
    return of_results(search.results_) | {
        "validation_rows": [test[:5] for _, test in search.cv_.split(X, y)],
        "selected": type(search.fit_selected(X, y)).__name__,
    }


def store(name, value, ask):
    content = pickle.dumps(value, protocol=4)
    (STORED / f"{name}.pickle").write_bytes(content)
    record(name, ask(pickle.loads(content)))


def record(name, answers):
    (STORED / f"{name}.json").write_text(json.dumps(observe.plain(answers)) + "\n")


def write():
    STORED.mkdir()
    for name, make in SEARCHES.items():
        search = make().fit(X, y)
        store(name, search, of_search)
        store(f"{name}_front", search.pareto_front_, of_front)
    for name, make in CHECKPOINTS.items():
        search = make(checkpoint=STORED / f"{name}.db")
        search.fit(X, y, **FIT_ARGUMENTS.get(name, {}))
        record(
            f"{name}_checkpoint", of_table(load_results(search.checkpoint).cv_results)
        )
    store("results", load_results(STORED / "confidence.db"), of_results)
    store("mlflow_callback", MLflowCallback(run_name="nightly"), vars)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write()
