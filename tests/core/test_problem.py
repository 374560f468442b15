import numpy as np
import pytest

from asmiga_tune import Problem


def make(func=lambda x: (x[0], x[0] * x[1]), lower=(0, 0), upper=(4, 4), **arguments):
    return Problem(func, lower, upper, 2, **arguments)


def test_one_point_and_a_batch():
    problem = make(
        inequalities=[lambda x: x[0] - 2],
        equalities=[lambda x: 1 - x[1]],
        tolerance=0.5,
    )
    assert problem.n_constraints == 2
    f, g = problem.evaluate([3, 2])
    assert (f.tolist(), g.tolist()) == ([3, 6], [1, 0.5])
    F, G = problem.evaluate([[3, 2], [1, 1]])
    assert (F.tolist(), G.tolist()) == ([[3, 6], [1, 1]], [[1, 0.5], [-1, -0.5]])


def test_a_function_that_writes_to_x_harms_nothing():
    def doubling(x):
        x *= 2
        return x

    x = np.array([1.0, 2.0])
    _, g = make(doubling, inequalities=[sum]).evaluate(x)
    assert (x.tolist(), g.tolist()) == ([1, 2], [3])


@pytest.mark.parametrize(
    ("arguments", "x", "error", "message"),
    [
        ({"func": "x**2"}, [0, 0], TypeError, "func must be a function"),
        ({"inequalities": sum}, [0, 0], TypeError, "inequalities must be a list"),
        ({"lower": [0]}, [0, 0], ValueError, "one number per variable"),
        ({"lower": [0, 5]}, [0, 0], ValueError, "lower <= upper"),
        ({"upper": [1, np.inf]}, [0, 0], ValueError, "must be finite"),
        ({}, [0, 0, 0], ValueError, r"x must have shape \(2,\)"),
        ({"func": sum}, [0, 0], ValueError, "returned 1 values, but n_objectives=2"),
        ({"equalities": [abs]}, [0, 0], ValueError, "its own function"),
    ],
)
def test_mistakes_are_named(arguments, x, error, message):
    with pytest.raises(error, match=message):
        make(**arguments).evaluate(x)
