from functools import cache

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from pymoo.problems import get_problem as get_pymoo_problem
from scipy.spatial import KDTree

from asmiga_tune.benchmarks import get_problem, list_problems


@cache
def front_of(name):
    return get_problem(name).pareto_front()


def margins(points, over):
    """By how much each of `points` beats, in all objectives, its best-beaten row."""
    gaps = (over[None] - points[:, None]) / np.ptp(over, axis=0)
    return gaps.min(axis=2).max(axis=1)


@pytest.mark.parametrize("name", list_problems())
def test_a_front_is_sorted_distinct_and_unbeaten(name):
    problem, front = get_problem(name), front_of(name)
    assert 900 < len(front) <= 1000
    assert (front == np.unique(front, axis=0)).all()
    assert margins(front[::5], over=front).max() < 1e-12

    shape = 500, len(problem.lower)
    x = np.random.default_rng(0).uniform(problem.lower, problem.upper, shape)
    F, G = problem.evaluate(x)
    assert (margins(F[(G <= 0).all(axis=1)], over=front) < 1e-4).all()


@pytest.mark.parametrize(
    ("name", "residual"),
    [
        ("Schaffer", lambda a, b: np.sqrt(a) + np.sqrt(b) - 2),
        ("Fonseca", lambda *f: np.sqrt(-np.log1p(-np.array(f))).sum(axis=0) - 2),
        ("ZDT1", lambda a, b: 1 - np.sqrt(a) - b),
        ("ZDT2", lambda a, b: 1 - a**2 - b),
        ("ZDT3", lambda a, b: 1 - np.sqrt(a) - a * np.sin(10 * np.pi * a) - b),
        ("ZDT4", lambda a, b: 1 - np.sqrt(a) - b),
        ("ZDT6", lambda a, b: 1 - a**2 - b),
        ("WFG3", lambda a, b: a / 2 + b / 4 - 1),
        ("WFG9", lambda a, b: np.hypot(a / 2, b / 4) - 1),
        ("ConstrEx", lambda a, b: np.maximum(7 / a - 9, 1 / a) - b),
        ("DTLZ1", lambda a, b, c: a + b + c - 0.5),
        ("DTLZ4", lambda a, b, c: a**2 + b**2 + c**2 - 1),
        ("DTLZ6", lambda a, b, c: abs(a - b) + abs(2 * a**2 + c**2 - 1)),
    ],
)
def test_fronts_obey_their_equations(name, residual):
    assert_allclose(residual(*front_of(name).T), 0, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "ideal", "nadir"),
    [
        ("Kursawe", [-20, -11.627], [-14.435, 0]),
        ("ZDT3", [0, -0.7734], [0.8518, 1]),
        ("ZDT6", [0.28078, 0], [1, 0.9212]),
        ("WFG1", [0, 0], [2, 4]),
        ("WFG2", [0, 0], [2, 4]),
        ("ConstrEx", [7 / 18, 1], [1, 9]),
        ("Srinivas", [10.1, -217.74], [222.97, 2.61]),
        ("Tanaka", [0.0417, 0.0417], [1.0384, 1.0384]),
        ("Osyczka2", [-274, 4], [-42, 76]),
        ("Viennet3", [0, 15, -0.1], [8.196, 17.037, 0.176]),
        ("DTLZ7", [0, 0, 2.614], [0.8594, 0.8594, 6]),
    ],
)
def test_fronts_reach_their_known_ends(name, ideal, nadir):
    front = front_of(name)
    ends = [front.min(axis=0), front.max(axis=0)]
    assert_allclose(ends, [ideal, nadir], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["Srinivas", "Viennet2", "Viennet4", "Water"])
