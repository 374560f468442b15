"""The decision threshold of a classifier."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.special import logit
from sklearn.base import is_classifier
from sklearn.exceptions import UndefinedMetricWarning

from asmiga_tune._models.interface import is_a
from asmiga_tune._models.model_list import last_step
from asmiga_tune._models.ranges import (
    Ranges,
    WithPresets,
    default_ranges,
    nested,
    ranges_of,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Real
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import as_branches

_WRAPPER = "FixedThresholdClassifier"
# Below this share of positive rows, useful thresholds differ by orders of magnitude.
_RARE = 0.15


@default_ranges.register(_WRAPPER)
def _ranges(model: Any, data: TrainingData) -> Ranges:
    inner = nested("estimator", ranges_of(model.estimator, data))
    # It comes first, so that a printed front has room for it.
    return {"threshold": _threshold_range(model, data)} | inner


def _threshold_range(model: Any, data: TrainingData) -> WithPresets:
    """Return the range, with a preset at which both classes have a similar recall."""
    if not hasattr(model.estimator, "predict_proba"):
        # A margin, which is near -1 and 1 for the two classes.
        return WithPresets(Real(-3.0, 3.0), (0.0,))
    share = data.class_share(model.pos_label) or 0.5
    if model.response_method == "decision_function":
        log_odds = float(np.clip(logit(share), -7, 7))
        return WithPresets(Real(-7.0, 7.0), (round(log_odds, 1),))
    values = Real(0.01, 0.99)
    if share < _RARE:
        values = Real(float(f"{share / 20:.1g}"), 0.99, log=True)
    return WithPresets(values, (float(f"{share:.2g}"),))


def without_thresholds(space: Any, estimator: Any) -> list[Ranges]:
    """Return a default space, less the thresholds, which change only `predict`.

    A branch that has nothing else keeps its threshold.
    """
    branches = []
    for branch in as_branches(space):
        fixed = {n: v[0] for n, v in branch.items() if type(v) is list and len(v) == 1}
        prefix, model = last_step(configured(estimator, fixed))
        threshold = f"{prefix}threshold" if is_a(model, _WRAPPER) else None
        rest = {name: values for name, values in branch.items() if name != threshold}
        branches.append(rest or dict(branch))
    return branches


def has_fixed_threshold(estimator: Any) -> bool:
    """Tell whether a classifier has no threshold to search, and could be given one."""
    methods = ("predict_proba", "decision_function")
    return (
        is_classifier(estimator)
        and not is_a(last_step(estimator)[1], _WRAPPER, "TunedThresholdClassifierCV")
        and any(hasattr(estimator, method) for method in methods)
    )


@contextmanager
def allowing_no_positives(model: Any) -> Iterator[None]:
    """Keep scikit-learn from warning of each threshold at which no row is flagged.

    A search of thresholds meets many, and their precision of 0 rules them out.
    """
    if not is_a(last_step(model)[1], _WRAPPER):
        yield
        return
    with warnings.catch_warnings():
        message = "Precision is ill-defined .* no predicted samples"
        warnings.filterwarnings("ignore", message, UndefinedMetricWarning)
        yield
