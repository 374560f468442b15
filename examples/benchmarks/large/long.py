"""Whether ten minutes still improve the front, or the search says that they do not."""

import numpy as np

from ..markdown import print_table
from ..store import Case
from . import methods
from .tables import TABLES

BUDGET = 600
SHARES = (0.05, 0.25, 0.5, 0.75, 1)
N_JOBS = {"one_worker": 1, "two_workers": 2}
CASES = [
    Case(task, method)
    for task in ("lightgbm_flights", "forest_wages")
    for method in N_JOBS
]


def run(case):
    problem = methods.Problem(TABLES[case.task], case.seed)
    search, seconds = methods.search_for(problem, BUDGET, n_jobs=N_JOBS[case.method])
    times, volumes = search.pareto_front_._summary.convergence.by_time
    reached = [volumes[times <= share * BUDGET].max(initial=0) for share in SHARES]
    return {
        "seconds": seconds,
        "fits": np.sum(search.cv_results_["derived_from"] < 0),
        "volumes": np.array(reached) / volumes[-1],
        "says_levelled": "levelled off" in str(search.pareto_front_),
        "best": problem.test(search.best_estimator_),
    }


def report(runs):
    rows = [
        [
            run.case.task,
            N_JOBS[run.case.method],
            f"{run.result['seconds']:.0f} s",
            run.result["fits"],
            ", ".join(f"{volume:.3f}" for volume in run.result["volumes"][:-1]),
            "yes" if run.result["says_levelled"] else "no",
            f"{run.result['best']['score']:.4f}",
        ]
        for run in runs
    ]
    times = ", ".join(f"{share * BUDGET:g}" for share in SHARES[:-1])
    header = ["Table", "Workers", "Wall time", "Fits"]
    header += [f"Share of the final hypervolume at {times} s", "Says it levelled off"]
    print_table([*header, "Test score"], rows)
