"""The few underscore names of scikit-learn that are needed, kept in one place."""

import inspect
from typing import Any

from sklearn.utils import _safe_indexing as safe_indexing

__all__ = [
    "CALLBACK_ATTRIBUTES",
    "accepts_sample_weight",
    "is_known_to_be_maximised",
    "is_metric_scorer",
    "positive_label",
    "safe_indexing",
]

# Where an estimator keeps its callbacks, and those of the estimator around it.
CALLBACK_ATTRIBUTES = ("_skl_callbacks", "_parent_callback_ctx")


def accepts_sample_weight(scorer: Any) -> bool:
    """Tell whether a scorer, or a plain function, takes `sample_weight`."""
    if hasattr(scorer, "_accept_sample_weight"):
        return bool(scorer._accept_sample_weight())
    try:
        return "sample_weight" in inspect.signature(scorer).parameters
    except ValueError:  # A compiled function may have no signature.
        return False


def is_metric_scorer(scorer: Any) -> bool:
    """Tell whether a scorer came from `make_scorer`, and so can share predictions."""
    return hasattr(scorer, "_score_func")


def positive_label(scorer: Any) -> Any:
    """Return the class whose probability or margin a metric scorer reads, if any."""
    if getattr(scorer, "_response_method", None) == "predict":
        return None
    # Where it cannot be told, a label that equals no other keeps the scorer apart.
    return getattr(scorer, "_get_pos_label", object)()


def is_known_to_be_maximised(scorer: Any) -> bool:
    """Tell whether a scorer is a negated loss, or one of scikit-learn's own scores."""
    if not is_metric_scorer(scorer):
        return False
    metric = scorer._score_func
    is_built_in = getattr(metric, "__module__", "").startswith("sklearn.")
    return scorer._sign < 0 or (is_built_in and metric.__name__.endswith("_score"))
