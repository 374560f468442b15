"""Check what a compact model is fitted on, and the rows that it predicts."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import check_array, check_consistent_length, get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d, validate_data

from asmiga_tune._checks import warn
from asmiga_tune._trees.predict_inputs import as_numbers

_CHECKED_ROWS = 1000
# Beyond this, 8 bits move the smaller of two targets by a fifth of its deviation.
_MOST_SCALE_RATIO = 30


def checked_data(
    model: Any, X: Any, y: Any, weights: Any
) -> tuple[Any, np.ndarray, np.ndarray | None]:
    """Check the shapes, and record the columns. The values are for the inner model."""
    if not hasattr(X, "columns"):
        X = check_array(X, accept_sparse=True, dtype=None, ensure_all_finite=False)
    validate_data(model, X, y, skip_check_array=True)
    y = check_array(y, ensure_2d=False, dtype=None, input_name="y")
    if not get_tags(model).target_tags.multi_output:
        y = column_or_1d(y, warn=True)
    if is_classifier(model):
        check_classification_targets(y)
    check_consistent_length(X, y)
    if weights is None:
        return X, y, None
    weights = np.asarray(weights, float)
    if weights.shape not in ((), (len(y),)):
        raise ValueError(
            f"sample_weight has the shape {weights.shape}. Give one weight for each of "
            f"the {len(y)} rows."
        )
    if not (np.isfinite(weights).all() and (weights > 0).any()):
        raise ValueError(
            "sample_weight must be finite, and not all weights can be zero."
        )
    return X, y, np.broadcast_to(weights, len(y))


def checked_rows(
    model: Any, X: Any, *, has_categories: bool, takes_nan: bool, takes_sparse: bool
) -> Any:
    """Return rows to predict. A frame stays one only if it has categories to read."""
    is_frame = hasattr(X, "columns")
    if is_frame:
        validate_data(model, X, reset=False, skip_check_array=True)
        if has_categories:
            return X
    X = check_array(
        X,
        accept_sparse=["csr", "csc"] if takes_sparse else False,
        dtype=None if has_categories else [np.float64, np.float32],
        ensure_all_finite=not takes_nan,
        input_name="X",
    )
    if not is_frame:
        validate_data(model, X, reset=False, skip_check_array=True)
    return X


def check_order(model: Any, X: Any) -> None:
    """Raise if a fitted model's columns are elsewhere in `X`.

    CatBoost finds them by name, but the small form reads them by position.
    """
    known = getattr(model, "feature_names_", getattr(model, "feature_names_in_", None))
    names = [] if known is None else list(known)
    given = [str(name) for name in getattr(X, "columns", ())]
    if set(names) <= set(given) and names != given[: len(names)]:
        raise ValueError(
            "The columns of X are not in the order in which estimator was fitted on "
            f"them, which starts with {names[:5]!r}. Put them in that order."
        )


def class_positions(y: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return the position of each label among the classes."""
    labels, positions = np.unique(y, return_inverse=True)
    known = {label: k for k, label in enumerate(classes.tolist())}
    if unknown := [label for label in labels.tolist() if label not in known]:
        raise ValueError(
            f"y holds {unknown[0]!r}, which is not among the classes of estimator. "
            "Pass the labels that it was fitted on."
        )
    return np.array([known[label] for label in labels.tolist()])[positions]


def check_digits(X: Any, features: Any) -> None:
    """Warn if one of these columns needs more digits than float32 has."""
    if sparse.issparse(X):
        return
    rows = getattr(X, "iloc", X)[:: X.shape[0] // _CHECKED_ROWS + 1]
    for feature in map(int, features):
        if _is_too_fine(as_numbers(getattr(rows, "iloc", rows)[:, feature], float)):
            name = X.columns[feature] if hasattr(X, "columns") else feature
            warn(
                f"Column {name!r} of X needs more digits than float32 has, in which a "
                "compact model reads it. Subtract its mean in an earlier step."
            )
            return


def as_targets(y: np.ndarray) -> np.ndarray:
    """Return a regressor's targets as floats, and warn if float32 cannot hold them."""
    y = y.astype(float)
    if any(map(_is_too_fine, y.reshape(len(y), -1).T)):
        warn(
            "y needs more digits than float32 has, in which a compact model stores its "
            "constant. Subtract its mean, as TransformedTargetRegressor can."
        )
    return y


def check_scales(y: np.ndarray) -> None:
    """Warn if a target would vanish in the steps that the leaves of all share."""
    targets = y.reshape(len(y), -1)
    spreads = targets.std(axis=0)[np.ptp(targets, axis=0) > 0]
    if len(spreads) and (ratio := spreads.max() / spreads.min()) > _MOST_SCALE_RATIO:
        warn(
            f"One column of y varies {ratio:.0f} times as much as another. Compact "
            "trees round all targets alike, so the smaller may be lost. Standardise "
            "them, as TransformedTargetRegressor can, or fit a model for each."
        )


def _is_too_fine(values: np.ndarray) -> bool:
    """Tell whether float32 changes values by much of their spread."""
    values = values[np.isfinite(values)]
    with np.errstate(over="ignore"):
        errors = abs(values - values.astype(np.float32))
    return len(values) > 0 and bool(errors.mean() > 0.01 * np.ptp(values) > 0)
