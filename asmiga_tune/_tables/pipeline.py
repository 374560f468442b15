"""The public `table_pipeline`."""

from collections.abc import Mapping
from typing import Any

from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline

from asmiga_tune._models.model_list import is_list
from asmiga_tune._models.table import preparation_for
from asmiga_tune._space.names import check_estimator
from asmiga_tune._tables.guess import checked_kinds
from asmiga_tune._tables.preparer import TablePreparer


def table_pipeline(estimator: Any, *, columns: Mapping[Any, str] | None = None) -> Any:
    """Return a pipeline that prepares a raw data frame for a model.

    It reads numbers, flags, categories, dates, times and free text, also as people
    type them, and drops ids and constant columns. Trees get a code for each category
    and keep their gaps. Other models get one-hot, filled and standardised features.

    Parameters
    ----------
    estimator : estimator or list of estimators
        The model. It may be wrapped, as in a compact model or a threshold.
    columns : dict, optional
        Kinds by column name, in place of the guess: "number", "category", "date",
        "time", "text" or "drop". "day_first" and "month_first" are dates, and
        "decimal_point" and "decimal_comma" are numbers, that are read in that way.

    Returns
    -------
    Pipeline or list of Pipeline
        The steps are "prepare" and "model". It takes a frame of pandas or polars. Once
        it is fitted, ``pipeline["prepare"].columns_`` tells what became of each column.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import table_pipeline
    >>> frame = pd.DataFrame({
    ...     "id": [1, 2, 3, 4],
    ...     "price": ["1,250.00", " 80.50", "N/A", "310.00"],
    ...     "town": ["Oslo", "Bergen", "oslo ", None],
    ... })
    >>> model = table_pipeline(DecisionTreeClassifier()).fit(frame, [1, 0, 1, 0])
    >>> model["prepare"].columns_
    column  kind      features
    id      drop             0  an id
    price   number           1
    town    category         1  3 kept
    """
    if is_list(estimator):
        return [table_pipeline(each, columns=columns) for each in estimator]
    check_estimator(estimator)
    checked_kinds(columns)
    settings = preparation_for(estimator)
    prepare = TablePreparer(columns, has_classes=is_classifier(estimator), **settings)
    return Pipeline([("prepare", prepare), ("model", estimator)])
