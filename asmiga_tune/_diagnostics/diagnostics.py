"""Tell the user, once and at the end, about whatever went wrong in a search."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import FitFailedWarning

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._checks import warn
from asmiga_tune._diagnostics.columns import advise_on_raw_columns, warn_of_columns
from asmiga_tune._diagnostics.empty_front import (
    explain_empty_front as explain_empty_front,
)
from asmiga_tune._diagnostics.equal_scores import warn_of_equal_scores
from asmiga_tune._diagnostics.export_check import try_export
from asmiga_tune._diagnostics.pitfalls import (
    warn_of_aliases,
    warn_of_untransformed_rows,
)
from asmiga_tune._diagnostics.splits import warn_of_splits
from asmiga_tune._diagnostics.target_check import TargetCheck
from asmiga_tune._display.text import printable
from asmiga_tune._evaluation.splits import Split
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.workers import Workers
from asmiga_tune._models.naming import model_name
from asmiga_tune._results.evaluation import Evaluation, TrialState, message_of
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.options import models_in
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.space import MODEL

_MOST_ERRORS_SHOWN = 10
_FRUGAL_HINT = "strategy='frugal' would start with small models and fewer rows. "
_DEBUG_HINT = "You can debug them by setting error_score='raise'."


class Outcome(NamedTuple):
    """How a search went: its finished trials, and the tasks that had not returned.

    `culprits` are the parameters that it stopped moving, with the error of each.
    """

    trials: list[Trial]
    running: list[Task]
    splits: list[Split]
    has_log: bool
    is_exhausted: bool
    culprits: dict[str, str]


def check_before_fits(
    search: Any, setup: Setup, deadline: Deadline, workers: Workers
) -> Listener:
    """Warn or raise before the budget is spent. The listener goes on checking."""
    options = setup.options
    evaluator = setup.data.evaluator
    warn_of_aliases(options.estimator, options.space)
    models = models_in(options.estimator, options.space)
    warn_of_untransformed_rows(models, evaluator.X, evaluator.routed.fit)
    warn_of_splits(setup.data)
    target_check = TargetCheck(options.spec, evaluator, search.objectives)
    target_check.before_fits()
    warn_of_columns(search.estimator, evaluator)
    try_export(evaluator, setup.candidates.space, deadline, workers)
    return target_check


def check_has_results(setup: Setup, outcome: Outcome) -> None:
    """Raise if the search has nothing to show."""
    results = [fit for trial in outcome.trials for fit in trial.fits]
    if not results and outcome.is_exhausted:
        raise ValueError(
            "The functions in constraints rule out every candidate that was tried. "
            "They must return True for the params that are allowed."
        )
    if not results:
        raise TimeoutError(
            "No candidate was finished within "
            f"time_budget={setup.options.time_budget:g} s. "
            f"{_describe_running(setup, outcome)}Allow more time, or set "
            "fit_timeout so that one slow fit cannot use it up."
        )
    if all(result.error for result in results):
        cause = _likely_cause(setup, results)
        fits = _one_per_fit(setup, results)
        raise ValueError(
            f"All the {len(fits)} fits failed. {cause} {_DEBUG_HINT}\n"
            + _grouped(fit.error for fit in fits)
        )
    if not outcome.has_log:
        raise ValueError(
            f"Scoring failed for every fit. {_DEBUG_HINT}\n"
            + _grouped(_scoring_errors(results), "scores")
        )


def _describe_running(setup: Setup, outcome: Outcome) -> str:
    """Name the first fit that had not returned, and its rows."""
    for task in outcome.running:
        train, _ = outcome.splits[task.splits[0]]
        rows = f"{task.n_resources or len(train):,} rows"
        which = f"with {task.params!r}" if task.params else "as given"
        name = type(setup.data.evaluator.estimator).__name__
        name = "The model" if setup.options.is_list else name
        remedy = "" if setup.options.strategy == "frugal" else _FRUGAL_HINT
        return printable(f"{name} {which} was being fitted on {rows}. {remedy}")
    return ""


def _likely_cause(setup: Setup, results: list[Evaluation]) -> str:
    if all(result.state == TrialState.TIMED_OUT for result in results):
        return (
            f"Each was stopped on up to {setup.data.layout.n_train:,} rows. Raise "
            "fit_timeout, or search smaller models."
        )
    cause = "It is very likely that your model is misconfigured."
    cause += advise_on_raw_columns(setup)
    with suppress(ValueError, IndexError):
        if isinstance(np.asarray(setup.data.evaluator.y).flat[0], str):
            cause += (
                " y has text: if the model needs numbered classes, use LabelEncoder."
            )
    return cause


def warn_of_problems(setup: Setup, outcome: Outcome, log: EvaluationLog) -> None:
    """Give one warning for each kind of problem."""
    table = log.table
    trials = outcome.trials
    dropped = _warn_of_dropped_kinds(trials, log) if setup.options.is_list else set()
    given_up = _warn_of_slow_models(setup, trials) if setup.options.is_paced else set()
    # A fit that had too few rows is no fault of its candidate.
    too_small = {
        trial.earlier
        for trial in trials
        if trial.earlier
        and (trial.earlier.n_resources or np.inf) < (trial.n_resources or 0)
    }
    excused = given_up | too_small
    kept = (t for t in trials if t.point.kind not in dropped and t not in excused)
    results = [fit for trial in kept for fit in trial.fits]
    fits = _one_per_fit(setup, results)
    if errors := [fit.error for fit in fits if fit.error]:
        warn(
            f"{len(errors)} fits failed out of a total of {len(fits)}. The score on "
            "these train-test partitions for these parameters will be set to "
            f"{setup.options.error_score}, and their candidates are left off the "
            f"front. {_DEBUG_HINT}\n{_grouped(errors)}",
            FitFailedWarning,
        )
    culprits = outcome.culprits
    for name, error in culprits.items():
        warn(
            f"The default range of {printable(repr(name))} does not suit this model, "
            "so the search stopped moving it and left it as you gave it. Moving it "
            f"caused {printable(error)}"
        )
    warn_of_equal_scores(setup.data, log)
    if errors := _scoring_errors(results):
        warn(
            f"Scoring failed {len(errors)} times. Those scores will be set to "
            f"{setup.options.error_score}. {_DEBUG_HINT}\n{_grouped(errors, 'scores')}"
        )
    evaluated = table["status"] == "ok"
    for part in (
        ("test", "train") if setup.data.evaluator.return_train_score else ("test",)
    ):
        counts = {
            name: (evaluated & ~np.isfinite(table[f"mean_{part}_{name}"])).sum()
            for name in log.spec.metrics
        }
        if odd := [f"{name} for {count}" for name, count in counts.items() if count]:
            warn(
                f"One or more of the {part} scores are non-finite. Of the "
                f"{len(evaluated)} candidates, NaN or infinite are: {', '.join(odd)}."
            )
    is_meant_to_exhaust = (
        setup.options.n_iter == np.inf and setup.candidates.space.is_listed
    )
    if outcome.is_exhausted and not is_meant_to_exhaust:
        reason = "the space is exhausted, and has no others to offer."
        if not (setup.candidates.space.is_listed or culprits):
            reason = (
                "random draws found no new candidate that the constraints allow, "
                "though there may be some. Narrow the ranges to what is allowed, or "
                "list such candidates in initial_params."
            )
        for name, (pair, meant) in setup.candidates.space.pairs.items():
            reason += f" {name!r}: {pair} is two choices. For a range, write {meant}."
        n_candidates = sum(trial.earlier is None for trial in trials)
        fewer = (
            f", fewer than n_iter={setup.options.n_iter}"
            if setup.options.n_iter < np.inf
            else ""
        )
        warn(f"The search stopped after {n_candidates} candidates{fewer}: {reason}")


def _warn_of_slow_models(setup: Setup, trials: list[Trial]) -> set[Trial]:
    """Name each model as given that had no time. Return the trials given up."""
    given_up = {
        trial
        for trial in trials
        for fit in trial.fits
        if fit.state == TrialState.TIMED_OUT
        and fit.fit_time < setup.executor.fit_timeout
    }
    space = setup.candidates.space
    budget = f"time_budget={setup.options.time_budget:g} s"
    for point in space.baselines:
        model = space.params(point).get(MODEL, setup.data.evaluator.estimator)
        name = printable(model_name(model, ()))
        own = [t for t in trials if t.point.branch == point.branch]
        is_tuned = point.kind < 0 or any(
            t.point.branch == point.kind and t not in given_up for t in trials
        )
        if own and given_up.issuperset(own) and is_tuned:
            warn(
                f"{name} as you gave it was too slow for {budget}, so only other "
                "settings of it were measured. Allow more time to compare with it."
            )
        elif given_up.issuperset(own) and not is_tuned:
            warn(
                f"{name} was left out: the search ended before a fit of it did, with "
                f"{budget}. Allow more time to compare with it."
            )
    return given_up


def _warn_of_dropped_kinds(trials: list[Trial], log: EvaluationLog) -> set[int]:
    """Name each model of a list that failed as given and never worked; return those."""
    last = {trial.number for trial in trials if not trial.is_repeated}
    points = {trial.number: trial.point for trial in trials}
    pairs = [(row, points[row.trial]) for row in log.rows]
    working = {point.kind for row, point in pairs if row.state == TrialState.OK}
    dropped = set()
    for row, point in pairs:
        has_raised = point.is_baseline and row.has_raised and row.trial in last
        if has_raised and point.kind not in working:
            dropped.add(point.kind)
            name = printable(model_name(row.params[MODEL], ()))
            warn(
                f"{name} failed on this data, so the search went on without it. Give "
                "it a Pipeline that prepares the data, as table_pipeline does, or take "
                f"it out of estimator. It failed with:\n{message_of(row.error)}",
                FitFailedWarning,
            )
    return dropped


def _one_per_fit(setup: Setup, results: list[Evaluation]) -> list[Evaluation]:
    """Leave out all blocks of a holdout but the first, since they share its fit."""
    return [each for each in results if each.split % setup.data.splits_per_fit == 0]


def _scoring_errors(results: list[Evaluation]) -> list[str]:
    parts = [part for result in results for part in (result.test, result.train)]
    return [error for scores in parts for error in scores.errors.values()]


def _grouped(errors: Iterable[str], what: str = "fits") -> str:
    counts = Counter(errors)
    lines = [
        f"{'-' * 80}\n{count} {what} failed with the following error:\n{error.rstrip()}"
        for error, count in counts.most_common(_MOST_ERRORS_SHOWN)
    ]
    if len(counts) > _MOST_ERRORS_SHOWN:
        lines.append(f"... and {len(counts) - _MOST_ERRORS_SHOWN} other errors.")
    return "\n".join(lines)
