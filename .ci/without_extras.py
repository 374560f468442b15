"""With no extra and an empty PATH, all but plots and frames works, and exits cleanly.

The script runs itself, to see from outside how it ends.
"""

import os
import subprocess
import sys
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import psutil
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import (
    CompactClassifier,
    Integer,
    MultiObjectiveSearchCV,
    export_c,
    export_onnx,
    minimize,
)
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import hypervolume

X, y = load_iris(return_X_y=True)


class HangingTree(DecisionTreeClassifier):
    """A tree that logs the process of each fit, and hangs at depth 1."""

    def fit(self, X, y):
        """Fit the tree, or hang."""
        with open("pids.txt", "a") as log:
            print(os.getpid(), file=log)
        time.sleep(3600 if self.max_depth == 1 else 0)
        return super().fit(X, y)


def logged_pids():
    """Return the process of each fit of a `HangingTree`."""
    return [int(pid) for pid in Path("pids.txt").read_text().split()]


def check_timeout_and_checkpoint():
    """Kill a fit that hangs, then resume, repeating only the fits that check it."""
    search = MultiObjectiveSearchCV(
        HangingTree(random_state=0),
        {"max_depth": [1, 2, 3]},
        n_iter=3,
        cv=2,
        n_jobs=2,
        fit_timeout=5,
        checkpoint="hanging.sqlite",
        refit=False,
    )
    n_fits = []
    for _ in range(2):
        with warnings.catch_warnings(action="ignore", category=FitFailedWarning):
            search.fit(X, y)
        assert sorted(search.cv_results_["status"]) == ["ok", "ok", "timed_out"]
        n_fits.append(len(logged_pids()))
    assert n_fits[1] - n_fits[0] in (1, 2)  # The quickest fit, and the best.


def check_features():
    """Use the search and the optimiser; what needs an extra must name it."""
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": Integer(1, 8), "min_samples_leaf": Integer(1, 30)},
        n_iter=20,
        n_jobs=2,
        random_state=0,
        verbose=1,
        racing=True,
        checkpoint="search.sqlite",
        refit="knee",
        refit_front=True,
    ).fit(X, y)
    front = search.score_front(X, y)
    print(front)
    assert search.score(X, y) > 0.9
    assert "<table" in front._repr_html_()

    for needs_extra in (front.plot, front.to_frame, search.plot_convergence):
        message = ""
        try:
            needs_extra()
        except ImportError as error:
            message = str(error)
        assert "asmiga-tune[plot]" in message

    try:
        export_onnx(search.best_estimator_, X)
    except ImportError as error:
        message = str(error)
    assert 'pip install "asmiga-tune[onnx]"' in message

    small = CompactClassifier(DecisionTreeClassifier(), max_size=200).fit(X, y)
    assert f"MODEL_PACKED_SIZE {small.packed_size_}" in export_c(small, X)

    problem = get_problem("Kursawe")
    result = minimize(problem, n_evals=2000, random_state=0)
    assert hypervolume(result.F, front=problem.pareto_front()) > 0.3


if __name__ == "__main__" and os.environ.get("PATH"):
    assert not any(map(find_spec, ["matplotlib", "pandas", "distributed"]))
    # Reading the pipe to its end also waits for any process that inherited it.
    run = subprocess.run(
        [sys.executable, __file__],
        env=os.environ | {"PATH": ""},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    print(run.stdout)
    assert run.returncode == 0
    assert not any(word in run.stdout for word in ("Warning", "Traceback"))
    assert not any(map(psutil.pid_exists, logged_pids()))
elif __name__ == "__main__":
    check_timeout_and_checkpoint()
    check_features()
