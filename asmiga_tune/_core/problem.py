"""What the optimiser needs to know of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from asmiga_tune._checks import FloatArray, check_integer, check_number, warn

Function = Callable[[FloatArray], ArrayLike]

BOOLEAN_CONSTRAINT = (
    "A constraint is a number that is met when it is at most 0, so True counts as "
    "violated and False as met. Write x[0] - 0.3 for x[0] <= 0.3, and the equality "
    "x[0] + x[1] - 1 for x[0] + x[1] == 1."
)
_RETURNED_NONE = (
    "returned None, so the point counts as failed. Check that every branch of the "
    "function ends in a return statement."
)


def check_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return the bounds as float vectors of our own, or raise."""
    low, high = (np.array(bound, dtype=float, ndmin=1) for bound in (lower, upper))
    if low.ndim != 1 or low.shape != high.shape or not low.size:
        raise ValueError(
            "lower and upper must each hold one number per variable, got shapes "
            f"{low.shape} and {high.shape}."
        )
    if not (np.isfinite(low) & np.isfinite(high) & (low <= high)).all():
        raise ValueError(
            "lower and upper must be finite, with lower <= upper, got "
            f"lower={low.tolist()} and upper={high.tolist()}."
        )
    return low, high


class BaseProblem(ABC):
    """A box of variables, objectives to minimise, and constraints g(x) <= 0."""

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, n_objectives: int, n_constraints: int
    ) -> None:
        self.lower, self.upper = check_bounds(lower, upper)
        self.n_objectives = check_integer("n_objectives", n_objectives, 1)
        self.n_constraints = check_integer("n_constraints", n_constraints, 0)

    def evaluate(self, x: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Compute the objectives and constraints of one point or of a batch.

        Parameters
        ----------
        x : array-like of shape (n_variables,) or (n_points, n_variables)
            Where to evaluate.

        Returns
        -------
        f : ndarray of shape (n_objectives,) or (n_points, n_objectives)
            The objectives, all minimised.
        g : ndarray of shape (n_constraints,) or (n_points, n_constraints)
            The constraints, each met when at most zero.
        """
        x = np.asarray(x, dtype=float)
        n_variables = len(self.lower)
        if x.ndim not in (1, 2) or x.shape[-1] != n_variables:
            raise ValueError(
                f"x must have shape ({n_variables},) or (n_points, {n_variables}), "
                f"got {x.shape}."
            )
        return self._evaluate(x)

    @abstractmethod
    def _evaluate(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Do the work of `evaluate`, on an array of a valid shape."""


class Problem(BaseProblem):
    """Your own problem, described by plain functions of one point.

    Parameters
    ----------
    func : callable
        ``func(x)`` returns the `n_objectives` values to minimise. A point where one
        of them is NaN or infinite counts as failed.
    lower, upper : array-like of shape (n_variables,)
        The bounds of the variables, both included.
    n_objectives : int
        How many values `func` returns.
    inequalities : sequence of callables, default=()
        Each returns one number, and is met when ``g(x) <= 0``. So write
        ``x[0] - 0.3`` for "at most 0.3". True counts as 1, which is violated.
    equalities : sequence of callables, default=()
        Each returns one number, and is met when ``abs(h(x)) <= tolerance``.
    tolerance : float, default=1e-4
        How far from zero an equality may be.

    Attributes
    ----------
    lower, upper : ndarray of shape (n_variables,)
        The bounds.
    n_objectives, n_constraints : int
        The lengths of the two arrays that `evaluate` returns for a point.

    Examples
    --------
    >>> from asmiga_tune import Problem
    >>> problem = Problem(
    ...     lambda x: (x[0], 1 / x[0] + x[1]),
    ...     lower=[0.1, 0],
    ...     upper=[1, 5],
    ...     n_objectives=2,
    ...     inequalities=[lambda x: 1 - x[0] - x[1]],
    ... )
    >>> problem.evaluate([0.5, 1.0])
    (array([0.5, 3. ]), array([-0.5]))
    """

    _warned: frozenset[str] = frozenset()

    def __init__(
        self,
        func: Function,
        lower: ArrayLike,
        upper: ArrayLike,
        n_objectives: int,
        inequalities: Iterable[Function] = (),
        equalities: Iterable[Function] = (),
        *,
        tolerance: float = 1e-4,
    ) -> None:
        if not callable(func):
            raise TypeError(f"func must be a function of x, got {func!r}.")
        self._func = func
        self._inequalities = _check_functions("inequalities", inequalities)
        self._equalities = _check_functions("equalities", equalities)
        self._tolerance = check_number("tolerance", tolerance, 0)
        n_constraints = len(self._inequalities) + len(self._equalities)
        super().__init__(lower, upper, n_objectives, n_constraints)

    def _evaluate(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        if x.ndim == 2:
            F = np.empty((len(x), self.n_objectives))
            G = np.empty((len(x), self.n_constraints))
            for row, point in enumerate(x):
                F[row], G[row] = self._evaluate(point)
            return F, G
        # Each function gets a copy, so that one that writes to x harms nothing.
        returned = self._func(x.copy())
        f = np.array(returned, dtype=float).ravel()
        if len(f) != self.n_objectives:
            found = "None" if returned is None else f"{len(f)} values"
            raise ValueError(
                f"func returned {found}, but n_objectives={self.n_objectives}. "
                "Return one number per objective."
            )
        if returned is None:
            self._warn_once("func", _RETURNED_NONE)
        g = self._constraint_values("inequalities", self._inequalities, x)
        for value in self._constraint_values("equalities", self._equalities, x):
            g.append(abs(value) - self._tolerance)
        return f, np.array(g, dtype=float)

    def _constraint_values(
        self, name: str, functions: list[Function], x: FloatArray
    ) -> list[float]:
        values = []
        for position, function in enumerate(functions):
            value = function(x.copy())
            if not isinstance(value, float):
                value = self._as_number(f"{name}[{position}]", value)
            values.append(value)
        return values

    def _as_number(self, name: str, returned: ArrayLike | None) -> float:
        value = np.asarray(returned, dtype=float)
        if value.size != 1:
            raise ValueError(
                f"{name} returned {value.size} values. Give each constraint its own "
                "function."
            )
        if returned is None:
            self._warn_once(name, _RETURNED_NONE)
        elif np.asarray(returned).dtype == bool:
            self._warn_once(name, f"returned True or False. {BOOLEAN_CONSTRAINT}")
        return float(value.item())

    def _warn_once(self, name: str, problem: str) -> None:
        if (message := f"{name} {problem}") not in self._warned:
            self._warned |= {message}
            warn(message)


def _check_functions(name: str, functions: Iterable[Function]) -> list[Function]:
    listed = list(functions) if isinstance(functions, Iterable) else None
    if listed is None or not all(map(callable, listed)):
        raise TypeError(f"{name} must be a list of functions of x, got {functions!r}.")
    return listed
