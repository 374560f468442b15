"""How a search went, and the errors of its fits."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from asmiga_tune._evaluation.splits import Split
from asmiga_tune._evaluation.task import Task
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup

_MOST_ERRORS_SHOWN = 10
DEBUG_HINT = "You can debug them by setting error_score='raise'."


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


def one_per_fit(setup: Setup, results: list[Evaluation]) -> list[Evaluation]:
    """Leave out all blocks of a holdout but the first, since they share its fit."""
    return [each for each in results if each.split % setup.data.splits_per_fit == 0]


def scoring_errors(results: list[Evaluation]) -> list[str]:
    parts = [part for result in results for part in (result.test, result.train)]
    return [error for scores in parts for error in scores.errors.values()]


def grouped(errors: Iterable[str], what: str = "fits") -> str:
    counts = Counter(errors)
    lines = [
        f"{'-' * 80}\n{count} {what} failed with the following error:\n{error.rstrip()}"
        for error, count in counts.most_common(_MOST_ERRORS_SHOWN)
    ]
    if len(counts) > _MOST_ERRORS_SHOWN:
        lines.append(f"... and {len(counts) - _MOST_ERRORS_SHOWN} other errors.")
    return "\n".join(lines)
