"""scikit-learn's common metrics, computed for all resamples at once.

Each is a function of sums over the rows, and one matrix product gives those sums for
every resample. A function here returns the metric on the rows as they are, followed by
its value on each resample. The caller compares the first with scikit-learn's own
result, and so notices any option that is not implemented here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn import metrics

from asmiga_tune._checks import FloatArray
from asmiga_tune._evaluation.resamples import SplitResamples

_MOST_EXACT_STEPS = 120


@dataclass(frozen=True)
class Sample:
    """The arguments of a metric on one split, with the resamples of its rows."""

    y_true: np.ndarray
    y_pred: np.ndarray
    weights: FloatArray
    options: Mapping[str, Any]
    resamples: SplitResamples

    @property
    def typical_weight(self) -> float:
        """The weight of a row, in a draw that favours heavy rows."""
        return float(self.weights @ self.weights / self.weights.sum())

    def mean(self, values: np.ndarray) -> FloatArray:
        """Return the weighted mean of each column of `values`."""
        columns = np.column_stack([np.ones(len(values)), values])
        totals = self.resamples.totals(columns * self.weights[:, None])
        return totals[:, 1:] / totals[:, :1]


# The scores, and by how much one more wrong prediction could change the first.
Result = tuple[FloatArray, float]
# A function of each class's hits, true rows and predicted rows, on the last axis.
OfCounts = Callable[[FloatArray, FloatArray, FloatArray], FloatArray]


def _of_counts(sample: Sample, formula: Callable[[np.ndarray], OfCounts]) -> Result:
    """Compute a metric of the confusion matrix. `formula` gets the classes."""
    weights = sample.weights
    both = np.concatenate([sample.y_true.ravel(), sample.y_pred.ravel()])
    classes = np.unique(both)
    true, predicted = classes.searchsorted(both).reshape(2, len(weights))
    n_classes = len(classes)
    parts = [
        (weights * (true == predicted), true),
        (weights, true),
        (weights, predicted),
    ]
    by_unit = [sample.resamples.by_unit(*part, n_classes) for part in parts]
    totals = sample.resamples.drawn(np.hstack(by_unit))
    hits, n_true, n_predicted = totals.reshape(-1, 3, n_classes).swapaxes(0, 1)
    score = formula(classes)
    scores = score(hits, n_true, n_predicted)
    # One more row of each class, which is taken for the next class.
    missed = sample.typical_weight * np.eye(n_classes)
    following = (np.arange(n_classes) + 1) % n_classes
    worse = score(hits[:1], n_true[0] + missed, n_predicted[0] + missed[following])
    return scores, float(np.fmax.reduce(abs(worse - scores[0]), initial=0.0))


def _accuracy(sample: Sample) -> Result:
    is_right = sample.y_true.reshape(sample.y_pred.shape) == sample.y_pred
    scores = sample.mean(is_right.reshape(len(is_right), -1).all(axis=1))[:, 0]
    return scores, sample.typical_weight / sample.weights.sum()


def _balanced_accuracy(sample: Sample) -> Result:
    def score(hits: FloatArray, true: FloatArray, _: FloatArray) -> FloatArray:
        return np.nansum(hits / true, axis=1) / (true > 0).sum(axis=1)

    return _of_counts(sample, lambda classes: score)


def _matthews(sample: Sample) -> Result:
    def score(hits: FloatArray, true: FloatArray, predicted: FloatArray) -> FloatArray:
        n = true.sum(axis=1)
        covariance = hits.sum(axis=1) * n - (true * predicted).sum(axis=1)
        spreads = [n**2 - (each**2).sum(axis=1) for each in (true, predicted)]
        return covariance / np.sqrt(spreads[0] * spreads[1])

    return _of_counts(sample, lambda classes: score)


def _ratio(sample: Sample, denominator: OfCounts) -> Result:
    """Compute a metric that divides the hits of each class, and then averages."""
    options = sample.options
    average = options.get("average", "binary")
    labels = options.get("labels")
    if average == "binary":
        labels = [options.get("pos_label", 1)]

    def score(kept: list[bool], *counts: FloatArray) -> FloatArray:
        hits, true, predicted = (each[:, kept] for each in counts)
        below = denominator(hits, true, predicted)
        if average in ("binary", "micro"):
            return hits.sum(axis=1) / below.sum(axis=1)
        shares = true if average == "weighted" else true + predicted > 0
        return np.nansum(shares * hits / below, axis=1) / shares.sum(axis=1)

    def formula(classes: np.ndarray) -> OfCounts:
        return partial(score, [labels is None or each in labels for each in classes])

    return _of_counts(sample, formula)


def _f_score(sample: Sample) -> Result:
    share = 1 / (1 + sample.options.get("beta", 1) ** 2)
    return _ratio(sample, lambda _, true, found: (1 - share) * true + share * found)


def _ranking(sample: Sample, binary: Callable[..., FloatArray]) -> Result:
    """Compute a metric of the order of the scores, for one class against the rest."""
    classes, codes = np.unique(sample.y_true.ravel(), return_inverse=True)
    totals = np.bincount(codes, sample.weights)
    step = 0.5 * sample.typical_weight / totals.min()
    if sample.y_pred.ndim == 1:
        positive = classes[codes] == sample.options.get("pos_label", classes[-1])
        return binary(sample, positive, sample.y_pred), step
    scores = [binary(sample, codes == k, p) for k, p in enumerate(sample.y_pred.T)]
    shares = np.ones((1, len(classes)))
    if sample.options.get("average") == "weighted":
        shares = sample.resamples.totals(sample.weights, codes)
    mean = (np.transpose(scores) * shares).sum(axis=1) / shares.sum(axis=1)
    return mean, step / len(classes)


def _roc_auc(sample: Sample, positive: np.ndarray, scores: np.ndarray) -> FloatArray:
    """Expand the area to first order in the weights, as DeLong et al. (1988) do."""
    weights = sample.weights
    level = np.unique(scores, return_inverse=True)[1]
    positives = np.bincount(level, weights * positive)
    negatives = np.bincount(level, weights * ~positive)
    # The share of the other class that a row at each level is rightly ranked against.
    below = (negatives.cumsum() - negatives / 2) / negatives.sum()
    above = 1 - (positives.cumsum() - positives / 2) / positives.sum()
    right = np.where(positive, below[level], above[level])
    labels = positive.astype(np.intp)
    totals = sample.resamples.totals
    means = totals(weights * right, labels) / totals(weights, labels)
    return means.sum(axis=1) - means[0, 0]


def _average_precision(
    sample: Sample, positive: np.ndarray, scores: np.ndarray
) -> FloatArray:
    """Compute it exactly where positives are few, since it is biased there."""
    weights = sample.weights
    level = np.unique(-scores.astype(float), return_inverse=True)[1]
    positives = np.bincount(level, weights * positive)
    tiny = np.finfo(float).tiny
    if len(steps := np.flatnonzero(positives)) <= _MOST_EXACT_STEPS:
        step = steps.searchsorted(level)
        hits = sample.resamples.totals(weights * positive, step)
        found = sample.resamples.totals(weights, step).cumsum(axis=1).clip(tiny)
        return (hits * hits.cumsum(axis=1) / found).sum(axis=1) / hits.sum(axis=1)
    # Otherwise it is expanded to first order in the weights.
    flagged = np.bincount(level, weights).cumsum().clip(tiny)
    precision = positives.cumsum() / flagged
    value = positives @ precision / positives.sum()
    # A row also changes the precision at its own level and at every later one.
    gain = (positives / flagged)[::-1].cumsum()[::-1]
    loss = (positives * precision / flagged)[::-1].cumsum()[::-1]
    slopes = positive * (precision - value + gain)[level] - loss[level]
    return value + sample.resamples.totals(weights * slopes)[:, 0] / positives.sum()


def _probabilities(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return a row's class as a mask, and its probability, by class."""
    y_true = sample.y_true.ravel()
    y_pred = sample.y_pred
    labels = sample.options.get("labels")
    classes = np.unique(y_true if labels is None else labels)
    if y_pred.ndim == 2:
        return y_true[:, None] == classes, y_pred
    positive = y_true == sample.options.get("pos_label", classes[-1])
    return np.column_stack([~positive, positive]), np.column_stack([1 - y_pred, y_pred])


