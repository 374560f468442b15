import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.indicators.igd_plus import IGDPlus
from sklearn.dummy import DummyClassifier

from asmiga_tune import MultiObjectiveSearchCV, Objective
from asmiga_tune.indicators import (
    generalized_spread,
    generational_distance,
    hypervolume,
    igd_plus,
    inverted_generational_distance,
    running_volume,
)

NORMALISED = [
    hypervolume,
    generational_distance,
    inverted_generational_distance,
    generalized_spread,
]
ENDS = [[0, 1], [1, 0]]


def line(n_points):
    t = np.linspace(0, 1, n_points)
    return np.column_stack([t, 1 - t])


@settings(max_examples=50, deadline=None, derandomize=True)
@given(data=st.data(), n_objectives=st.integers(1, 4))
def test_hypervolume_counts_the_cells_dominated(data, n_objectives):
    points = data.draw(st.lists(st.tuples(*[st.integers(0, 5)] * n_objectives)))
    cells = itertools.product(range(4), repeat=n_objectives)
    expected = sum(any(min(np.subtract(c, p)) >= 0 for p in points) for c in cells)
    assert hypervolume(points, ref=[4] * n_objectives) == expected


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (line(11), 0.45),  # A staircase of n steps covers (n - 1) / 2n.
        (ENDS, 0),
        ([[0.2, 1.5]], 0),
        ([[-3, 0.25]], 0.75),  # Nothing is earned beyond the ideal.
        ([], 0),
    ],
)
def test_hypervolume_within_the_fronts_box(points, expected):
    assert hypervolume(points, front=ENDS) == pytest.approx(expected)


def test_distances_are_roots_of_sums_over_counts():
    front = line(9)
    moved = front[::2] + 0.01
    assert generational_distance(moved, front) == pytest.approx(0.01 * math.sqrt(2 / 5))
    # Four points of the front are missed, each by one diagonal step of 1 / 8.
    missed = inverted_generational_distance(front[::2], front)
    assert missed == pytest.approx(math.sqrt(4 * 2 / 8**2) / 9)
    repeated = inverted_generational_distance(front[::2], np.tile(front, (4, 1)))
    assert repeated == pytest.approx(missed / 2)


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        ([0, 0.5, 1], 0),
        ([0, 0, 0.5, 1], 0),  # Copies are not each other's neighbours...
        ([0, 0, 0.2, 1], (3 * 0.15 + 0.45) / (4 * 0.35)),  # ...but each one counts.
        ([0.25, 0.5], (0.25 + 0.5) / (0.75 + 2 * 0.25)),
        ([0.3], 1),
        ([0.3, 0.3], 1),
    ],
)
def test_spread_along_a_line(positions, expected):
    points = [[t, 1 - t] for t in positions]
    assert generalized_spread(points, ENDS) == pytest.approx(expected)


def test_spread_breaks_ties_between_extremes_as_jmetal_does():
    # Rows 0 and 1 tie on the first objective, so the later is its extreme. Rows 2 to 4
    # tie on the third, and row 3 wins by its second objective.
    front = np.array(
        [[1, 0, 0.5], [1, 0.5, 0], [0.5, 0, 1], [0, 0.5, 1], [0.2, 0.2, 1], [0, 1, 0]]
    )
    # The three extremes are equally far from their neighbours, so they score 0.
    assert generalized_spread(front[[1, 3, 5]], front) == pytest.approx(0)
    assert generalized_spread(front[[0, 2, 5]], front) > 0.1


@pytest.mark.parametrize("indicator", NORMALISED)
def test_units_do_not_matter(indicator):
    points, front = np.random.default_rng(0).random((2, 20, 3))
    scale, shift = [1e-3, 1, 1e6], [5, -7, 0]
    rescaled = indicator(points * scale + shift, front=front * scale + shift)
    assert rescaled == pytest.approx(indicator(points, front=front))


def test_igd_plus_matches_pymoo():
    points, front = 10 * np.random.default_rng(0).random((2, 20, 3))
    assert igd_plus(points, front) == pytest.approx(IGDPlus(front)(points))


