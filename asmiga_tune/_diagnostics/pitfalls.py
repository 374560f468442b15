"""Warn, before any fit, of input that runs without an error but not as it was meant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asmiga_tune._checks import n_rows, warn
from asmiga_tune._display.text import listed, printable
from asmiga_tune._models.aliases import name_read
from asmiga_tune._models.compact import frozen_on
from asmiga_tune._models.fit_arguments import rows_that_skip_steps
from asmiga_tune._models.interface import Arguments
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.parameter import Parameter
from asmiga_tune._space.space import Space

_MOST_ROWS_READ = 1000


def warn_of_aliases(estimator: Any, space: Space) -> None:
    """Warn of each searched parameter that another name for it overrides."""
    found = {}
    for branch in space.examples():
        for name in branch:
            leaf = name.rpartition("__")[2]
            prefix = name.removesuffix(leaf)
            searched = [n.removeprefix(prefix) for n in branch if n.startswith(prefix)]
            for model in Parameter(name, branch, estimator).owners:
                if (read := name_read(model, leaf, searched)) != leaf:
                    found[name] = prefix + read
    for name, alias in found.items():
        warn(
            f"The space sets {name!r}, which will have no effect: the model also gets "
            f"its alias {alias!r}, which overrides it. Search only {alias!r}."
        )


def warn_of_frozen_models(models: Sequence[Any], X: Any) -> None:
    """Warn of a frozen model that seems to be validated on its own training rows."""
    count = n_rows(X)
    for name in {name for model in models for name in frozen_on(model, count)}:
        warn(
            f"The frozen {name} was fitted on {count:,} rows, as many as X has. If "
            "they are the same rows, every score is too high, most of all those of "
            "large sizes. Search on rows that it has not seen, or leave out "
            "FrozenEstimator."
        )


def warn_of_untransformed_rows(
    models: Sequence[Any], X: Any, arguments: Arguments
) -> None:
    """Warn of validation rows that reach a pipeline's last step as they were given."""
    found = {
        name: steps
        for model in models
        for name, (tables, steps) in rows_that_skip_steps(model, arguments).items()
        if any(_may_be_raw(table, X) for table in tables)
    }
    for name, steps in found.items():
        shown = printable(listed(list(map(repr, steps))))
        warn(
            f"The rows in {name} skip the pipeline's earlier steps ({shown}). Unless "
            "you transformed them yourself, the model is validated on other inputs "
            "than it is trained on, and may stop at once. With metadata routing, "
            "Pipeline(transform_input=['X_val']) sends an argument X_val through the "
            "steps. It must hold only X, so for an eval_set, subclass the model with a "
            "fit(X, y, X_val, y_val) that builds it."
        )


def _may_be_raw(table: Any, X: Any) -> bool:
    """Tell whether rows have the columns of `X`, and mostly lie in its ranges."""
    shape = getattr(X, "shape", None) or np.shape(X[:1])
    if shape[1:] != table.shape[1:]:
        return False
    try:
        ours = _some_rows(X)
        theirs = _some_rows(table)
    except (TypeError, ValueError, IndexError):
        return True
    is_outside = (theirs < np.fmin.reduce(ours)) | (theirs > np.fmax.reduce(ours))
    return bool(is_outside.mean() < 0.5)


def _some_rows(table: Any) -> np.ndarray:
    rows = np.arange(0, n_rows(table), n_rows(table) // _MOST_ROWS_READ + 1)
    return np.asarray(safe_indexing(table, rows), dtype=float)