def _log_loss(sample: Sample) -> Result:
    is_true, probabilities = _probabilities(sample)
    eps = np.finfo(probabilities.dtype).eps
    return sample.mean(-np.log(probabilities[is_true].clip(eps, 1 - eps)))[:, 0], 0.0


def _brier(sample: Sample) -> Result:
    is_true, probabilities = _probabilities(sample)
    losses = ((is_true - probabilities) ** 2).sum(axis=1)
    return sample.mean(losses / 2 if is_true.shape[1] == 2 else losses)[:, 0], 0.0


def _outputs(sample: Sample) -> tuple[FloatArray, FloatArray]:
    shape = (len(sample.weights), -1)
    y_true = sample.y_true.astype(float).reshape(shape)
    return y_true, sample.y_pred.astype(float).reshape(shape)


def _mean_error(
    sample: Sample, error: Callable[..., FloatArray], power: float = 1.0
) -> Result:
    return (sample.mean(error(*_outputs(sample))) ** power).mean(axis=1), 0.0


def _explained(sample: Sample, counts_bias: bool) -> Result:
    def variance(values: FloatArray) -> FloatArray:
        centred = values - values.mean(axis=0)
        squares = sample.mean(centred**2)
        spread = squares - sample.mean(centred) ** 2
        # What is left of a constant is rounding.
        return np.where(spread > 1e-12 * squares, spread, 0.0)

    y_true, y_pred = _outputs(sample)
    errors = y_true - y_pred
    unexplained = sample.mean(errors**2) if counts_bias else variance(errors)
    return (1 - unexplained / variance(y_true)).mean(axis=1), 0.0


