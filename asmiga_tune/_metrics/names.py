"""Find the metric that a name stands for, or the hint for a name that is unknown."""

import difflib
import re
from collections.abc import Collection

from sklearn.metrics import get_scorer_names

from asmiga_tune._checks import suggest
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import COSTS

# What people write, and the name that spelling alone would not find.
_SYNONYMS = {
    word: name
    for name, words in {
        "accuracy": "acc",
        "recall": "sensitivity tpr",
        "roc_auc": "auc auroc",
        "average_precision": "ap auprc pr_auc",
        "matthews_corrcoef": "mcc",
        "neg_log_loss": "logloss cross_entropy",
        "neg_brier_score": "brier brier_score_loss",
        "neg_mean_absolute_error": "mae",
        "neg_mean_absolute_percentage_error": "mape",
        "neg_mean_squared_error": "mse",
        "neg_root_mean_squared_error": "rmse",
        "model_size": "size memory bytes",
        "model_complexity": "nodes n_nodes",
        "n_features_used": "features n_features num_features",
        "predict_latency": "inference_time speed",
        "packed_size": "flash flash_size c_size header_size compact_size",
        "onnx_size": "onnx file_size",
        "fit_time": "time train_time training_time",
    }.items()
    for word in words.split()
}


def resolve_name(name: str, known: Collection[str]) -> str:
    """Return the only known name that differs in case or separators, else `name`."""
    matches = {other for other in known if _folded(other) == _folded(name)}
    return matches.pop() if len(matches) == 1 else name


def hint_for_name(
    name: str,
    valid: Collection[str],
    parameters: Collection[str] = (),
    constraint: Constraint | None = None,
) -> str:
    """Say what to write for an unknown name, and its constraint if it has one."""
    for parameter in parameters:
        if _folded(f"__{parameter}").endswith(f"__{_folded(name)}"):
            test = constraint.written(f"params[{parameter!r}]") if constraint else "..."
            return (
                f"{parameter!r} is a parameter, not a metric. Narrow its range in "
                "param_distributions, or put a function in constraints: "
                f"lambda params: {test}"
            )
    if name.endswith("_gap") and not any(other.endswith("gap") for other in valid):
        return f"Add group_gap({name.removesuffix('_gap')!r}) to objectives."
    built_in = [*COSTS, *get_scorer_names()]
    meant = _meant(name, valid)
    if meant is None and (other := _meant(name, built_in)):
        return (
            f"To measure {other!r}, name it in objectives or constraints and search "
            f"again. {suggest('', valid)}"
        )
    if meant is None:
        return suggest("", dict.fromkeys(valid))
    hint = f"Did you mean {meant!r}?"
    if meant.startswith("neg_") and not _folded(name).startswith("neg"):
        hint += " It is the negated loss, so greater is better."
        if constraint is not None and constraint.bound > 0:
            hint += f" Write {constraint.negated().written(meant)!r}."
    return hint


def _meant(name: str, valid: Collection[str]) -> str | None:
    by_folded = {_folded(other): other for other in valid}
    word = re.sub("^(mean_test|test|val|cv)_", "", _folded(name))
    synonym = _SYNONYMS.get(word.removeprefix("neg_"))
    for form in (word, f"neg_{word}", word.removesuffix("_score"), synonym):
        if form in by_folded:
            return by_folded[form]
    partial = [other for other in by_folded if f"_{word}_" in f"_{other}_"]
    # Below this cutoff the matches are chance, such as "max_depth" and "max_error".
    close = difflib.get_close_matches(word, by_folded, n=1, cutoff=0.75)
    return next((by_folded[other] for other in [*partial, *close]), None)


def _folded(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().casefold())
