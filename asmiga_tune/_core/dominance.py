"""Non-dominated sorting under Deb's feasibility rules."""

from typing import Any

import moocore
import numpy as np

from asmiga_tune._checks import FloatArray, IntArray


def constrained_ranks(objectives: FloatArray, violations: FloatArray) -> IntArray:
    """Return each point's front, counted from 0.

    A smaller total violation always wins, so feasible points come first. Points
    with the same violation are compared by Pareto dominance.

    Parameters
    ----------
    objectives : ndarray of shape (n_points, n_objectives)
        Finite values, all minimised.
    violations : ndarray of shape (n_points,)
        Total constraint violations, zero where feasible.
    """
    if not violations.any():
        return _pareto_ranks(objectives)
    levels, level_of, counts = np.unique(
        violations, return_inverse=True, return_counts=True
    )
    ranks = np.zeros(len(violations), dtype=np.intp)
    depths = np.ones(len(levels), dtype=np.intp)
    for level in np.flatnonzero(counts > 1):
        tied = level_of == level
        ranks[tied] = within = _pareto_ranks(objectives[tied])
        depths[level] = within.max() + 1
    return ranks + (depths.cumsum() - depths)[level_of]


def _pareto_ranks(objectives: FloatArray) -> IntArray:
    if objectives.shape[1] == 1 or len(objectives) < 2:
        return np.unique(objectives[:, 0], return_inverse=True)[1]
    return moocore.pareto_rank(objectives).astype(np.intp)


def non_dominated(losses: FloatArray, among: Any) -> IntArray:
    """Return the non-dominated rows `among`, best first; of ties, the earliest."""
    # Sorts the rows, and finds the first of each. Adding zero turns -0.0 into 0.0.
    distinct, first = np.unique(losses[among] + 0.0, return_index=True, axis=0)
    return np.flatnonzero(among)[first][unbeaten_rows(distinct)]


def unbeaten_rows(losses: FloatArray) -> IntArray:
    """Return the non-dominated rows in their given order; of ties, the earliest."""
    if len(losses) < 2 or losses.shape[1] == 1:
        return losses[:, 0].argsort(kind="stable")[:1]
    return np.flatnonzero(moocore.is_nondominated(losses))
