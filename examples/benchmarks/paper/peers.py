"""Run the paper's study with ASMiGA and four of pymoo's algorithms, and compare them.

Every algorithm keeps 100 points and otherwise has pymoo's defaults. MOEA/D cannot
handle constraints, so it skips the constrained problems. Needs pymoo.
"""

from functools import partial

from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.problem import Problem
from pymoo.util.ref_dirs import get_reference_directions

from asmiga_tune.benchmarks import get_problem, list_problems, report_study, run_study

from ..store import OURS, Case

POPULATION = 100
N_EVALS = 25_000


class PymooProblem(Problem):
    """One of our problems, which pymoo evaluates a whole generation at a time."""

    def __init__(self, problem):
        super().__init__(
            n_var=len(problem.lower),
            n_obj=problem.n_objectives,
            n_ieq_constr=problem.n_constraints,
            xl=problem.lower,
            xu=problem.upper,
        )
        self.problem = problem

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], constraints = self.problem.evaluate(x)
        if self.n_ieq_constr:
            out["G"] = constraints


def make_moead(problem):
    if problem.n_objectives == 2:
        return MOEAD(get_reference_directions("uniform", 2, n_points=POPULATION))
    # No lattice has exactly 100 points, so take the nearest: 105 for three objectives.
    return MOEAD(get_reference_directions("uniform", 3, n_partitions=13))


PEERS = {
    "NSGA-II": lambda problem: NSGA2(POPULATION),
    # pymoo's default survival object is shared, and would carry its scaling from one
    # run into the next.
    "SPEA2": lambda problem: SPEA2(POPULATION, survival=SPEA2Survival(normalize=True)),
    "MOEAD": make_moead,
    "SMS-EMOA": lambda problem: SMSEMOA(POPULATION),
}


def solve(peer, problem, budgets, seed):
    """Yield the non-dominated points after the generation that ends each budget."""
    algorithm = PEERS[peer](problem)
    algorithm.setup(
        PymooProblem(problem), termination=("n_evals", budgets[-1]), seed=seed
    )
    for budget in budgets:
        while algorithm.has_next() and algorithm.evaluator.n_eval < budget:
            algorithm.next()
        yield algorithm.opt.get("F")


CASES = [
    Case(name, method, seed, "pymoo" if method in PEERS else OURS)
    for seed in range(15)
    for name in list_problems()
    for method in ["ASMiGA", *PEERS]
    if method != "MOEAD" or not get_problem(name).n_constraints
]


def run(case):
    algorithms = None
    if case.method in PEERS:
        algorithms = {f"pymoo {case.method}": partial(solve, case.method)}
    (row,) = run_study(
        case.task, n_evals=N_EVALS, seeds=[case.seed], algorithms=algorithms
    )
    return row


def report(runs):
    print(report_study([run.result for run in runs]))
