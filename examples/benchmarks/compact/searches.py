"""Our search, with compact models and as it was before them."""

import time
from collections import defaultdict

import numpy as np

import asmiga_tune

from ..large.methods import Problem, fit_row_again
from .tables import TABLES

BUDGET = 60
# The last commit without compact models.
PLAIN_COMMIT = "d9ee4c3"
PLAIN = f"onnx_{PLAIN_COMMIT}"
RIVAL_LIMITS = 1000 * 2 ** np.arange(7)
# Ours are closer together, since the report reads a size from them.
OUR_LIMITS = 1000 * 2 ** np.arange(-3, 6.1, 0.25)


def run_search(problem, estimator, cost, limits, members_of):
    """Search, and test the best model overall and the best under each limit.

    The latter are chosen on validation rows. After the clock stops, `members_of` fits
    them on the search's training rows, and gives their bytes and test scores.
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
    return {
        "seconds": seconds,
        "fits": int(np.sum(results["derived_from"] < 0)),
        "members": sorted(members_of(problem, search, chosen)),
        "best": problem.test(search.best_estimator_),
    }


def plain_members(problem, search, rows):
    for row in rows:
        size = search.cv_results_["mean_test_onnx_size"][row]
        yield [size, problem.test(fit_row_again(problem, search, row))["score"]]


def compact_members(problem, search, rows):
    """Fit once for all the sizes of a path, which gives what fresh fits would."""
    # The package of `PLAIN_COMMIT` lacks this, and imports this file too.
    from asmiga_tune._evaluation.submodels import keeping_submodels, submodels

    results = search.cv_results_
    paths = defaultdict(list)
    for row in rows:
        parent = results["derived_from"][row]
        # A cut by rounds has the same parent, but is not on its path of sizes.
        rest = results["params"][row] | {"max_size": None}
        paths[row if parent < 0 else parent, repr(sorted(rest.items()))].append(row)
    for path in paths.values():
        sizes = {row: results["params"][row].get("max_size") for row in path}
        first, *others = sorted(path, key=sizes.get, reverse=True)
        with keeping_submodels():
            largest = fit_row_again(problem, search, first)
        wanted = [("max_size", sizes[row]) for row in others]
        smaller = [each.model for each in submodels(largest, largest, {}, wanted)]
        for model in (largest, *smaller):
            yield [model.packed_size_, problem.test(model)["score"]]


def ours(problem):
    if problem.table.is_classification:
        estimator = asmiga_tune.CompactClassifier(problem.estimator)
    else:
        estimator = asmiga_tune.CompactRegressor(problem.estimator)
    return run_search(problem, estimator, "packed_size", OUR_LIMITS, compact_members)


def plain(task, seed):
    """Search with `onnx_size`. It is called with the package of `PLAIN_COMMIT`."""
    given = Problem(TABLES[task], seed)
    return run_search(given, given.estimator, "onnx_size", RIVAL_LIMITS, plain_members)
