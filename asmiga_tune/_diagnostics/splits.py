"""Warn, before any fit, of splits whose scores may not mean what the user expects."""

import numpy as np

from asmiga_tune._checks import warn
from asmiga_tune._display.text import printable
from asmiga_tune._evaluation.gap_checks import check_gap
from asmiga_tune._evaluation.holdout import codes_of
from asmiga_tune._metrics.gap import GroupGap
from asmiga_tune._setup.data import Data
from asmiga_tune._setup.validation import N_FOLDS, has_scarce_class


def warn_of_splits(data: Data) -> None:
    """Give one warning for each kind of problem. Raise if a gap has no value."""
    layout = data.layout
    if layout.is_automatic and data.shape.n_groups is not None:
        _warn_of_groups(data, data.shape.n_groups)
    if layout.is_holdout and not layout.is_pooled:
        warn(
            "The checkpoint's run is from an earlier release, so its scores stay the "
            "mean of the holdout's five blocks. That overstates a gap between groups, "
            "and misleads on a rare class. For the metric on all the validation rows "
            "at once, use a new checkpoint file."
        )
    if layout.is_holdout:
        _warn_of_scarce_class(data)
    evaluator = data.evaluator
    has_groups = data.shape.n_groups is not None
    if evaluator.is_resampled and has_groups and layout.score_format < 4:
        warn(
            "The checkpoint's run is from an earlier release, so its margins still "
            "count unseen errors in rows, not in groups. They may be too narrow for a "
            "score near 0 or 1. For margins in groups, use a new checkpoint file."
        )
    tests = [test for _, test in evaluator.scored_splits]
    for name, scorer in evaluator.scorer.scorers.items():
        if isinstance(scorer, GroupGap):
            check_gap(name, scorer, evaluator.y, evaluator.routed, tests)


def _warn_of_groups(data: Data, n_groups: int) -> None:
    groups = codes_of(data.evaluator.routed.split["groups"])
    splits = data.evaluator.splits
    if n_groups == 1:
        warn(
            "All the rows are in one group, so it cannot stay whole: plain folds are "
            "used, and the scores say nothing about other groups."
        )
    elif any(np.isin(groups[test], groups[train]).any() for train, test in splits):
        warn(
            "The checkpoint's run keeps its folds, which put rows of one group on both "
            "sides, so its scores may be too good for new groups. To keep groups "
            "whole, use a new checkpoint file."
        )
    elif n_groups < N_FOLDS:
        warn(
            f"There are only {n_groups} groups, too few for {N_FOLDS} folds. To keep "
            f"them whole, {n_groups} folds are used, one for each. Set cv to choose."
        )


def _warn_of_scarce_class(data: Data) -> None:
    """Name the class that has the fewest validation rows, if the scores rest on it."""
    evaluator = data.evaluator
    if not has_scarce_class(data.shape, evaluator.scorer.scorers.values()):
        return
    labels, classes = np.unique(np.ravel(evaluator.y), return_inverse=True)
    rows = np.concatenate([test for _, test in evaluator.splits])
    counts = np.bincount(classes[rows], minlength=len(labels))
    if data.layout.is_automatic and counts.all():
        return
    rarest = int(counts.argmin())
    total = np.count_nonzero(classes == rarest)
    remedy = "Add rows of it, or merge it into another class."
    if data.shape.n_rarest >= 2:
        remedy = f"Use cv={min(data.shape.n_rarest, N_FOLDS)}, which validates on all."
    warn(
        f"The class {printable(repr(labels.tolist()[rarest]))} has {total} rows, of "
        f"which the holdout validates on {counts[rarest]}, so a score that depends on "
        f"it is {'unreliable' if counts[rarest] else 'undefined'}. {remedy}"
    )
