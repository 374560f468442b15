"""Compare importances with shares of variance that are known by formula.

Each function is minimised by a guided search of 100 candidates: alone, and against a
cost. The table has the largest error of any parameter's share, over all the seeds. The
last two functions were not used to choose the method or its priors.
"""

import math
import re
import warnings
from itertools import combinations

import numpy as np
from scipy.special import sici
from sklearn.base import BaseEstimator

from asmiga_tune import MultiObjectiveSearchCV, Objective, Real

from .markdown import print_table
from .store import Case, grouped


class Inputs(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, c=0.0, d=0.0, e=0.0, f=0.0):
        self.a, self.b, self.c, self.d, self.e, self.f = a, b, c, d, e, f

    def fit(self, X, y=None):
        return self


def unit(names):
    return {name: Real(0, 1) for name in names}


def g_function(m):
    return math.prod((abs(4 * getattr(m, k) - 2) + a) / (1 + a) for k, a in G.items())


G = {"a": 0, "b": 1, "c": 4.5, "d": 9}
RATES = {"a": 1.5, "b": 1, "c": 0.5}
# The variance of sin(pi a b), from the sine and cosine integrals.
SINE_MEAN = (np.euler_gamma + math.log(math.pi) - sici(math.pi)[1]) / math.pi
SINE_VARIANCE = 0.5 - sici(2 * math.pi)[0] / (4 * math.pi) - SINE_MEAN**2

# Each has a function, its space, and the variance of each group of its parameters.
FUNCTIONS = {
    "linear": (
        lambda m: 4 * m.a + 2 * m.b + m.c,
        unit("abcd"),
        {"a": 16, "b": 4, "c": 1},
    ),
    "bowl": (
        lambda m: (m.a - 0.5) ** 2 + 3 * (m.b - 0.5) ** 2 + 2 * (m.c - 0.5) ** 2,
        unit("abcde"),
        {"a": 1, "b": 9, "c": 4},
    ),
    "product": (
        lambda m: (m.a - 0.5) * (m.b - 0.5) + m.c / 4,
        unit("abcd"),
        {"ab": 1 / 144, "c": 1 / 192},
    ),
    "log scale and choice": (
        lambda m: math.log10(m.a) / 4 + 0.5 * (m.b == "y") + m.c / 2,
        {"a": Real(1e-4, 1, log=True), "b": ["x", "y"], "c": Real(0, 1)},
        {"a": 1 / 12, "b": 1 / 16, "c": 1 / 48},
    ),
    "conditional": (
        lambda m: m.a + 2 * (m.c - 0.5) * (m.b == "y"),
        [{"b": ["x"], **unit("a")}, {"b": ["y"], **unit("ac")}],
        {"a": 1, "c": 1, "bc": 1},
    ),
    "Friedman 1": (
        lambda m: (
            10 * math.sin(math.pi * m.a * m.b)
            + 20 * (m.c - 0.5) ** 2
            + 10 * m.d
            + 5 * m.e
        ),
        unit("abcdef"),
        # It is symmetric in a and b, so they get equal parts.
        {"ab": 100 * SINE_VARIANCE, "c": 400 / 180, "d": 100 / 12, "e": 25 / 12},
    ),
    "Ishigami": (
        lambda m: math.sin(m.a) * (1 + 0.1 * m.c**4) + 7 * math.sin(m.b) ** 2,
        {name: Real(-math.pi, math.pi) for name in "abc"},
        {
            "a": (1 + math.pi**4 / 50) ** 2 / 2,
            "b": 49 / 8,
            "ac": 0.08 * math.pi**8 / 225,
        },
    ),
    "Sobol's g": (
        g_function,
        unit("abcd"),
        {
            "".join(group): math.prod(1 / (3 * (1 + G[k]) ** 2) for k in group)
            for size in range(1, 5)
            for group in combinations(G, size)
        },
    ),
    "exponential": (
        lambda m: math.exp(sum(rate * getattr(m, k) for k, rate in RATES.items())),
        unit("abcd"),
        # A factor's variance over its squared mean is r / 2 * coth(r / 2) - 1.
        {
            "".join(group): math.prod(
                RATES[k] / 2 / math.tanh(RATES[k] / 2) - 1 for k in group
            )
            for size in range(1, 4)
            for group in combinations(RATES, size)
        },
    ),
    "step and wave": (
        lambda m: (m.a > 0.6) + 0.7 * math.sin(2 * math.pi * m.b) + m.c,
        unit("abcd"),
        {"a": 0.6 * 0.4, "b": 0.7**2 / 2, "c": 1 / 12},
    ),
    "ratio": (
        lambda m: m.a / (m.b + 0.5) - m.c / 2,
        unit("abcd"),
        # 1 / (b + 0.5) has a mean of log 3, and a mean square of 4 / 3.
        {
            "a": math.log(3) ** 2 / 12,
            "b": (4 / 3 - math.log(3) ** 2) / 4,
            "ab": (4 / 3 - math.log(3) ** 2) / 12,
            "c": 1 / 48,
        },
    ),
}


def largest_error(name, seed, with_cost, **options):
    """Return the largest error of a share, and whether a warning came with it."""
    function, space, variances = FUNCTIONS[name]
    objectives = [Objective("value", lambda model, X, y: function(model))]
    if with_cost:
        objectives.append(Objective("cost", lambda model, X, y: -model.a))
    search = MultiObjectiveSearchCV(
        Inputs(),
        space,
        objectives=objectives,
        n_iter=100,
        cv=[([0], [0])],
        strategy="guided",
        strategy_options=options,
        refit=False,
        random_state=seed,
    ).fit(np.zeros((1, 1)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        shares = search.results_.importances()["value"]
    # A Shapley effect splits the variance of each group equally among its parameters.
    errors = [
        share
        - sum(v / len(group) for group, v in variances.items() if parameter in group)
        / sum(variances.values())
        for parameter, share in shares.items()
    ]
    has_warned = any("for value" in str(warning.message) for warning in caught)
    return np.abs(errors).max(), has_warned


OPTIONS = {"default": {}, "40_initial": {"n_initial": 40}}
TASKS = {re.sub(r"\W+", "_", name.lower()): name for name in FUNCTIONS}
CASES = [
    Case(task, method, seed)
    for method in OPTIONS
    for task in TASKS
    for seed in (1, 2, 3)
]


def run(case):
    name = TASKS[case.task]
    return {
        how: largest_error(name, case.seed, how == "with_cost", **OPTIONS[case.method])
        for how in ("alone", "with_cost")
    }


def report(runs):
    for method, found in grouped(runs, "method").items():
        rows = []
        for task, seeds in grouped(found, "task").items():
            errors = [[error for error, _ in run.result.values()] for run in seeds]
            rows.append([TASKS[task], *map("{:.3f}".format, np.max(errors, axis=0))])
        print_table(["Function", "Alone", "Against a cost"], rows, method)
        searches = [search for run in found for search in run.result.values()]
        warned = [has_warned for error, has_warned in searches if not error <= 0.1]
        print(
            f"{len(warned)} of {len(searches)} searches have an error above 0.1, and "
            f"{sum(warned)} of those warned. In all, "
            f"{sum(has_warned for _, has_warned in searches)} warned.\n"
        )
