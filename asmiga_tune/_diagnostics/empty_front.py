"""Say why a search has no front."""

import numpy as np

from asmiga_tune._diagnostics.heavy_columns import blame_columns
from asmiga_tune._display.confidence import explain_shortfall
from asmiga_tune._display.table import closest_misses
from asmiga_tune._executors.workers import Workers
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._setup.confidence import suggest_threshold
from asmiga_tune._setup.setup import Setup


def explain_empty_front(setup: Setup, log: EvaluationLog, workers: Workers) -> str:
    """Say why no candidate is on the front."""
    table = log.table
    if (table["constraint_violation"] > 0).any() and not table["feasible"].any():
        sentences = [
            "No candidate is feasible, so pareto_front_ is empty.",
            explain_shortfall(log.uncertainty),
            suggest_threshold(setup.data.evaluator, log.spec),
            blame_columns(setup, log, workers)
            or "Loosen the constraints, widen the space or raise n_iter.",
            "The closest misses:\n" + closest_misses(table, log.spec),
        ]
        return " ".join(filter(None, sentences))
    for name in log.spec.required:
        if not np.isfinite(log.means[name]).any():
            return (
                f"No candidate has a finite {name} on every fold, so pareto_front_ is "
                "empty. Repair that metric, or pass objectives and constraints that "
                "leave it out."
            )
    return (
        "No feasible candidate has a finite value for every objective on every fold, "
        "so pareto_front_ is empty. See the columns of cv_results_."
    )
