"""From a fitted model and its rows to the path of its smaller forms."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier

from asmiga_tune._checks import warn
from asmiga_tune._compact.data import check_digits, check_scales
from asmiga_tune._compact.settings import Settings
from asmiga_tune._models.losses import Loss
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._trees.compact import PruningPath
from asmiga_tune._trees.compact_cut import CutPath
from asmiga_tune._trees.compact_network import NetworkPath, Rows
from asmiga_tune._trees.compact_refit import Goal
from asmiga_tune._trees.compact_round import least_error
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.read import NotConvertibleError, Record, read_model

Path = CutPath | PruningPath | NetworkPath
_Data = tuple[Any, np.ndarray, np.ndarray | None]
KEEPS_PATHS: ContextVar[bool] = ContextVar("keeps_paths", default=False)
# More rows than these tell little more about a small model's leaves or weights.
MOST_ROWS = 2**17
_MOST_NETWORK_ROWS = 2**12
# With very many columns or trees, fewer rows are read, to bound the memory.
_MOST_BYTES = 2**28
# With so many bits, nobody expects rounding to move outputs by this share.
_FINE_BITS = 8
_MOST_ERROR = 0.1


@contextmanager
def keeping_paths() -> Iterator[None]:
    """Let compact models that are fitted here keep what other sizes are made from."""
    token = KEEPS_PATHS.set(True)
    try:
        yield
    finally:
        KEEPS_PATHS.reset(token)


@dataclass(frozen=True)
class Source:
    """A fitted `model`, and all that its small forms depend on but for the size.

    `data` is X, y and the weights. For a classifier, y has positions in `classes_`.
    """

    model: Any
    loss: Loss
    settings: Settings
    data: _Data

    @cached_property
    def path(self) -> Path:
        """The small forms."""
        record = _read(self.model, self.data[0])
        return _path_of(record, self.model, self.loss, self.settings, self.data)


def _read(model: Any, X: Any) -> Record:
    try:
        record = read_model(model, X)
    except NotConvertibleError as error:
        name = type(model).__name__
        raise ValueError(f"{name} cannot be compacted: {error}") from None
    is_alone = len(getattr(model, "classes_", ())) == 1 and record.link == "logistic"
    if is_alone and isinstance(record, Ensemble):
        # LightGBM's output is then for a second class that it never saw.
        return replace(record, base=-record.base, scale=-record.scale)
    return record


def _path_of(
    record: Record, model: Any, loss: Loss, settings: Settings, data: _Data
) -> Path:
    X, y, weights = data
    classes = model.classes_ if is_classifier(model) else None
    if isinstance(record, Ensemble):
        if classes is not None:
            weights = _with_class_weights(weights, y, classes, loss)
        elif record.link == "identity":
            check_scales(y)
            if settings.bits >= _FINE_BITS:
                _check_tails(y, least_error(record, settings.bits), settings.bits)
        return _path_of_trees(record, classes, loss, settings, (X, y, weights))
    rows = _sample(len(y), _MOST_NETWORK_ROWS, weights)
    X = safe_indexing(X, rows)
    check_digits(X, np.flatnonzero(record.weights[0].any(axis=1)))
    X = X.astype(float) if sparse.issparse(X) else np.asarray(X, float)
    weights = np.ones(len(rows)) if weights is None else weights[rows]
    path = NetworkPath(record, Rows(X, weights), settings.bits)
    if settings.bits >= _FINE_BITS and (error := path.least_error()) > _MOST_ERROR:
        warn(
            f"Rounding the weights to {settings.bits} bits moves the outputs by "
            f"{error:.0%} of their deviation. Large weights that cancel do that, as on "
            "columns that nearly repeat each other. Drop such columns, give estimator "
            "a stronger penalty, or raise bits."
        )
    return path


def _check_tails(y: np.ndarray, error: float, bits: int) -> None:
    """Warn if a few large targets make the steps of the leaves too coarse for most."""
    low, high = np.quantile(y.reshape(len(y), -1), [0.25, 0.75], axis=0)
    if 0 < (spread := np.max(high - low)) < error / _MOST_ERROR:
        warn(
            f"y spans {np.ptp(y):.3g}, and its middle half only {spread:.3g}. Leaves "
            f"of {bits} bits are then too coarse for the usual values. Fit the "
            "logarithm of y, or raise bits."
        )


def _path_of_trees(
    record: Ensemble, classes: Any, loss: Loss, settings: Settings, data: _Data
) -> Path:
    X, y, weights = data
    is_used = np.zeros(record.n_features, bool)
    for tree in record.trees:
        is_used[tree.feature[tree.left >= 0]] = True
    most_leaves = max(np.count_nonzero(tree.left >= 0) + 1 for tree in record.trees)
    if settings.max_size is not None and len(y) < most_leaves:
        warn(
            f"X has {len(y)} rows, too few to tell which splits matter in a tree of "
            f"{most_leaves} leaves. Pass the rows that the estimator was fitted on."
        )
    row_bytes = 8 * int(is_used.sum()) + (not record.is_average) * len(record.trees) + 1
    most = max(MOST_ROWS, 2 * int(most_leaves))
    rows = _sample(len(y), min(most, _MOST_BYTES // row_bytes), weights)
    if len(rows) < len(y):
        X = safe_indexing(X, rows)
    if weights is not None:
        weights = (weights[rows] / weights[rows].mean()).astype(np.float32)
    has_shares = classes is not None and record.link == "identity"
    inputs = Inputs.of(X, record, np.flatnonzero(is_used))
    check_digits(X, [k for k in np.flatnonzero(is_used) if k not in record.categories])
    cuts = CutPath(
        record,
        inputs,
        weights,
        settings.bits,
        has_shares=has_shares,
        can_merge=loss.can_merge,
    )
    if settings.method == "cut" or loss.obstacle is not None:
        return cuts
    link = record.link
    if classes is not None:
        outputs = np.arange(len(classes))[-len(record.base) :]
        targets = (y[rows] == outputs[:, None]).astype(np.float32)
        link = "logistic" if len(outputs) == 1 else "softmax"
    else:
        targets = np.ascontiguousarray(y[rows].reshape(len(rows), -1).T, float)
        if len(targets) != len(record.base):
            raise ValueError(
                f"y has {len(targets)} columns, and estimator predicts "
                f"{len(record.base)}. Pass the targets that it was fitted on."
            )
    goal = Goal(targets, weights, link, loss.power, settings.penalty)
    regrows = settings.method == "regrow"
    if settings.method == "auto" and record.is_average and record.n_rounds > 1:
        # A forest's trees gain most by it, and its fit has taken far longer.
        regrows = loss.can_regrow
    return PruningPath(cuts, goal, settings.distillation, regrows=regrows)


def _sample(n_rows: int, most: int, weights: np.ndarray | None) -> np.ndarray:
    """Return up to `most` of the rows that have any weight, the same every time."""
    rows = np.arange(n_rows) if weights is None else np.flatnonzero(weights > 0)
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _with_class_weights(
    weights: np.ndarray | None, y: np.ndarray, classes: Any, loss: Loss
) -> np.ndarray | None:
    by_class = np.ones(len(classes))
    if isinstance(loss.class_weight, str):
        counts = np.bincount(y, weights, len(classes))
        by_class /= np.where(counts > 0, counts, 1)
        by_class **= 0.5 if loss.class_weight == "sqrt" else 1
    elif loss.class_weight is not None:
        by_class *= [loss.class_weight.get(label, 1) for label in classes]
    if len(classes) == 2:
        by_class[1] *= loss.positive_weight
    if (by_class == 1).all():
        return weights
    return by_class[y] if weights is None else by_class[y] * weights
