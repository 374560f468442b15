"""What every benchmark problem has: a name, formulas and a known front."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from asmiga_tune._checks import FloatArray, check_integer
from asmiga_tune._core.dominance import unbeaten_rows
from asmiga_tune._core.problem import BaseProblem
from asmiga_tune.benchmarks._fronts import refine_grid, thin

Values = Sequence[FloatArray] | FloatArray

# Points computed on a constraint's boundary land a rounding error to either side.
_BOUNDARY_TOLERANCE = 1e-9


class Benchmark(BaseProblem):
    """A test problem whose Pareto front is known.

    The formulas receive the variables along the first axis. ``x[0]`` is then a column
    for a batch and a scalar for one point, so one formula serves both, and one point
    costs scalar arithmetic, which is several times cheaper than tiny arrays.
    """

    @property
    def name(self) -> str:
        """The name that `get_problem` knows this problem by."""
        return type(self).__name__

    def __repr__(self) -> str:
        return (
            f"<{self.name}: n_variables={len(self.lower)}, "
            f"n_objectives={self.n_objectives}, n_constraints={self.n_constraints}>"
        )

    def pareto_front(self, n_points: int = 1000) -> FloatArray:
        """Compute points spread evenly over the Pareto front, extremes included.

        Parameters
        ----------
        n_points : int, default=1000
            The most points to return, and at least `n_objectives`.

        Returns
        -------
        ndarray of shape (at most n_points, n_objectives)
            The same points on every call, in order of the first objective.

        Examples
        --------
        >>> from asmiga_tune.benchmarks import get_problem
        >>> get_problem("Schaffer").pareto_front(3).round(2)
        array([[0., 4.],
               [1., 1.],
               [4., 0.]])
        """
        n_points = check_integer("n_points", n_points, self.n_objectives)
        front = thin(self._sample_front(n_points), n_points)
        return front[np.lexsort(front.T[::-1])]

    def _evaluate(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        variables = x.T
        objectives = np.array(self._objectives(variables), dtype=float).T
        constraints = self._constraints(variables)
        if not len(constraints):
            return objectives, objectives[..., :0]
        return objectives, np.array(constraints).T

    @abstractmethod
    def _objectives(self, x: FloatArray) -> Values:
        """Return the objectives, along the first axis."""

    def _constraints(self, x: FloatArray) -> Values:
        """Return the constraints, which hold when at most 0, along the first axis."""
        return ()

    def _sample_front(self, n_points: int) -> FloatArray:
        """Return enough points of the front to choose `n_points` even ones from."""
        return refine_grid(self, n_points)

    def _front_through(self, *pieces: Sequence[FloatArray | float]) -> FloatArray:
        """Return the best feasible values on pieces that contain the Pareto set.

        A piece gives each variable as an array or as a constant.
        """
        x = np.vstack([np.column_stack(np.broadcast_arrays(*p)) for p in pieces])
        objectives, constraints = self.evaluate(x.clip(self.lower, self.upper))
        objectives = objectives[(constraints <= _BOUNDARY_TOLERANCE).all(axis=1)]
        return objectives[unbeaten_rows(objectives)]
