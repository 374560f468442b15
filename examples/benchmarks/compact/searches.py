"""Our search, with compact models and as it was before them."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np

import asmiga_tune

from ..large.methods import Problem, fit_row_again
from ..large.tables import CACHE
from .tables import TABLES

BUDGET = 60
# The last commit without compact models.
PLAIN_COMMIT = "d9ee4c3"
PLAIN = f"onnx_{PLAIN_COMMIT}"
RIVAL_LIMITS = 1000 * 2 ** np.arange(7)
# Ours are closer together, since the report reads a size from them.
OUR_LIMITS = 1000 * 2 ** np.arange(-3, 6.1, 0.25)
ROOT = Path(__file__).parents[3]


def run_search(problem, estimator, cost, limits):
    """Search, and test the best model overall and the best under each limit.

    The latter are fitted after the clock stops, on the search's training rows.
    """
    search = asmiga_tune.MultiObjectiveSearchCV(
        estimator,
        objectives=[problem.table.score, cost],
        n_iter=None,
        time_budget=BUDGET,
        random_state=problem.seed,
    )
    start = time.perf_counter()
    search.fit(problem.X, problem.y)
    seconds = time.perf_counter() - start
    results = search.cv_results_
    scores = results[f"mean_test_{problem.table.score}"]
    sizes = results[f"mean_test_{cost}"]
    chosen = set()
    for limit in limits:
        rows = np.flatnonzero((results["status"] == "ok") & (sizes <= limit))
        if len(rows):
            chosen.add(rows[np.argmax(scores[rows])])
    problem.estimator = estimator
    members = [
        [sizes[row], problem.test(fit_row_again(problem, search, row))["score"]]
        for row in chosen
    ]
    return {
        "seconds": seconds,
        "fits": int(np.sum(results["derived_from"] < 0)),
        "members": sorted(members),
        "best": problem.test(search.best_estimator_),
    }


def ours(problem):
    if problem.table.is_classification:
        estimator = asmiga_tune.CompactClassifier(problem.estimator)
    else:
        estimator = asmiga_tune.CompactRegressor(problem.estimator)
    return run_search(problem, estimator, "packed_size", OUR_LIMITS)


def plain(task, seed):
    """Search with `onnx_size`, in a process that has the package of `PLAIN_COMMIT`."""
    folder = CACHE / PLAIN_COMMIT
    if not folder.exists():
        command = ["git", "archive", PLAIN_COMMIT, "asmiga_tune"]
        archive = subprocess.check_output(command, cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    paths = os.pathsep.join([str(folder), str(ROOT)])
    environment = os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1"}
    code = f"from {__name__} import print_plain; print_plain()"
    command = [sys.executable, "-P", "-c", code, task, str(seed)]
    output = subprocess.check_output(command, env=environment)
    return json.loads(output.splitlines()[-1])


def print_plain():
    """Print the result for the table and the seed on the command line."""
    assert PLAIN_COMMIT in Path(asmiga_tune.__file__).parts
    given = Problem(TABLES[sys.argv[1]], int(sys.argv[2]))
    print(json.dumps(run_search(given, given.estimator, "onnx_size", RIVAL_LIMITS)))
