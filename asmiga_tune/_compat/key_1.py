"""The key under which format 1 stored a run. It must never change."""

from typing import Any

from asmiga_tune._compat.fingerprint_1 import fingerprint
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.splits import make_splits
from asmiga_tune._space.space import Space
from asmiga_tune._storage.key import NAMED


def format_1_key(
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
    scorer = evaluator.scorer
    custom = {name: scorer.scorers[name] for name in scorer.names("objective")}
    # Directions and limits are left out: they change the front, but no measurement.
    measured = set(scorer.measures)
    if isinstance(scoring, list | tuple):
        scoring = set(scoring)
    routed = evaluator.routed
    given = {name: value for name, value in routed.split.items() if value is not None}
    by_scorer = {name: values for name, values in routed.score.items() if values}
    definitions = [(k, name, fingerprint(each)) for k, name, each in space.definitions]
    return {
        "data": fingerprint([evaluator.X, evaluator.y, routed.fit, given, by_scorer]),
        "folds": folds,
        "estimator": fingerprint(evaluator.estimator),
        "space": fingerprint([len(space.examples()), definitions]),
        "objectives": fingerprint([measured, scoring, custom]),
        "return_train_score": str(evaluator.return_train_score),
    }


def translate_key(
    stored: dict[str, Any], old: dict[str, str], new: dict[str, Any]
) -> dict[str, Any]:
    """Return a migrated run's key, with today's parts wherever its own are equal.

    `old` and `new` are the keys of the present search in format 1 and today.
    """
    own = stored["format_1"]
    key = {part: new[part] if own[part] == old[part] else None for part in old}
    # Otherwise only the names are known. Running a stored fit again tests the guess.
    key["objectives"] = key["objectives"] or {n: NAMED + n for n in stored["metrics"]}
    key["return_train_score"] = own["return_train_score"] == "True"
    return key
