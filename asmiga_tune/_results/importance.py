"""Which parameters matter: Shapley effects on a Gaussian process of each objective.

A search crowds its candidates near the front, so they cannot be averaged as they are.
The process is fitted to them, and its variance is taken over the whole space.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._display.text import listed, one_line
from asmiga_tune._gaussian_process import GaussianProcess
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._results.anova_kernel import AnovaKernel
from asmiga_tune._results.design import Design, branch_of, space_around, without_unset
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.shapley import shapley_effects
from asmiga_tune._summary.summary import Importance, Summary

_LEAST_FITS = 10
_LEAST_FITS_PER_INPUT = 2
# Below these R² on left-out candidates, shares are withheld, or called rough.
_USELESS, _ROUGH = 0.1, 0.5
# Above this share of the variance, what the search did not see makes them rough too.
_UNSEEN = 0.2
# Fits are near copies if no feature differs by more than this share of its range.
_NEAR = 0.1
# These bound the time.
_MOST_FITS, _MOST_ROWS = 200, 400
# A loss this many times further from the best than all the better ones has diverged.
_DIVERGED = 100


def estimate_importances(
    summary: Summary, table: Mapping[str, Any], info: SearchInfo
) -> dict[str, Importance]:
    """Return each objective's importances. `table` is `cv_results_`."""
    spec = summary.spec
    candidates = table["params"]
    fits = summary.fitted_rows
    space = info.space or space_around(candidates)
    if summary.baseline is not None:
        # A search of a default space may have stopped moving a parameter.
        space = without_unset(space, candidates)
    # The baseline need not lie in the space, and was not drawn from it.
    inside = np.array([branch_of(params, space) >= 0 for params in candidates])
    inside &= fits != (summary.baseline and summary.baseline.index)
    names = spec.in_order(name for branch in space for name in branch)
    merged = [
        one_line(name) for name, known in info.sources.items() if None in known.values()
    ]
    importances = {}
    designs = {}
    for metric in spec.objective_metrics:
        losses = metric.as_loss(_values(table, metric))
        usable = inside & np.isfinite(losses)
        good, bad = (
            [candidates[row] for row in np.flatnonzero(rows)]
            for rows in (usable, inside & ~usable)
        )
        # Mostly, the same rows are usable for every objective.
        if (key := usable.tobytes()) not in designs:
            designs[key] = Design(space, good, bad)
        found = _importance(designs[key], good, losses[usable], fits[usable], names)
        if merged and found.is_known:
            caveat = (
                f"Some choices of {listed(merged)} read the same, and count as one."
            )
            found = Importance(found.shares, f"{found.caveat} {caveat}".strip())
        importances[metric.name] = found
    return importances


def _importance(
    design: Design,
    candidates: list[Any],
    losses: FloatArray,
    fits: IntArray,
    names: list[str],
) -> Importance:
    names = list(dict.fromkeys([*names, *design.inputs]))
    unknown = dict.fromkeys(names, math.nan)
    n_fits = len(np.unique(fits))
    needed = max(_LEAST_FITS, _LEAST_FITS_PER_INPUT * len(design.inputs))
    if n_fits < needed:
        return Importance(
            unknown,
            f"There is too little data: this needs {needed} fitted candidates with a "
            f"finite value, and the search has {n_fits}.",
        )
    rows, alone = _subsets(fits)
    y = losses[rows] - losses[rows].min()
    if not y.any() or not design.inputs:
        return Importance(dict.fromkeys(names, 0.0), "No parameter changed its value.")

    X = design.features([candidates[row] for row in rows])
    apart = _apart(X[alone])
    if apart.sum() >= needed and np.ptp(y[alone[apart]]):
        kept = np.isin(fits[rows], fits[rows][alone[apart]])
        X = X[kept]
        y = y[kept]
        rows = rows[kept]
        alone = (kept.cumsum() - 1)[alone[apart]]
    # Outliers are capped only now that near-duplicates are gone. Among many of those
    # at the optimum, an ordinary loss would look like an outlier.
    y = _capped(y)
    y /= y.max()
    y = (y - y[alone].mean()) / (y[alone].std() or 1.0)
    kernel = AnovaKernel.fit(X[alone], y[alone])
    # The k rows of one fit get k times the noise each, and so weigh as one together.
    _, groups, sizes = np.unique(fits[rows], return_inverse=True, return_counts=True)
    process = GaussianProcess(kernel, X, y, kernel.noise * sizes[groups])

    r2 = _left_out_r2(process.precision, process.weights, y, groups)
    predicts = "A model of the results predicts candidates that it has not seen"
    if not r2 >= _USELESS:
        return Importance(
            unknown,
            f"There is too little data, or too much noise. {predicts} hardly better "
            f"than their mean does (R² = {r2:.2f}).",
        )
    effects = shapley_effects(
        lambda uniform: process.mean(design.sample(uniform)),
        len(design.inputs),
        width=2,
    )
    shares = dict.fromkeys(names, 0.0)
    shares |= zip(design.inputs, effects.tolist(), strict=True)
    caveat = ""
    if r2 < _ROUGH:
        caveat = f"The shares are rough. {predicts} only in part (R² = {r2:.2f})."
    elif (unseen := _unseen_share(design, process)) > _UNSEEN:
        caveat = (
            "The shares are rough. The search saw too little of the space to tell "
            f"where about {unseen:.0%} of the variance comes from. A larger n_initial "
            "in strategy_options spreads more candidates over it."
        )
    return Importance(dict(sorted(shares.items(), key=lambda item: -item[1])), caveat)