def test_a_front_and_a_plain_grid_cover_each_other(name):
    problem, front = get_problem(name), front_of(name)
    axes = list(map(np.linspace, problem.lower, problem.upper, [400, 400, 2]))
    F, G = problem.evaluate(np.reshape(np.meshgrid(*axes), (len(axes), -1)).T)
    F = F[(G <= 0).all(axis=1)]
    span = np.ptp(front, axis=0)
    assert KDTree(F / span).query(front / span)[0].max() < 0.06
    some = np.random.default_rng(0).choice(F, 500)
    shortfalls = ((front[None] - some[:, None]) / span).max(axis=2).min(axis=1)
    assert shortfalls.max() < 0.06


def test_golinskis_front_runs_from_the_stress_limit_to_the_thickest_shaft():
    front = front_of("Golinski")
    least = np.hypot(745 * 7.75 / (0.72 * 28), 1.69e7**0.5) / (0.1 * 3.9**3)
    assert front[[0, -1], 1] == pytest.approx([1300, least])


@pytest.mark.parametrize("row", [0, 300, 600, 900])
def test_golinskis_front_matches_a_gradient_solver(row):
    problem = get_problem("Golinski")
    weight, stress = front_of("Golinski")[row]

    def slack(x):
        f, g = problem.evaluate(x)
        return [*-g[:9], *-g[9:] / 1000, (stress - f[1]) / 1000]

    lightest = scipy.optimize.minimize(
        lambda x: problem.evaluate(x)[0][0] / 1000,
        problem.upper,
        bounds=np.column_stack([problem.lower, problem.upper]),
        constraints={"type": "ineq", "fun": slack},
        tol=1e-10,
    )
    assert 1000 * lightest.fun == pytest.approx(weight, rel=1e-4)


@pytest.mark.parametrize("name", ["WFG1", "WFG2", "WFG4", "DTLZ7"])
@pytest.mark.parametrize("n_objectives", [3, 4])
def test_fronts_of_other_sizes_agree_with_pymoos_optimal_points(name, n_objectives):
    problem = get_problem(name, n_objectives=n_objectives)
    front = problem.pareto_front(300)
    theirs = get_pymoo_problem(name, n_var=len(problem.lower), n_obj=n_objectives)
    position = np.random.default_rng(0).random((3000, n_objectives - 1))
    if name == "DTLZ7":
        x = np.pad(position, [(0, 0), (0, 20)])
    else:
        x = np.repeat(position ** (50 if name == "WFG1" else 1), 2, axis=1)
        x = np.pad(x, [(0, 0), (0, 4)], constant_values=0.35) * problem.upper
    optimal = problem.evaluate(x)[0] if name == "WFG1" else theirs.evaluate(x)
    span = np.ptp(front, axis=0)
    assert margins(optimal[:500], over=front).max() < 1e-5
    distances = KDTree(optimal / span).query(front / span)[0]
    assert np.median(distances) < {3: 0.04, 4: 0.12}[n_objectives]


@pytest.mark.parametrize("name", ["ZDT1", "ZDT3", "WFG1", "Osyczka2"])
def test_curves_are_evenly_spaced(name):
    front = get_problem(name).pareto_front(200)
    steps = np.linalg.norm(np.diff(front / np.ptp(front, axis=0), axis=0), axis=1)
    low, high = np.percentile(steps, [5, 95])
    assert high / low < 1.15


def test_the_fewest_points_are_the_extremes():
    assert get_problem("ZDT2").pareto_front(2).tolist() == [[0, 1], [1, 0]]
    corners = get_problem("DTLZ2", n_objectives=5).pareto_front(5)
    assert (corners == np.eye(5)[::-1]).all()
    with pytest.raises(ValueError, match="n_points must be an integer of at least 3"):
        get_problem("DTLZ2").pareto_front(2)


@pytest.mark.parametrize(("name", "n_objectives"), [("WFG3", 3), ("DTLZ5", 4)])
def test_an_unknown_front_is_not_made_up(name, n_objectives):
    with pytest.raises(ValueError, match=f"{name} has no known front"):
        get_problem(name, n_objectives=n_objectives).pareto_front()
