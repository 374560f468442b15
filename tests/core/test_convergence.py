"""Whole runs, held to levels that a broken operator or archive does not reach.

Each level lies a little below the worst of several seeds, so that a run that rounds
differently on another machine still passes.
"""

import pytest
from numpy.testing import assert_allclose

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import generalized_spread, hypervolume


@pytest.mark.parametrize(
    ("name", "n_evals", "least_share_of_hypervolume", "most_spread"),
    [
        ("ZDT1", 10_000, 0.990, 0.22),
        ("ZDT2", 10_000, 0.980, 0.24),
        ("ZDT3", 10_000, 0.992, 0.32),
        ("ZDT4", 25_000, 0.975, 0.20),
        ("ZDT6", 5_000, 0.980, None),
        ("DTLZ1", 25_000, 0.955, None),
        ("DTLZ2", 8_000, 0.890, 0.12),
        ("DTLZ3", 40_000, 0.890, None),
        ("DTLZ4", 10_000, 0.890, 0.12),
        ("DTLZ5", 6_000, 0.940, 0.32),
        ("DTLZ6", 6_000, 0.970, 0.20),
        ("DTLZ7", 10_000, 0.890, 0.20),
        # These are small enough for SBX, and all but the first have constraints.
        ("Fonseca", 4_000, 0.970, 0.24),
        ("ConstrEx", 6_000, 0.989, 0.35),
        ("Srinivas", 3_000, 0.988, 0.20),
        ("Tanaka", 6_000, 0.960, None),
    ],
)
def test_asmiga_reaches_the_front_and_spreads_along_it(
    name, n_evals, least_share_of_hypervolume, most_spread
):
    problem = get_problem(name)
    front = problem.pareto_front()
    result = minimize(problem, n_evals, random_state=0)

    F, G = problem.evaluate(result.X)
    assert_allclose(result.F, F, atol=1e-12)
    assert (G <= 0).all()
    share = hypervolume(F, front=front) / hypervolume(front, front=front)
    assert least_share_of_hypervolume < share < 1
    # Spread is too noisy to test where a run may keep a far outlier, or has gaps.
    if most_spread is not None:
        assert generalized_spread(F, front) < most_spread


def test_sbx_carries_a_large_problem_that_mutation_alone_does_not():
    problem = get_problem("ZDT1")
    front = problem.pareto_front()
    F = minimize(problem, 5000, random_state=0, crossover="sbx").F
    assert hypervolume(F, front=front) > 0.75 * hypervolume(front, front=front)
