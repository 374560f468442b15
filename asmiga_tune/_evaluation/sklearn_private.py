"""The few underscore names of scikit-learn that are needed, kept in one place."""

import inspect
from typing import Any

from sklearn.utils import _safe_indexing as safe_indexing

__all__ = ["accepts_sample_weight", "is_metric_scorer", "safe_indexing"]


def accepts_sample_weight(scorer: Any) -> bool:
    """Tell whether a scorer, or a plain function, takes `sample_weight`."""
    if hasattr(scorer, "_accept_sample_weight"):
        return bool(scorer._accept_sample_weight())
    return "sample_weight" in inspect.signature(scorer).parameters


def is_metric_scorer(scorer: Any) -> bool:
    """Tell whether a scorer came from `make_scorer`, and so can share predictions."""
    return hasattr(scorer, "_score_func")
