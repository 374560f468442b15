"""scikit-learn's common metrics, computed for all draws of the rows at once.

Each is a function of sums over the rows, and one matrix product gives those sums for
every draw. A function here returns the metric on the rows as they are, followed by its
value on each draw. Its keywords are the options of the metric that it implements. Any
other raises, and the caller then calls scikit-learn on each draw.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import metrics

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._evaluation.resamples import Draws
from asmiga_tune._metrics.gap import false_positive_rate, selection_rate

# What a metric raises for options or data that are not implemented here.
UNSUPPORTED = (NotImplementedError, TypeError, ValueError, IndexError)


@dataclass(frozen=True)
class Sample:
    """The arguments of a metric, with the draws of its rows.

    `y_whole` has the labels whose classes the probabilities in `y_pred` are for.
    """

    y_true: np.ndarray
    y_pred: np.ndarray
    weights: FloatArray
    draws: Draws
    y_whole: Any
    options: Mapping[str, Any]

    def part(self, positions: IntArray) -> Self:
        """Return some of the rows."""
        return replace(
            self,
            y_true=self.y_true[positions],
            y_pred=self.y_pred[positions],
            weights=self.weights[positions],
            draws=self.draws.part(positions),
        )

    @property
    def labels(self) -> np.ndarray:
        """The one label of each row."""
        return self.y_true.reshape(len(self.weights))

    def mean(self, values: np.ndarray) -> FloatArray:
        """Return the weighted mean of each column of `values`."""
        columns = np.column_stack([np.ones(len(values)), values])
        totals = self.draws.totals(columns * self.weights[:, None])
        return totals[:, 1:] / totals[:, :1]


# The scores, and by how much one more wrong row or group could change the first.
Result = tuple[FloatArray, float]


def fast_scores(metric: Any, sample: Sample) -> Result:
    """Return one of `FAST_METRICS`, which is NaN on a draw that has no rows."""
    options = {k: v for k, v in sample.options.items() if k != "sample_weight"}
    with np.errstate(all="ignore"):
        scores, step = FAST_METRICS[metric](sample, **options)
    has_rows = sample.draws.totals(sample.weights)[:, 0] > 0
    return np.where(has_rows, scores, np.nan), step


class _Counts(NamedTuple):
    """By draw and class: the weights of the right, true and predicted rows."""

    hits: FloatArray
    true: FloatArray
    predicted: FloatArray
    # A row makes its classes present even if it has no weight.
    is_present: BoolArray


def _of_counts(
    sample: Sample, formula: Callable[[_Counts], FloatArray], labels: Any = None
) -> Result:
    """Compute a metric of the confusion matrix, on `labels` or else on all classes."""
    weights = sample.weights
    both = np.concatenate([sample.labels, sample.y_pred.reshape(len(weights))])
    classes = np.unique(both)
    true, predicted = classes.searchsorted(both).reshape(2, -1)
    # The last column is for a class that no row has.
    width = len(classes) + 1
    by_class = partial(sample.draws.by_label, count=width)
    hits = by_class(weights * (true == predicted), true)
    n_true = by_class(weights, true)
    n_predicted = by_class(weights, predicted)
    is_present = n_true + n_predicted > 0
    if not weights.all():
        ones = np.ones(len(weights))
        is_present = by_class(ones, true) + by_class(ones, predicted) > 0
    columns: Any = slice(None)
    if labels is not None:
        places = {label: place for place, label in enumerate(classes.tolist())}
        columns = [places.get(label, -1) for label in labels]
        is_present[:] = True

    def score(*counts: np.ndarray) -> FloatArray:
        return formula(_Counts(*(each[:, columns] for each in counts)))

    scores = score(hits, n_true, n_predicted, is_present)
    if not len(sample.draws):
        return scores, 0.0
    # One more observation of each class in turn, which is taken for any other.
    is_used = np.arange(width) < max(len(classes), 2)
    own = np.eye(width)[is_used]
    added = sample.draws.typical(weights, true, width)[is_used, None]
    mistaken = added * (is_used - own) / (len(own) - 1)
    first = (np.tile(each[0], (len(own), 1)) for each in (hits, is_present))
    worse = score(
        next(first), n_true[0] + added * own, n_predicted[0] + mistaken, next(first)
    )
    return scores, float(np.fmax.reduce(abs(worse - scores[0]), initial=0.0))


def _accuracy(sample: Sample) -> Result:
    weights = sample.weights
    is_right = sample.y_true.reshape(sample.y_pred.shape) == sample.y_pred
    scores = sample.mean(is_right.reshape(len(is_right), -1).all(axis=1))[:, 0]
    [added] = sample.draws.typical(weights, np.zeros(len(weights), np.intp), 1)
    return scores, added / weights.sum()


def _balanced_accuracy(sample: Sample) -> Result:
    def score(counts: _Counts) -> FloatArray:
        recalls = counts.hits / counts.true
        return np.nansum(recalls, axis=1) / (counts.true > 0).sum(axis=1)

    return _of_counts(sample, score)


def _matthews(sample: Sample) -> Result:
    def score(counts: _Counts) -> FloatArray:
        hits, true, predicted, _ = counts
        covariance = hits.sum(axis=1) * true.sum(axis=1) - (true * predicted).sum(
            axis=1
        )
        spreads = [c.sum(axis=1) ** 2 - (c**2).sum(axis=1) for c in (true, predicted)]
        product = spreads[0] * spreads[1]
        return np.where(product > 0, covariance / np.sqrt(product), 0.0)

    return _of_counts(sample, score)


def _ratio(
    denominator: Callable[[_Counts], FloatArray],
    sample: Sample,
    *,
    labels: Any = None,
    pos_label: Any = 1,
    average: str = "binary",
    zero_division: Any = "warn",
) -> Result:
    """Compute a metric that divides the hits of each class, and then averages."""
    _require(average in ("binary", "micro", "macro", "weighted"))
    undefined = 0.0 if zero_division == "warn" else zero_division

    def score(counts: _Counts) -> FloatArray:
        if average == "micro":
            counts = _Counts(*(each.sum(axis=1, keepdims=True) for each in counts))
        below = denominator(counts)
        ratios = np.where(below > 0, counts.hits / below, undefined)
        shares = (counts.is_present > 0) & ~np.isnan(ratios)
        if average == "weighted":
            weighted = shares * counts.true
            shares = np.where(weighted.any(axis=1, keepdims=True), weighted, shares)
        return np.nansum(shares * ratios, axis=1) / shares.sum(axis=1)

    return _of_counts(sample, score, [pos_label] if average == "binary" else labels)


def _f_score(sample: Sample, *, beta: float = 1, **options: Any) -> Result:
    share = 1 / (1 + beta**2)
    return _ratio(
        lambda c: (1 - share) * c.true + share * c.predicted, sample, **options
    )


def _flagged(sample: Sample, *, pos_label: Any = 1, of_negatives: bool) -> Result:
    """Compute the share that is predicted to be positive, of all rows or of others."""
    weights = sample.weights
    if of_negatives:
        weights = weights * (sample.labels != pos_label)
    is_flagged = sample.y_pred.reshape(len(weights)) == pos_label
    ones = np.ones(len(weights), bool)
    return _accuracy(replace(sample, y_true=ones, y_pred=is_flagged, weights=weights))


def _ranking(
    binary: Callable[[Sample, BoolArray, np.ndarray], FloatArray],
    sample: Sample,
    pos_label: Any,
    average: str,
) -> Result:
    """Compute a metric of the order of the scores, for one class against the rest."""
    classes = np.unique(sample.y_whole)
    codes = classes.searchsorted(sample.labels)
    totals = sample.draws.by_label(sample.weights, codes, len(classes))
    added = sample.draws.typical(sample.weights, codes, len(classes))
    # A row that is ranked at random is wrong for half of its pairs.
    step = 0.5 * float((added / totals[0])[totals[0] > 0].max(initial=0))
    if sample.y_pred.ndim == 1:
        positive = sample.labels == (classes[-1] if pos_label is None else pos_label)
        return binary(sample, positive, sample.y_pred), step
    _require(average in ("macro", "weighted"))
    scores = [binary(sample, codes == k, p) for k, p in enumerate(sample.y_pred.T)]
    shares = totals if average == "weighted" else np.ones_like(totals)
    sums = np.where(shares > 0, np.transpose(scores) * shares, 0.0).sum(axis=1)
    return sums / shares.sum(axis=1), step / len(classes)


def _roc_auc(
    sample: Sample, *, average: str = "macro", multi_class: str = "ovr"
) -> Result:
    _require(multi_class == "ovr" or sample.y_pred.ndim == 1)
    return _ranking(_area, sample, None, average)


def _average_precision(
    sample: Sample, *, average: str = "macro", pos_label: Any = 1
) -> Result:
    return _ranking(_precision_at_hits, sample, pos_label, average)


def _area(sample: Sample, positive: BoolArray, scores: np.ndarray) -> FloatArray:
    """Count, for each positive row, the negative ones below it and half of the ties."""
    draws = sample.draws
    levels = np.unique(scores[positive])
    level = levels.searchsorted(scores)
    hits = sample.weights * positive
    others = sample.weights * ~positive
    both = draws.part(np.tile(np.arange(len(scores)), 2))
    sides = np.concatenate([level, levels.searchsorted(scores, "right")])
    pairs = np.zeros(len(draws) + 1)
    for (found, _), (_, below) in zip(
        draws.running(hits, level, len(levels)),
        both.running(np.tile(others / 2, 2), sides, len(levels)),
        strict=True,
    ):
        pairs += np.einsum("ij,ij->j", found, below)
    return pairs / draws.totals(np.column_stack([hits, others])).prod(axis=1)


def _precision_at_hits(
    sample: Sample, positive: BoolArray, scores: np.ndarray
) -> FloatArray:
    draws = sample.draws
    falling = -scores.astype(float)
    levels = np.unique(falling[positive])
    level = levels.searchsorted(falling)
    hits = sample.weights * positive
    sums = np.zeros(len(draws) + 1)
    for (found, all_found), (_, flagged) in zip(
        draws.running(hits, level, len(levels)),
        draws.running(sample.weights, level, len(levels)),
        strict=True,
    ):
        precision = all_found / flagged.clip(np.finfo(float).tiny)
        sums += np.einsum("ij,ij->j", found, precision)
    totals = draws.totals(hits)[:, 0]
    return np.where(totals > 0, sums / totals, 0.0)


def _probabilities(
    sample: Sample, labels: Any, pos_label: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a row's class as a mask, and its probability, by class."""
    y_pred = sample.y_pred
    classes = np.unique(sample.y_whole if labels is None else labels)
    if y_pred.ndim == 2:
        _require(y_pred.shape[1] == len(classes))
        return sample.labels[:, None] == classes, y_pred
    positive = sample.labels == (classes[-1] if pos_label is None else pos_label)
    return np.column_stack([~positive, positive]), np.column_stack([1 - y_pred, y_pred])


