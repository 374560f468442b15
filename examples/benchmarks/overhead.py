"""Time the search against RandomizedSearchCV on the same candidates and folds.

The search runs as a user would run it: it proposes its own candidates, measures each
model's size, and builds the front. RandomizedSearchCV is then given those candidates.
The two take turns, in alternating order, so that a drifting machine slows both alike.

    OMP_NUM_THREADS=1 python examples/benchmarks/overhead.py
"""

import argparse
import time

import numpy as np
from scipy.stats import loguniform
from sklearn.datasets import make_classification
from sklearn.model_selection import RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV

TARGET = 1.1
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n-iter", type=int, default=60)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--rows", type=int, default=1500, help="sets the time of a fit")
    parser.add_argument("--strategy", default="asmiga", choices=["asmiga", "guided"])
    args = parser.parse_args()

    X, y = make_classification(args.rows, 20, n_informative=8, random_state=0)
    shared = {"n_iter": args.n_iter, "cv": 5, "random_state": 0}
    ours = MultiObjectiveSearchCV(MODEL, SPACE, strategy=args.strategy, **shared)
    # The seed makes every round propose these again. This fit also warms up.
    candidates = ours.fit(X, y).cv_results_["params"]
    grids = [{name: [value] for name, value in row.items()} for row in candidates]
    theirs = RandomizedSearchCV(MODEL, grids, **shared)

    print("round  ours (s)  theirs (s)  wall ratio  CPU ratio")
    ratios = []
    for index in range(args.rounds):
        order = [ours, theirs] if index % 2 else [theirs, ours]
        seconds = {search: timed(search, X, y) for search in order}
        ratios.append(seconds[ours] / seconds[theirs])
        print(
            f"{index:5}  {seconds[ours][0]:8.2f}  {seconds[theirs][0]:10.2f}  "
            f"{ratios[-1][0]:10.3f}  {ratios[-1][1]:9.3f}"
        )
    scores = [np.sort(s.cv_results_["mean_test_score"]) for s in (ours, theirs)]
    np.testing.assert_allclose(*scores, err_msg="The two did different work.")

    wall, cpu = np.median(ratios, axis=0)
    fit_time = theirs.cv_results_["mean_fit_time"].mean()
    print(f"{args.n_iter} candidates, 5 folds, {1000 * fit_time:.0f} ms per fit")
    print(f"median ratio: {wall:.3f} wall, {cpu:.3f} CPU; the target is {TARGET}")


if __name__ == "__main__":
    main()
