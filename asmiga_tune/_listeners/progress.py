"""What `verbose` shows while a search runs."""

import math
import warnings
from collections.abc import Sequence

from asmiga_tune._display.text import format_parameter, printable
from asmiga_tune._metrics.units import format_value
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.options import Options

_TIMED_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}{postfix}]"


class Progress(Listener):
    """A bar at `verbose=1`, and from 2 also a line per candidate."""

    def __init__(self, options: Options) -> None:
        self._verbose = options.verbose
        self._budget = options.time_budget
        self._n_iter = options.n_iter
        self._n_failed = 0

    def search_started(self, restored: Sequence[Trial]) -> None:
        self._n_restored = sum(t.is_restored and not t.earlier for t in restored)
        self._n_done = self._n_restored
        # In a notebook without widgets it warns, then falls back to a text bar.
        with warnings.catch_warnings(action="ignore"):
            from tqdm.auto import tqdm

        if self._budget < math.inf:
            self._bar = tqdm(total=1.0, bar_format=_TIMED_BAR, miniters=0)
            self.tick(0.0)
        else:
            total = None if self._n_iter == math.inf else self._n_iter
            # By default tqdm would skip slow candidates after a run of quick ones.
            self._bar = tqdm(
                total=total, initial=self._n_done, unit="candidate", miniters=1
            )

    def tick(self, elapsed: float) -> None:
        """Show the time left: of the budget, or less if `n_iter` will come first."""
        if self._budget == math.inf:
            return
        left = max(self._budget - elapsed, 0.0)
        if n_new := self._n_done - self._n_restored:
            left = min(left, (self._n_iter - self._n_done) * (elapsed + 1e-9) / n_new)
        total = "" if self._n_iter == math.inf else f"/{self._n_iter}"
        clock = self._bar.format_interval(math.ceil(left))
        self._bar.set_description_str(
            f"{self._n_done}{total} candidates, {clock} left", False
        )
        self._bar.n = elapsed / (elapsed + left) if left else 1.0
        self._bar.update(0)

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Count the trial, and show the best values so far."""
        spec = log.spec
        front = log.front()
        row = rows[0]

        def described(name: str, value: float) -> str:
            return f"{name}={format_value(value, spec.metrics[name])}"

        has_failed = row.state in (TrialState.FAILED, TrialState.TIMED_OUT)
        self._n_failed += has_failed and not trial.is_repeated
        standings = [f"front={len(front)}", f"failed={self._n_failed}"]
        standings += [described(*best) for best in log.best_values(front).items()]
        self._bar.set_postfix_str(printable(", ".join(standings)), refresh=False)
        if trial.is_restored:
            return
        self._n_done += trial.earlier is None
        if self._budget == math.inf:
            self._bar.update()
        if self._verbose > 1:
            is_ok = row.state == TrialState.OK
            status = "infeasible" if is_ok and row.violation != 0 else row.state
            means = (
                described(name, row.means[name]) for name in spec.required if is_ok
            )
            params = (f"{k}={format_parameter(v)}" for k, v in row.params.items())
            parts = [f"[{row.trial}] {status}", ", ".join(means), ", ".join(params)]
            self._bar.write(printable(" | ".join(filter(None, parts))))

    def search_ended(self) -> None:
        """Close the bar, leaving its last state on the screen."""
        self._bar.close()