def _log_loss(sample: Sample, *, labels: Any = None) -> Result:
    is_true, probabilities = _probabilities(sample, labels)
    eps = np.finfo(probabilities.dtype).eps
    return sample.mean(-np.log(probabilities[is_true].clip(eps, 1 - eps)))[:, 0], 0.0


def _brier(sample: Sample, *, labels: Any = None, pos_label: Any = None) -> Result:
    is_true, probabilities = _probabilities(sample, labels, pos_label)
    losses = ((is_true - probabilities) ** 2).sum(axis=1)
    return sample.mean(losses / 2 if is_true.shape[1] == 2 else losses)[:, 0], 0.0


def _outputs(sample: Sample) -> tuple[FloatArray, FloatArray]:
    shape = (len(sample.weights), -1)
    y_true = sample.y_true.astype(float).reshape(shape)
    return y_true, sample.y_pred.astype(float).reshape(shape)


def _mean_error(
    error: Callable[..., FloatArray], power: float, sample: Sample
) -> Result:
    return (sample.mean(error(*_outputs(sample))) ** power).mean(axis=1), 0.0


def _explained(counts_bias: bool, sample: Sample) -> Result:
    def variance(values: FloatArray) -> FloatArray:
        centred = values - values.mean(axis=0)
        squares = sample.mean(centred**2)
        spread = squares - sample.mean(centred) ** 2
        # What is left of a constant is rounding.
        return np.where(spread > 1e-12 * squares, spread, 0.0)

    y_true, y_pred = _outputs(sample)
    errors = y_true - y_pred
    unexplained = sample.mean(errors**2) if counts_bias else variance(errors)
    total = variance(y_true)
    scores = np.where(total > 0, 1 - unexplained / total, unexplained == 0).mean(axis=1)
    if counts_bias:
        scores[sample.draws.totals(np.ones(len(errors)))[:, 0] < 2] = np.nan
    return scores, 0.0


