"""What `verbose` shows while a search runs."""

import warnings
from collections.abc import Iterable

from asmiga_tune._display.text import format_parameter, printable
from asmiga_tune._metrics.units import format_value
from asmiga_tune._results.search_results import Row, SearchResults
from asmiga_tune._results.trial import Trial, TrialState


class Progress:
    """A bar at `verbose=1`, and from 2 also a line per candidate."""

    def __init__(self, verbose: int, n_iter: int, resumed: Iterable[Trial]) -> None:
        self._verbose, self._resumed = verbose, {trial.number for trial in resumed}
        self._n_failed = 0
        if verbose:
            # In a notebook without widgets it warns, then falls back to a text bar.
            with warnings.catch_warnings(action="ignore"):
                from tqdm.auto import tqdm

            # By default tqdm would skip slow candidates after a run of quick ones.
            self._bar = tqdm(
                total=n_iter, initial=len(self._resumed), unit="candidate", miniters=1
            )

    def show(self, row: Row, results: SearchResults) -> None:
        """Count a row that was just added to the results."""
        if not self._verbose:
            return
        spec, front = results._spec, results._front_rows()

        def described(name: str, value: float) -> str:
            return f"{name}={format_value(value, spec.metrics[name])}"

        self._n_failed += row.state in (TrialState.FAILED, TrialState.TIMED_OUT)
        standings = [f"front={len(front)}", f"failed={self._n_failed}"]
        for metric in spec.objective_metrics if front else ():
            best = min(metric.sign * member.means[metric.name] for member in front)
            standings.append(described(metric.name, metric.sign * best))
        self._bar.set_postfix_str(printable(", ".join(standings)), refresh=False)
        if row.trial in self._resumed:
            return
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

    def close(self) -> None:
        """Close the bar, leaving its last state on the screen."""
        if self._verbose:
            self._bar.close()
