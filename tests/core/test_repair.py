import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from asmiga_tune import Problem, minimize
from asmiga_tune._core.repair import Repairs


def follow(repairs, constraints, x):
    """Repair `x`, and return every point that was evaluated on the way."""
    points = [np.array(x, dtype=float)]
    repairs.start(points[0], constraints(points[0]), 0)
    while repairs.waiting:
        repair = repairs.waiting.popleft()
        points.append(repair.point)
        repairs.resume(repair, constraints(repair.point))
    return np.array(points)


def make_repairs(lowest, upper=(1, 1, 1)):
    repairs = Repairs(np.zeros(len(upper)), np.array(upper, dtype=float))
    repairs.observe(lowest)
    return repairs


def plane(x):
    return [abs(x.sum() - 1) - 1e-4]


def test_a_linear_equality_is_met_by_projection_and_its_jacobian_is_reused():
    repairs = make_repairs([-1e-4])
    first = follow(repairs, plane, [0.9, 0.6, 0.4])
    assert len(first) == 1 + 3 + 1
    assert_allclose(first[-1], [0.6, 0.3, 0.1], atol=1e-4)
    assert len(follow(repairs, plane, [0.5, 0.5, 0.6])) == 1 + 1
    other_side = follow(repairs, plane, [0.3, 0.3, 0.25])
    assert len(other_side) == 1 + 2
    assert_allclose(other_side[-1], [0.35, 0.35, 0.3], atol=1e-4)


def test_bounds_and_fixed_variables_are_respected():
    points = follow(make_repairs([-1e-4], (1, 1, 1, 0)), plane, [1, 0.8, 0.1, 0])
    assert ((points >= 0) & (points <= [1, 1, 1, 0])).all()
    assert_allclose(points[-1], [0.6, 0.4, 0, 0], atol=1e-4)


def test_a_curved_equality_and_an_inequality_of_another_scale_are_met_together():
    def constraints(x):
        return [abs(x @ x - 0.5) - 1e-6, 1e6 * (0.5 - x[0])]

    points = follow(make_repairs([-1e-6, -1e5]), constraints, [0.6, 0.7, 0.8])
    assert max(constraints(points[-1])) <= 0


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: [1.0],
        lambda x: [np.inf],
        lambda x: [1.0 if x[2] == 0.5 else np.inf],
        lambda x: [4 - x.sum()],
        lambda x: [2 + np.sin(40 * x).prod()],
    ],
)
def test_a_hopeless_repair_soon_ends(constraints):
    points = follow(make_repairs([1.0]), constraints, [0.5, 0.5, 0.5])
    assert len(points) <= 1 + 3 + 10
    assert ((points >= 0) & (points <= 1)).all()


@pytest.mark.parametrize("power", [1, 2])
def test_the_whole_front_of_an_equality_is_found(power):
    curve = [lambda x: (x**power).sum() - 1]
    problem = Problem(lambda x: x, [0, 0], [1, 1], 2, equalities=curve)
    X = minimize(problem, 2000, random_state=0, variation="adaptive").X
    assert_allclose((X**power).sum(axis=1), 1, atol=1.0001e-4)
    assert np.diff([0, *X[:, 0], 1]).max() < 0.12


def test_every_small_island_on_the_front_is_found():
    centres = np.array([[0.1, 0.9], [0.4, 0.6], [0.6, 0.3], [0.9, 0.1]])
    islands = [lambda x: np.linalg.norm(x - centres, axis=1).min() - 0.002]
    problem = Problem(lambda x: x, [0, 0], [1, 1], 2, islands)
    X = minimize(problem, 1000, random_state=0, variation="adaptive").X
    assert_allclose(np.unique(X.round(1), axis=0), centres)


@pytest.mark.slow
def test_the_cheapest_known_welded_beam_is_found():
    example = Path(__file__).parents[2] / "examples" / "engineering_design.py"
    beam = runpy.run_path(str(example))["BEAM"]
    result = minimize(beam, 10_000, random_state=0, variation="adaptive")
    assert result.F[0, 0] == pytest.approx(2.38, abs=0.02)