def _absolute(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return abs(y_true - y_pred)


def _squared(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return (y_true - y_pred) ** 2


def _squared_log(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return _squared(np.log1p(y_true), np.log1p(y_pred))


def _relative(y_true: FloatArray, y_pred: FloatArray) -> FloatArray:
    return abs(y_true - y_pred) / abs(y_true).clip(np.finfo(float).eps)


def _require(is_implemented: bool) -> None:
    if not is_implemented:
        raise NotImplementedError


OF_LABELS: dict[Any, Callable[..., Result]] = {
    metrics.accuracy_score: _accuracy,
    metrics.balanced_accuracy_score: _balanced_accuracy,
    metrics.matthews_corrcoef: _matthews,
    metrics.recall_score: partial(_ratio, lambda c: c.true),
    metrics.precision_score: partial(_ratio, lambda c: c.predicted),
    metrics.jaccard_score: partial(_ratio, lambda c: c.true + c.predicted - c.hits),
    metrics.f1_score: _f_score,
    metrics.fbeta_score: _f_score,
    selection_rate: partial(_flagged, of_negatives=False),
    false_positive_rate: partial(_flagged, of_negatives=True),
}
FAST_METRICS: dict[Any, Callable[..., Result]] = OF_LABELS | {
    metrics.roc_auc_score: _roc_auc,
    metrics.average_precision_score: _average_precision,
    metrics.log_loss: _log_loss,
    metrics.brier_score_loss: _brier,
    metrics.mean_absolute_error: partial(_mean_error, _absolute, 1),
    metrics.mean_absolute_percentage_error: partial(_mean_error, _relative, 1),
    metrics.mean_squared_error: partial(_mean_error, _squared, 1),
    metrics.root_mean_squared_error: partial(_mean_error, _squared, 0.5),
    metrics.mean_squared_log_error: partial(_mean_error, _squared_log, 1),
    metrics.root_mean_squared_log_error: partial(_mean_error, _squared_log, 0.5),
    metrics.r2_score: partial(_explained, True),
    metrics.explained_variance_score: partial(_explained, False),
}