def _unseen_share(design: Design, process: GaussianProcess) -> float:
    """Return the share of the variance over the space that the posterior mean lacks.

    Candidates in one region predict each other well, so leaving one out hides this.
    """
    rng = np.random.default_rng(0)
    points = design.sample(rng.random((_MOST_ROWS, len(design.inputs), 2)))
    posterior = process.covariance(points)
    unseen = posterior.diagonal().mean() - posterior.mean()
    return float(unseen / (unseen + np.var(process.mean(points))))


def _values(table: Mapping[str, Any], metric: Metric) -> FloatArray:
    """Return the means, NaN for failures, and an estimate where racing cut in."""
    status = np.asarray(table["status"], dtype=str)
    means = np.where(status == TrialState.OK, table[f"mean_test_{metric.name}"], np.nan)
    dropped = status == TrialState.DROPPED
    complete = np.isfinite(means)
    if dropped.any() and complete.any():
        # Without the poor candidates, what makes a candidate poor would not show.
        first = table[f"split0_test_{metric.name}"]
        offset = 0.0 if metric.log else np.median((means - first)[complete])
        means[dropped] = first[dropped] + offset
    return means


def _subsets(fits: IntArray) -> tuple[IntArray, IntArray]:
    """Return the rows to use, and the places among them of one row for each fit."""
    distinct = np.unique(fits)
    if len(distinct) > _MOST_FITS:
        # The earliest candidates are the most widely spread.
        half = _MOST_FITS // 2
        later = np.linspace(half, len(distinct) - 1, half).astype(int)
        distinct = distinct[np.r_[:half, later]]
    rng = np.random.default_rng(0)
    most = _MOST_ROWS // len(distinct)
    groups = [rng.permutation(np.flatnonzero(fits == fit))[:most] for fit in distinct]
    return np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])


def _apart(X: FloatArray) -> BoolArray:
    """Tell which rows are not near copies of an earlier one that is kept.

    A crowd at the optimum would fit the kernel to that spot and not to the space.
    """
    is_near = cdist(X, X, "chebyshev") <= _NEAR
    kept = np.zeros(len(X), dtype=bool)
    for row in range(len(X)):
        kept[row] = not is_near[row, kept].any()
    return kept


def _capped(gaps: FloatArray) -> FloatArray:
    """Give all diverged losses one value, so that the worst does not hide the rest."""
    worse = np.unique(gaps[(gaps > 0) & (gaps >= np.median(gaps))])
    jumps = np.flatnonzero(worse[1:] / _DIVERGED > worse[:-1])
    return np.minimum(gaps, _DIVERGED * worse[jumps[0]]) if len(jumps) else gaps


def _left_out_r2(
    precision: FloatArray, weights: FloatArray, y: FloatArray, groups: IntArray
) -> float:
    """Return the R² of predicting the rows of each fit from all the other fits."""
    errors = []
    spreads = []
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        residuals = np.linalg.solve(precision[np.ix_(rows, rows)], weights[rows])
        errors.append(np.mean(residuals**2))
        spreads.append(np.mean(y[rows] ** 2))
    return float(1 - np.sum(errors) / np.sum(spreads))
