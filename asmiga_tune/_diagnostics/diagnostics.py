"""The interface, under the name that `_search` still imports."""

from typing import Any

from asmiga_tune._diagnostics import (  # noqa: F401
    Outcome,
    check_before_fits,
    check_has_results,
    empty_front,
    warn_of_problems,
)
from asmiga_tune._executors.workers import Workers


def explain_empty_front(setup: Any, log: Any) -> str:
    """Say why no candidate is on the front."""
    workers = Workers(setup.executor, setup.data.evaluator, None)
    try:
        return empty_front.explain_empty_front(setup, log, workers)
    finally:
        workers.close()
