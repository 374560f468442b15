"""scikit-learn's `clone`, also for estimators whose `get_params` returns copies."""

from copy import copy
from typing import Any

import sklearn.base

from asmiga_tune._space.equality import exact_key


def clone(value: Any, *, safe: bool = True) -> Any:
    """Return an unfitted copy.

    scikit-learn demands that `get_params` returns the very objects that an estimator
    was built with. CatBoost's returns equal ones, which is as good.
    """
    try:
        return sklearn.base.clone(value, safe=safe)
    except RuntimeError:
        if type(value) is dict:
            return {key: clone(item, safe=safe) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(clone(item, safe=safe) for item in value)
        if not hasattr(value, "get_params") or (fresh := _rebuilt(value)) is None:
            raise
        return fresh


def _rebuilt(estimator: Any) -> Any:
    params = estimator.get_params(deep=False)
    refused = {name: value for name, value in params.items() if _is_refused(value)}
    if not refused:
        fresh = type(estimator)(**clone(params, safe=False))
        is_equal = exact_key(fresh.get_params(deep=False)) == exact_key(params)
        return fresh if is_equal else None
    # The estimator around it is cloned as usual, so that it keeps its configuration.
    shell = copy(estimator)
    vars(shell).update(dict.fromkeys(refused, ()))
    fresh = sklearn.base.clone(shell)
    vars(fresh).update(clone(refused, safe=False))
    return fresh


def _is_refused(value: Any) -> bool:
    try:
        sklearn.base.clone(value, safe=False)
    except RuntimeError:
        return True
    return False
