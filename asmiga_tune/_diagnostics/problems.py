"""Tell the user, once and at the end, about whatever went wrong in a search."""

import numpy as np
from sklearn.exceptions import FitFailedWarning

from asmiga_tune._checks import warn
from asmiga_tune._diagnostics.equal_scores import warn_of_equal_scores
from asmiga_tune._diagnostics.outcome import (
    DEBUG_HINT,
    Outcome,
    grouped,
    one_per_fit,
    scoring_errors,
)
from asmiga_tune._display.text import printable
from asmiga_tune._models.naming import model_name
from asmiga_tune._results.evaluation import TrialState, message_of
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.space import MODEL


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
    fits = one_per_fit(setup, results)
    if errors := [fit.error for fit in fits if fit.error]:
        warn(
            f"{len(errors)} fits failed out of a total of {len(fits)}. The score on "
            "these train-test partitions for these parameters will be set to "
            f"{setup.options.error_score}, and their candidates are left off the "
            f"front. {DEBUG_HINT}\n{grouped(errors)}",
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
    if errors := scoring_errors(results):
        warn(
            f"Scoring failed {len(errors)} times. Those scores will be set to "
            f"{setup.options.error_score}. {DEBUG_HINT}\n{grouped(errors, 'scores')}"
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
