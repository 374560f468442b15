"""Compare `minimize` with pymoo's NSGA-II on problems that are not in the paper.

The problems in DEVELOPMENT were used to choose the adaptive variation's settings.
Those in HELD_OUT were listed beforehand, and not run until the settings were final.

Hypervolume is measured in the box of all non-dominated points that any run found on
a problem, extended by a tenth. A run without a feasible point scores 0. Needs pymoo.
"""

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem
from pymoo.problems.multi.sympart import SYMPARTRotated

from asmiga_tune import indicators, minimize

from ..markdown import print_table
from ..store import OURS, Case, grouped

N_EVALS = 10_000
SEEDS = range(200, 215)


class UF(PymooProblem):
    """UF1, UF4 and UF7 of the CEC 2009 competition, whose Pareto sets are curved."""

    def __init__(self, number, n_var=30):
        self.number, bound = number, 2 if number == 4 else 1
        lower, upper = np.full(n_var, -bound), np.full(n_var, bound)
        lower[0], upper[0] = 0, 1
        super().__init__(n_var=n_var, n_obj=2, xl=lower, xu=upper)

    def _evaluate(self, x, out, *args, **kwargs):
        first, j = x[:, 0], np.arange(2, self.n_var + 1)
        y = abs(x[:, 1:] - np.sin(6 * np.pi * x[:, :1] + j * np.pi / self.n_var))
        errors = y / (1 + np.exp(2 * y)) if self.number == 4 else y * y
        f1 = first**0.2 if self.number == 7 else first
        f2 = 1 - f1 ** {1: 0.5, 4: 2, 7: 1}[self.number]
        odd, even = errors[:, 1::2].mean(axis=1), errors[:, ::2].mean(axis=1)
        out["F"] = [f1 + 2 * odd, f2 + 2 * even]


class Poloni(PymooProblem):
    """Poloni's problem, whose front is in two pieces."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, xl=-np.pi, xu=np.pi)

    def _evaluate(self, x, out, *args, **kwargs):
        def waves(a, b):
            return (
                0.5 * np.sin(a) - 2 * np.cos(a) + np.sin(b) - 1.5 * np.cos(b),
                1.5 * np.sin(a) - np.cos(a) + 2 * np.sin(b) - 0.5 * np.cos(b),
            )

        (a1, a2), (b1, b2) = waves(1, 2), waves(*x.T)
        distance = (x[:, 0] + 3) ** 2 + (x[:, 1] + 1) ** 2
        out["F"] = [1 + (a1 - b1) ** 2 + (a2 - b2) ** 2, distance]


class FourBarTruss(PymooProblem):
    """The volume and the displacement of a truss of four bars."""

    def __init__(self):
        super().__init__(n_var=4, n_obj=2, xl=np.sqrt([1, 2, 2, 1]), xu=np.full(4, 3))

    def _evaluate(self, x, out, *args, **kwargs):
        a, b, c, d = x.T
        root = np.sqrt(2)
        volume = 200 * (2 * a + root * b + root * c + d)
        out["F"] = [volume, 0.01 * (2 / a + 2 * root / b - 2 * root / c + 2 / d)]


DEVELOPMENT = {
    "UF1": lambda: UF(1),
    "UF4": lambda: UF(4),
    "Poloni": Poloni,
    "WeldedBeam": lambda: get_problem("welded_beam"),
    "MW3": lambda: get_problem("mw3"),
    "CTP2": lambda: get_problem("ctp2"),
}
HELD_OUT = {
    "UF7": lambda: UF(7),
    "SYM-PART": SYMPARTRotated,
    "FourBarTruss": FourBarTruss,
    "Carside": lambda: get_problem("carside"),
    "MW5": lambda: get_problem("mw5"),
    "CTP6": lambda: get_problem("ctp6"),
}
PROBLEMS = HELD_OUT | DEVELOPMENT
CASES = [
    Case(name, algorithm, library=library, group=group)
    for group, problems in {"held-out": HELD_OUT, "development": DEVELOPMENT}.items()
    for name in problems
    for algorithm, library in {"adaptive": OURS, "NSGA-II": "pymoo"}.items()
]


class OurProblem:
    """A pymoo problem, as `minimize` takes it."""

    def __init__(self, problem):
        self.problem, (self.lower, self.upper) = problem, problem.bounds()
        self.n_objectives, self.n_constraints = problem.n_obj, problem.n_ieq_constr

    def evaluate(self, x):
        out = {"G": []}
        self.problem._evaluate(x[None], out)  # pymoo's wrapper would double the time.
        return np.ravel(out["F"]), np.ravel(out["G"])


@np.errstate(divide="ignore", invalid="ignore")  # pymoo's CTP divides by 0 at a bound.
def solve(problem, algorithm, n_evals, seed):
    """Return the feasible front that NSGA-II, or one of our variations, finds."""
    if algorithm == "NSGA-II":
        found = pymoo_minimize(problem, NSGA2(100), ("n_evals", n_evals), seed=seed)
        return np.zeros((0, problem.n_obj)) if found.F is None else found.F
    ours = OurProblem(problem)
    found = minimize(ours, n_evals, random_state=seed, variation=algorithm)
    return found.F[found.violation == 0]


def hypervolumes(fronts):
    """Return the hypervolume of each front, in the box that all of them set."""
    everything = np.vstack(fronts)
    if not len(everything):
        return [0.0] * len(fronts)
    best = moocore.filter_dominated(everything)
    ideal, widths = best.min(axis=0), 1.1 * np.ptp(best, axis=0)
    widths[widths == 0] = 1
    corner = np.ones(len(ideal))
    return [indicators.hypervolume((F - ideal) / widths, ref=corner) for F in fronts]


def run(case):
    problem = PROBLEMS[case.task]()
    return {"fronts": [solve(problem, case.method, N_EVALS, seed) for seed in SEEDS]}


def report(runs):
    rows = []
    for name, found in grouped(runs, "task").items():
        shape = -1, PROBLEMS[name]().n_obj
        fronts = [np.reshape(F, shape) for run in found for F in run.result["fronts"]]
        by_method = np.reshape(hypervolumes(fronts), (len(found), -1))
        for run, volumes in zip(found, by_method, strict=True):
            median = f"{np.median(volumes):.4f}"
            rows.append([run.case.group, name, run.case.method, median])
    print_table(["Half", "Problem", "Algorithm", "Median HV"], rows)