@pytest.mark.parametrize("indicator", [*NORMALISED, igd_plus])
@pytest.mark.parametrize(
    ("points", "front", "error", "message"),
    [
        ([0, 1], ENDS, ValueError, r"Write a single point as \[point\]"),
        ([[0, 1, 2]], ENDS, ValueError, "points has 3 objectives but front has 2"),
        ([[0, np.nan]], ENDS, ValueError, "points must be finite, but holds nan"),
        (ENDS, [], ValueError, "front is empty"),
        ([[0, 1], [2]], ENDS, TypeError, "points must be a rectangular array"),
    ],
)
def test_bad_sets_are_named(indicator, points, front, error, message):
    with pytest.raises(error, match=message):
        indicator(points, front=front)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, TypeError, "got neither"),
        ({"ref": [2, 2], "front": ENDS}, TypeError, "got both"),
        ({"ref": [2, 2, 2]}, ValueError, "each of the 2 objectives"),
        ({"ref": 2}, ValueError, "each of the 2 objectives"),
        ({"front": [[0, 3], [1, 3]]}, ValueError, "column 1 is always 3"),
    ],
)
def test_hypervolume_needs_one_sound_reference(arguments, error, message):
    with pytest.raises(error, match=message):
        hypervolume(ENDS, **arguments)


def staircase(n_objectives, rng):
    """Points whose volume is a product: that of independent pairs of objectives."""
    pairs = [np.sort(rng.random((2, 2)), axis=0) for _ in range(n_objectives // 2)]
    pairs = [np.column_stack([pair[:, 0], pair[::-1, 1]]) for pair in pairs]
    points = np.array([np.concatenate(rows) for rows in itertools.product(*pairs)])
    areas = [(1 - a) * (1 - b) + (1 - c) * (b - d) for (a, b), (c, d) in pairs]
    return points, math.prod(areas)


@pytest.mark.parametrize("n_constant", [1, 30])
def test_many_objectives_get_an_estimate_and_a_warning(n_constant):
    points, volume = staircase(14, np.random.default_rng(0))
    points = np.pad(points, [(0, 0), (0, n_constant)])
    ref = np.ones(points.shape[1])
    with pytest.warns(UserWarning, match="128 points .* an estimate"):
        estimate = hypervolume(points, ref=ref)
    assert estimate == pytest.approx(volume, rel=0.01)
    assert hypervolume(points, ref=ref, exact=False) == estimate


def test_the_exact_volume_can_be_demanded():
    points, volume = staircase(10, np.random.default_rng(1))
    points = np.pad(points, [(0, 0), (0, 1)])
    assert hypervolume(points, ref=[1] * 11, exact=True) == pytest.approx(volume, 1e-12)


@pytest.mark.parametrize(("n_objectives", "tolerance"), [(3, 1e-12), (16, 0.02)])
def test_the_running_volume_is_that_of_each_prefix(n_objectives, tolerance):
    points = np.random.default_rng(2).random((11, n_objectives))
    points[4], ref = 2, np.full(n_objectives, 1.5)
    expected = [hypervolume(points[:n], ref=ref, exact=True) for n in range(1, 12)]
    assert running_volume(points, ref) == pytest.approx(expected, rel=tolerance)


def test_a_search_with_fifteen_objectives_has_a_hypervolume():
    values = np.random.default_rng(0).random((100, 15))
    objectives = [
        Objective(f"m{k}", lambda m, X, y, k=k: values[m.random_state, k], "maximize")
        for k in range(15)
    ]
    search = MultiObjectiveSearchCV(
        DummyClassifier(),
        {"random_state": list(range(100))},
        objectives=objectives,
        n_iter=100,
        cv=[([0, 1], [0, 1])],
        strategy="asmiga",
        refit=False,
        random_state=0,
    ).fit([[0], [1]], [0, 1])
    samples = np.random.default_rng(1).random((40_000, 15)) * 2 - 1
    share = np.any([(samples <= row).all(axis=1) for row in values], axis=0).mean()
    volume = search.pareto_front_.hypervolume(ref=[-1] * 15)
    assert volume == pytest.approx(share * 2**15, rel=0.04)
