import dataclasses
import itertools
import sys

import numpy as np
import pytest

from asmiga_tune import ASMiGA, Problem, minimize


def corner(**constraints):
    return Problem(lambda x: x, [0, 0], [1, 1], 2, **constraints)


def test_the_budget_is_spent_exactly_and_the_callback_is_on_time():
    calls, seen = [], []
    problem = Problem(lambda x: calls.append(x) or x, [0, 0], [1, 1], 2)
    result = minimize(
        problem,
        255,
        random_state=0,
        callback=lambda optimizer: seen.append(optimizer.result().n_evals),
        callback_every=120,
    )
    assert (len(calls), result.n_evals, seen) == (255, 255, [120, 240])


def test_an_equality_is_met_within_its_tolerance():
    problem = corner(equalities=[lambda x: x @ x - 1], tolerance=0.01)
    result = minimize(problem, 3000, random_state=0, max_archive_size=20)
    assert len(result.X) == 20
    assert not result.violation.any()
    assert np.abs((result.X**2).sum(axis=1) - 1).max() <= 0.01


def test_without_a_feasible_point_the_least_violation_is_returned():
    result = minimize(
        corner(inequalities=[lambda x: 3 - x.sum()]), 1500, random_state=0
    )
    assert result.violation == pytest.approx(1, abs=0.01)


def test_a_single_objective_is_minimised():
    problem = Problem(lambda x: (x - 0.3) @ (x - 0.3), [-1] * 4, [1] * 4, 1)
    assert pytest.approx(0.3, abs=0.02) == minimize(problem, 2000, random_state=0).X


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problem": "ZDT1"}, TypeError, "get_problem"),
        ({"n_evals": 0}, ValueError, "n_evals must be"),
        ({"callback": 1}, TypeError, "callback must be"),
        ({"callback_every": 0}, ValueError, "callback_every must be"),
        ({"mutation_rate": 0.1}, TypeError, "mutation_rate"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        minimize(**{"problem": corner()} | arguments)


@pytest.mark.parametrize("flag", [bool, np.bool_, np.atleast_1d])
def test_a_boolean_inequality_warns_once_and_true_is_violated(flag):
    problem = corner(inequalities=[lambda x: -1, lambda x: flag(x[0] <= 0.3)])
    with pytest.warns(UserWarning, match=r"inequalities\[1\].*True counts") as caught:
        result = minimize(problem, 300, random_state=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.X[:, 0] > 0.3).all()


def test_a_boolean_equality_warns():
    with pytest.warns(UserWarning, match=r"^equalities\[0\] returned True or False"):
        minimize(corner(equalities=[lambda x: x[0] == x[1]]), 10)


@pytest.mark.parametrize("constraints", [[-1.0, True], np.array([False, True])])
def test_a_boolean_that_is_told_warns_once(constraints):
    optimizer = ASMiGA([0], [1], 2, 2)
    with pytest.warns(UserWarning, match="True counts as violated"):
        optimizer.tell(optimizer.ask(), [0, 0], constraints)
    optimizer.tell(optimizer.ask(), [0, 0], constraints)


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_constraint_without_a_return_is_named(kind):
    with pytest.warns(UserWarning, match="returned None|have failed") as caught:
        minimize(corner(**{kind: [lambda x: None]}), 20)
    assert str(caught[0].message).startswith(f"{kind}[0] returned None")
    assert "the constraints [nan]" in str(caught[1].message)


@pytest.mark.parametrize("n_evals", [5, 100, 300])
@pytest.mark.parametrize("value", [np.nan, np.inf, None])
def test_a_run_in_which_every_point_fails_says_so_once(n_evals, value):
    problem = Problem(lambda x: (1, value), [0], [1], 2)
    with pytest.warns(
        UserWarning, match=r"failed.*objectives \[1.0, (nan|inf)"
    ) as seen:
        assert not len(minimize(problem, n_evals).F)
    assert len(seen) == 1


@dataclasses.dataclass(frozen=True)
class FrozenError(Exception):
    result: str = "its own"


@pytest.mark.parametrize("variation", ["paper", "adaptive"])
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError, FrozenError])
def test_an_exception_is_raised_as_it_is_with_the_front_so_far(kind, variation):
    error, calls = kind(), itertools.count()

    def func(x):
        if next(calls) == 150:
            raise error
        return x[0], 1 - x[0] + x[1]

    problem = Problem(func, [0, 0], [1, 1], 2)
    with pytest.raises(kind) as caught:
        minimize(problem, 1000, random_state=0, variation=variation)
    assert caught.value is error
    assert "after 150 evaluations" in error.__notes__[0]
    whole = minimize(problem, 150, random_state=0, variation=variation)
    assert error.partial_result.n_evals == 150
    assert error.partial_result.X.tolist() == whole.X.tolist()


@pytest.mark.parametrize("variation", ["paper", "adaptive"])
def test_ctrl_c_at_any_line_of_the_archive_leaves_a_true_front(variation):
    def interrupt_after(n_lines):
        lines = itertools.count()

        def trace(frame, event, _):
            if frame.f_code.co_name not in ("_vacate", "_move", "_write", "_append"):
                return None
            if event == "line" and next(lines) == n_lines:
                raise KeyboardInterrupt
            return trace

        return trace

    problem = Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)
    for n_lines in range(100, 150):
        tracer = sys.gettrace()
        sys.settrace(interrupt_after(n_lines))
        try:
            with pytest.raises(KeyboardInterrupt) as caught:
                minimize(
                    problem, random_state=0, variation=variation, max_archive_size=4
                )
        finally:
            sys.settrace(tracer)
        result = caught.value.partial_result
        assert len(result.X) >= 4
        assert result.X[:, 0].tolist() == result.F[:, 0].tolist()
