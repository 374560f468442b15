"""Whether a step stays valid when an earlier one gives it other columns."""

import re
from typing import Any

import numpy as np

from asmiga_tune._models.fit_arguments import widths_in
from asmiga_tune._models.interface import PREPROCESSING, Question, is_a
from asmiga_tune._models.training_data import TrainingData

# Parameters and arguments of `fit` that say something about particular columns.
_PER_COLUMN = re.compile(
    r"monoton\w+|interaction_c\w+|categori\w+|metric_params|feature_(types|weights)"
    r"|(cat|text|embedding|ignored)_features|cat_(feature|column)|mc|fc|fp"
    r"|feature_(contrib?|penalty)|max_bin_by_feature|cegb_penalty_feature_\w+"
    r"|init_model|xgb_model|feature_name"
)
# Models that are already fitted, or have a parameter that counts columns.
_COUNTS_COLUMNS = (
    "FrozenEstimator",
    "Lars",
    "OrthogonalMatchingPursuit",
    "RFE",
    "_PLS",
)
# Lists whose length has nothing to do with the columns.
_NOT_PER_COLUMN = re.compile(
    r"\w*(alphas|priors?|weights?|_range|layer_sizes|metric)|Cs|l1_ratios?"
)


@Question
def takes_any_width(model: Any, data: TrainingData) -> bool:
    """Tell whether an unfitted step stays valid if an earlier one drops columns."""
    params = model.get_params() if hasattr(model, "get_params") else {}
    given = params | dict(data.arguments)
    if any(_fixes_width(name, value, data) for name, value in given.items()):
        return False
    parts = (part for part in (model, *params.values()) if hasattr(part, "fit"))
    return all(map(_has_no_fixed_width, parts))


def _fixes_width(name: str, value: Any, data: TrainingData) -> bool:
    name = name.rpartition("__")[2]
    if _PER_COLUMN.fullmatch(name):
        return not _is_unset(value)
    if name == "max_features":
        return isinstance(value, int)
    # Whatever has an entry for each column that reaches the step is about those.
    widths = set() if _NOT_PER_COLUMN.fullmatch(name) else widths_in(value)
    return bool(widths) and data.n_columns_roughly in widths


def _has_no_fixed_width(part: Any) -> bool:
    if is_a(part, *_COUNTS_COLUMNS):
        return False
    if is_a(part, "LinearDiscriminantAnalysis"):
        return part.n_components is None
    if is_a(part, "FunctionTransformer"):
        return part.func is None or isinstance(part.func, np.ufunc)
    return (
        hasattr(part, "predict")
        or hasattr(part, "fit_resample")
        or is_a(part, "Pipeline", "Nystroem", "RBFSampler")
        or type(part).__module__.startswith(PREPROCESSING)
    )


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("auto", "from_dtype"))
