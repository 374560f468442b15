"""Find, before any fit, what keeps a `group_gap` from being measured well."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.utils.multiclass import type_of_target, unique_labels

from asmiga_tune._checks import IntArray, warn
from asmiga_tune._display.text import listed, printable, shorten
from asmiga_tune._evaluation.routing import Routed
from asmiga_tune._metrics.gap import (
    SENSITIVE,
    GroupGap,
    false_positive_rate,
    positive_label,
)
from asmiga_tune._sklearn_private import accepts_sample_weight, metric_of, options_of

# A share of 20 rows has a standard error of 0.11. Of five, it moves in steps of 0.2.
_FEWEST_ROWS = 20
_FEWEST_PER_SPLIT = 5
_MOST_NAMED = 5
_NEED_EVERY_CLASS = (
    metrics.average_precision_score,
    metrics.balanced_accuracy_score,
    metrics.matthews_corrcoef,
    metrics.roc_auc_score,
)
_NEED_POSITIVES = (
    metrics.f1_score,
    metrics.fbeta_score,
    metrics.jaccard_score,
    metrics.precision_score,
    metrics.recall_score,
)


def check_gap(
    name: str, gap: GroupGap, y: Any, routed: Routed, tests: Sequence[IntArray]
) -> None:
    """Raise if the gap cannot be measured, and name the groups that are too small.

    `tests` has the rows of each split whose scores are reported.
    """
    labels = routed.group_labels[name]
    codes = routed.score[name][SENSITIVE]
    if len(labels) < 2:
        raise ValueError(
            f"{name!r} compares groups, but all the rows are in one, "
            f"{_shown(labels[0])}. Check {_source(gap)}."
        )
    if all(len(np.unique(codes[test])) < 2 for test in tests):
        raise ValueError(
            f"{name!r} compares groups, but no split validates on two of them. Choose "
            "a cv that mixes them, such as KFold(shuffle=True)."
        )
    _check_classes(name, gap.scorer, y)
    is_weighted = routed.fit.get("sample_weight") is not None
    if is_weighted and not accepts_sample_weight(gap.scorer):
        warn(
            f"The metric of {name!r} does not take sample_weight, so the gap is "
            "unweighted. Give it a sample_weight argument."
        )
    everywhere = np.unique(np.concatenate(tests))
    counts, noun = group_sizes(name, gap, y, routed, [everywhere, *tests])
    totals = counts[0]
    typical = np.median(counts[1:], axis=0)
    small = np.flatnonzero((totals < _FEWEST_ROWS) | (typical < _FEWEST_PER_SPLIT))
    if not len(small):
        return
    small = small[totals[small].argsort(kind="stable")]
    named = [f"{_shown(labels[k])} has {totals[k]}" for k in small[:_MOST_NAMED]]
    if len(small) > _MOST_NAMED:
        named.append(f"{len(small) - _MOST_NAMED:,} more have few")
    spread = f" in all {len(tests)} splits" if len(tests) > 1 else ""
    warn(
        f"{name!r} has groups that are too small to judge. Of the validation "
        f"{noun}{spread}, {listed(named)}. Their noise widens the gap, and a group is "
        f"left out where its score is undefined. Merge small groups in {_source(gap)}, "
        f"or {'use fewer folds' if spread else 'validate on more rows, as cv=3 does'}."
    )


def group_sizes(
    name: str, gap: GroupGap, y: Any, routed: Routed, parts: Sequence[IntArray]
) -> tuple[IntArray, str]:
    """Count the rows that a group's score needs, by part and group, and name them."""
    codes = routed.score[name][SENSITIVE]
    n_groups = len(routed.group_labels[name])
    kinds, noun = _rows_that_count(gap.scorer, y, len(codes))
    counts = [[np.bincount(codes[p], k[p], n_groups) for p in parts] for k in kinds]
    return np.min(counts, axis=0).astype(np.intp), noun


def _check_classes(name: str, scorer: Any, y: Any) -> None:
    """Raise if a metric of one positive class does not suit the labels."""
    options = options_of(scorer)
    if (positive := positive_label(scorer)) is None or y is None:
        return
    if (kind := type_of_target(y)) not in ("binary", "multiclass"):
        return
    classes = unique_labels(y).tolist()
    if kind == "multiclass" and options.get("average") == "binary":
        raise ValueError(
            f"{name!r} is for two classes, but y has {len(classes)}. Give group_gap a "
            "metric that averages them, such as 'recall_macro'."
        )
    if positive not in classes and (kind == "binary" or "average" not in options):
        raise ValueError(
            f"{name!r} takes {positive!r} for the positive class, but y has the labels "
            f"{_shown(classes)}. Name it, as in group_gap(..., "
            f"pos_label={_shown(classes[-1])})."
        )


def _rows_that_count(scorer: Any, y: Any, n_samples: int) -> tuple[list[Any], str]:
    """Return masks of the kinds of row that a group's score needs, and their noun."""
    metric, _ = metric_of(scorer) or (None, 1)
    positive = positive_label(scorer)
    if y is not None and type_of_target(y) in ("binary", "multiclass"):
        y = np.ravel(y)
        if metric is false_positive_rate:
            return [y != positive], "rows that are not positive"
        if metric in _NEED_POSITIVES and positive is not None:
            return [y == positive], "rows that are positive"
        if metric in _NEED_EVERY_CLASS or options_of(scorer).get("average") == "macro":
            return [y == each for each in np.unique(y)], "rows of its rarest class"
    return [np.ones(n_samples, bool)], "rows"


def _source(gap: GroupGap) -> str:
    return f"the column {listed([*map(_shown, gap.by)])}" if gap.by else SENSITIVE


def _shown(label: Any) -> str:
    return shorten(printable(repr(label)), 60)
