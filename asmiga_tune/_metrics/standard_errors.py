"""How far a model's score on new data may lie from its mean over the splits."""

import numpy as np
from scipy.spatial import KDTree

from asmiga_tune._checks import FloatArray, IntArray

_N_NEIGHBOURS = 40
_N_PARTNERS = 3
# Resampled scores are stored as float32, so smaller relative differences are rounding.
_ROUNDING = 1e-6


def standard_errors(
    values: FloatArray, terms: np.ndarray, fits: IntArray, size_variance: float = 0.0
) -> FloatArray:
    """Return the standard error of each candidate's scores, once it is fitted again.

    It has two parts. The validation rows are a sample, which the resamples show. And
    another fit gives another model, which matters most for unstable ones such as trees.

    Parameters
    ----------
    values : ndarray of shape (n_candidates, n_scores, n_splits)
        The scores on each split.
    terms : ndarray of shape (n_candidates, n_scores, n_splits, n_resamples)
        The same on each resample.
    fits : ndarray of shape (n_candidates,)
        Equal for candidates that come from one fit.
    size_variance : float
        The variance of the weight that a split has in a resample, for its rows drawn.
    """
    means = values.mean(axis=2)
    errors = terms.mean(axis=2, dtype=float).std(axis=2)
    errors[errors <= _ROUNDING * abs(values).max(axis=2)] = 0.0
    for column in errors.T:
        # A score that varies for others is not certain where no error was seen.
        if column.any():
            column[column == 0] = np.median(column[column > 0])
    if values.shape[2] < 2:
        return errors
    # Copies of one model would look as if fitting again changed nothing.
    _, first, copy_of = np.unique(means, return_index=True, return_inverse=True, axis=0)
    ratios = _refit_variance(
        values[first], terms[first], fits[first], errors[first], size_variance
    )
    return errors * np.sqrt(1 + ratios[copy_of.ravel()])


def _refit_variance(
    values: FloatArray,
    terms: np.ndarray,
    fits: IntArray,
    errors: FloatArray,
    size_variance: float,
) -> FloatArray:
    """Return the variance between fits, as a multiple of that of the sample.

    It is what the splits vary by beyond their resamples. Five splits show that poorly,
    as some have easier rows than others. The difference between two candidates with
    similar scores cancels most of that, and is averaged over a neighbourhood.
    """
    count = len(values)
    means = values.mean(axis=2)
    spread = means.std(axis=0)
    points = means / np.where(spread > 0, spread, 1.0)
    ranks = np.arange(1, min(count, _N_NEIGHBOURS) + 1)
    near = KDTree(points).query(points, ranks)[1]
    is_partner = fits[near] != fits[:, None]
    order = np.argsort(~is_partner, axis=1, kind="stable")[:, :_N_PARTNERS]

    total = np.zeros_like(means)
    n_partners = np.zeros((count, 1))
    for places in order.T:
        partners = near[np.arange(count), places]
        has_one = is_partner[np.arange(count), places][:, None]
        pair = _excess(
            values - values[partners], terms - terms[partners], size_variance
        )
        total += has_one * pair / 2
        n_partners += has_one
    alone = _excess(values, terms, size_variance)
    excess = np.where(n_partners > 0, total / n_partners.clip(1), alone)

    pool = near[:, : max(count // 12, 5)]
    sampling = (errors[pool] ** 2).sum(axis=1)
    return excess[pool].sum(axis=1).clip(0) / np.where(sampling > 0, sampling, 1.0)


def _excess(values: FloatArray, terms: np.ndarray, size_variance: float) -> FloatArray:
    """Return the variance between the splits that their resamples do not explain."""
    # A term varies with its weight even if the score does not, and much for few groups.
    explained = (
        terms.var(axis=3).mean(axis=2) - size_variance * values.mean(axis=2) ** 2
    )
    return values.var(axis=2, ddof=1) - explained
