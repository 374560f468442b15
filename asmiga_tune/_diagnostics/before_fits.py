"""Run every check that can warn or raise before the budget is spent."""

from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._diagnostics.columns import warn_of_columns
from asmiga_tune._diagnostics.export_check import try_export
from asmiga_tune._diagnostics.pitfalls import (
    warn_of_aliases,
    warn_of_frozen_models,
    warn_of_untransformed_rows,
)
from asmiga_tune._diagnostics.splits import warn_of_splits
from asmiga_tune._diagnostics.target_check import TargetCheck
from asmiga_tune._executors.workers import Workers
from asmiga_tune._results.listener import Listener
from asmiga_tune._setup.options import models_in
from asmiga_tune._setup.setup import Setup


def check_before_fits(
    search: Any, setup: Setup, deadline: Deadline, workers: Workers
) -> Listener:
    """Warn or raise before the budget is spent. The listener goes on checking."""
    options = setup.options
    evaluator = setup.data.evaluator
    warn_of_aliases(options.estimator, options.space)
    models = models_in(options.estimator, options.space)
    warn_of_untransformed_rows(models, evaluator.X, evaluator.routed.fit)
    warn_of_frozen_models(models, evaluator.X)
    warn_of_splits(setup.data)
    target_check = TargetCheck(options.spec, evaluator, search.objectives)
    target_check.before_fits()
    warn_of_columns(search.estimator, evaluator)
    try_export(evaluator, setup.candidates.space, deadline, workers)
    return target_check