def _squared(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return (y_true - y_pred) ** 2


def _squared_log(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return _squared(np.log1p(y_true), np.log1p(y_pred))


def _relative(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return abs(y_true - y_pred) / abs(y_true).clip(np.finfo(float).eps)


FAST_METRICS: dict[Callable[..., Any], Callable[[Sample], Result]] = {
    metrics.accuracy_score: _accuracy,
    metrics.balanced_accuracy_score: _balanced_accuracy,
    metrics.matthews_corrcoef: _matthews,
    metrics.recall_score: partial(_ratio, denominator=lambda _, true, found: true),
    metrics.precision_score: partial(_ratio, denominator=lambda _, true, found: found),
    metrics.jaccard_score: partial(
        _ratio, denominator=lambda hits, true, found: true + found - hits
    ),
    metrics.f1_score: _f_score,
    metrics.fbeta_score: _f_score,
    metrics.roc_auc_score: partial(_ranking, binary=_roc_auc),
    metrics.average_precision_score: partial(_ranking, binary=_average_precision),
    metrics.log_loss: _log_loss,
    metrics.brier_score_loss: _brier,
    metrics.mean_absolute_error: partial(_mean_error, error=lambda a, b: abs(a - b)),
    metrics.mean_absolute_percentage_error: partial(_mean_error, error=_relative),
    metrics.mean_squared_error: partial(_mean_error, error=_squared),
    metrics.root_mean_squared_error: partial(_mean_error, error=_squared, power=0.5),
    metrics.mean_squared_log_error: partial(_mean_error, error=_squared_log),
    metrics.root_mean_squared_log_error: partial(
        _mean_error, error=_squared_log, power=0.5
    ),
    metrics.r2_score: partial(_explained, counts_bias=True),
    metrics.explained_variance_score: partial(_explained, counts_bias=False),
}
