"""Raise, with the likely cause, if a search has nothing to show."""

from contextlib import suppress

import numpy as np

from asmiga_tune._diagnostics.columns import advise_on_raw_columns
from asmiga_tune._diagnostics.outcome import (
    DEBUG_HINT,
    Outcome,
    grouped,
    one_per_fit,
    scoring_errors,
)
from asmiga_tune._display.text import printable
from asmiga_tune._results.evaluation import Evaluation, TrialState
from asmiga_tune._setup.setup import Setup

_FRUGAL_HINT = "strategy='frugal' would start with small models and fewer rows. "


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
        fits = one_per_fit(setup, results)
        raise ValueError(
            f"All the {len(fits)} fits failed. {cause} {DEBUG_HINT}\n"
            + grouped(fit.error for fit in fits)
        )
    if not outcome.has_log:
        raise ValueError(
            f"Scoring failed for every fit. {DEBUG_HINT}\n"
            + grouped(scoring_errors(results), "scores")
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
