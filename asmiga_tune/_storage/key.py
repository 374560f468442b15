"""What makes two searches the same run, so that one may reuse the other's results."""

from typing import Any

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.splits import make_splits
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._space.space import Space


def run_key(
    evaluator: FoldEvaluator, space: Space, scoring: Any, cv: Any
) -> dict[str, str]:
    """Return a fingerprint of each thing that a fold's result depends on.

    If a second use of `cv` gives other folds, the splitter stands for them, and the
    run keeps the folds of its first start.
    """
    folds = fingerprint(evaluator.splits)
    again = make_splits(cv, evaluator.X, evaluator.y, evaluator.routed.split)
    if folds != fingerprint(again):
        folds = fingerprint(cv)
    custom = {name: evaluator.scorer.scorers[name] for name in evaluator.scorer.custom}
    # Directions and limits are left out: they change the front, but no measurement.
    measured = {*evaluator.scorer.scorers, *evaluator.scorer.costs}
    if isinstance(scoring, list | tuple):
        scoring = set(scoring)
    routed = evaluator.routed
    given = {name: value for name, value in routed.split.items() if value is not None}
    by_scorer = {name: values for name, values in routed.score.items() if values}
    return {
        "data": fingerprint([evaluator.X, evaluator.y, routed.fit, given, by_scorer]),
        "folds": folds,
        "estimator": fingerprint(evaluator.estimator),
        "space": space.fingerprint,
        "objectives": fingerprint([measured, scoring, custom]),
        "return_train_score": str(evaluator.return_train_score),
    }
