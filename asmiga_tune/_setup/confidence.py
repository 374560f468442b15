"""What a search with limits on scores checks before its fits, and advises after."""

from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import is_classifier
from sklearn.utils.multiclass import type_of_target

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.gap_checks import group_sizes
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.scoring import metric_behind
from asmiga_tune._metrics.gap import GroupGap, selection_rate, without_groups
from asmiga_tune._metrics.sample import SampleInfo
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._models.default_space import own_space
from asmiga_tune._models.model_list import held, template
from asmiga_tune._models.thresholds import has_fixed_threshold, without_thresholds
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.refit_rule import RefitRule
from asmiga_tune._sklearn_private import reads_only_scores

# With more, a limit fails too often where many candidates crowd just beyond it.
_MOST_SPARE = 0.5
# With fewer validation rows, a group's margin takes much of a usual limit on a gap.
_FEWEST_IN_GROUP = 1000
# Means over all rows, which need no particular number of rows from each class.
_MEANS = (
    metrics.accuracy_score,
    metrics.log_loss,
    metrics.brier_score_loss,
    selection_rate,
)
_SHARES = (
    metrics.accuracy_score,
    metrics.average_precision_score,
    metrics.balanced_accuracy_score,
    metrics.f1_score,
    metrics.fbeta_score,
    metrics.jaccard_score,
    metrics.precision_score,
    metrics.recall_score,
    metrics.roc_auc_score,
)


def add_confidence(
    info: SearchInfo, evaluator: FoldEvaluator, spec: MetricSpec, rule: RefitRule
) -> None:
    """Note what margins and estimates need, or raise if the rows are too few."""
    if spec.confidence is None:
        return
    info.sample = _describe_sample(evaluator)
    info.sample.check_limits(spec, rule.constraints)
    if spec.metrics:
        info.refit = rule.plain


def has_too_few_rows(evaluator: FoldEvaluator, spec: MetricSpec) -> bool:
    """Tell whether the validation rows are too few for the confidence, on any score."""
    if spec.confidence is None:
        return False
    sample = _describe_sample(evaluator)
    scores = [name for name, metric in spec.metrics.items() if not metric.is_cost]
    if any(sample.shortage(spec.confidence, name) for name in [None, *scores]):
        return True
    limited = {limit.name for limit in spec.constraints}
    given = evaluator.y, evaluator.routed, [evaluator.resamples.rows]
    return any(
        group_sizes(name, gap, *given)[0].min() < _FEWEST_IN_GROUP
        for name, gap in evaluator.scorer.scorers.items()
        if name in limited and isinstance(gap, GroupGap)
    )


def searched_by_default(estimator: Any, scorer: MultiScorer) -> Any:
    """Return the default space, with a threshold only if some metric depends on it."""
    space = own_space(estimator)
    scores = [m.function for m in scorer.measures.values() if not m.metric.is_cost]
    if all(reads_only_scores(without_groups(scorer)) for scorer in scores):
        return without_thresholds(space, template(estimator))
    return space


def suggest_threshold(evaluator: FoldEvaluator, spec: MetricSpec) -> str:
    """Show how to search a threshold, if one could meet a limit that was missed."""
    estimator = held(evaluator.estimator)
    scorers = evaluator.scorer.scorers
    is_limited = any(
        metric_behind(scorers.get(limit.name), estimator)[0]
        in (metrics.recall_score, metrics.precision_score)
        for limit in spec.constraints
    )
    if not (is_limited and _is_binary(evaluator) and has_fixed_threshold(estimator)):
        return ""
    return (
        "Recall and precision depend most on the decision threshold, which is not "
        "searched. Pass FixedThresholdClassifier(estimator), from "
        "sklearn.model_selection: its default space has the threshold. In a space of "
        "your own, put 'estimator__' before each name and add "
        "'threshold': Real(0.01, 0.99)."
    )


def _is_binary(evaluator: FoldEvaluator) -> bool:
    y = evaluator.y
    is_labelled = y is not None and is_classifier(evaluator.estimator)
    return is_labelled and type_of_target(y) == "binary"


def _describe_sample(evaluator: FoldEvaluator) -> SampleInfo:
    rows = evaluator.resamples.rows
    n_rare = None
    if _is_binary(evaluator):
        groups = evaluator.routed.split.get("groups")
        units = rows if groups is None else np.ravel(groups)[rows]
        y = np.ravel(evaluator.y)
        n_rare = min(len(np.unique(units[y[rows] == label])) for label in np.unique(y))
    known: dict[str, Any] = {}
    scorers = evaluator.scorer.scorers
    for name, scorer in scorers.items():
        known[name] = metric_behind(without_groups(scorer), held(evaluator.estimator))
    first = evaluator.splits[0][0]
    is_one_fit = all(np.array_equal(first, train) for train, _ in evaluator.splits)
    return SampleInfo(
        len(rows),
        1 if is_one_fit else len(evaluator.splits),
        evaluator.resamples.n_groups,
        n_rare,
        means=[name for name, (metric, _) in known.items() if metric in _MEANS],
        shares=[
            n for n, (metric, sign) in known.items() if metric in _SHARES and sign > 0
        ],
        gaps=[name for name, each in scorers.items() if isinstance(each, GroupGap)],
        most_spare=_MOST_SPARE if evaluator.layout.score_format > 3 else 0.0,
        size_variance=evaluator.resamples.size_variance,
    )
