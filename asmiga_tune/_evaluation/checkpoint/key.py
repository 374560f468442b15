"""What makes two searches the same run, so that one may reuse the other's results."""

from typing import Any

from asmiga_tune._evaluation.brief import Brief
from asmiga_tune._evaluation.fold import Job, Split
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._space.space import Space


def run_key(
    job: Job, space: Space, brief: Brief, scoring: Any, cv: Any, resplit: list[Split]
) -> dict[str, str]:
    """Return a fingerprint of each thing that a fold's result depends on.

    `resplit` is a second use of `cv`. If it gives other folds, the splitter stands
    for them, and the run keeps the folds of its first start.
    """
    folds = fingerprint(job.splits)
    if folds != fingerprint(resplit):
        folds = fingerprint(cv)
    custom = {name: objective.func for name, objective in brief.custom.items()}
    # Directions and limits are left out: they change the front, but no measurement.
    measured = {*job.measures.scorers, *job.measures.costs}
    if isinstance(scoring, list | tuple):
        scoring = set(scoring)
    given = {
        name: value for name, value in job.routed.split.items() if value is not None
    }
    by_scorer = {name: values for name, values in job.routed.score.items() if values}
    return {
        "data": fingerprint([job.X, job.y, job.routed.fit, given, by_scorer]),
        "folds": folds,
        "estimator": fingerprint(job.estimator),
        "space": space.fingerprint,
        "objectives": fingerprint([measured, scoring, custom]),
        "return_train_score": str(job.return_train_score),
    }
