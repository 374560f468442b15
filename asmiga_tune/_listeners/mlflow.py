"""Record a search in MLflow, and keep MLflow's autologging away from its fits."""

import math
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._checks import import_extra, warn
from asmiga_tune._display.text import label_of, printable, shorten
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._results.trial import Trial
from asmiga_tune._summary.summary import Member, Summary

# MLflow's limits on a name, and those of its older servers on a value.
_LONGEST_NAME, _LONGEST_VALUE = 250, 500
_SECONDS_BETWEEN_UPDATES = 1.0
# MLflow retries a server for minutes. The search waits this long for one call.
_PATIENCE_SECONDS = 20.0
# What the page takes to make, and how many calls the run of one member takes.
_PAGE_SECONDS, _CALLS_PER_MEMBER = 2.0, 5
_MOST_RESERVED_SHARE = 0.25


@dataclass
class MLflowCallback:
    """Records each `fit` of a search as a run in MLflow. Needs the `mlflow` extra.

    The run has the search's settings, its progress, the winner, the front and the
    HTML report, and a child run for each member of the front. It is itself a child of
    the active run, if there is one. If the store fails, the search warns and goes on.

    Parameters
    ----------
    experiment : str, optional
        The experiment's name. It is created if need be. By default that of the active
        run, or else the one of ``mlflow.set_experiment``.
    run_name : str, optional
        By default the name of the estimator.
    tracking_uri : str, optional
        The store. By default MLflow's own setting.
    tags : dict, optional
        Tags for the search's run.

    Attributes
    ----------
    run_id : str or None
        The run of the latest `fit`.

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MLflowCallback, MultiObjectiveSearchCV
    >>> callback = MLflowCallback("churn", tags={"data": "March"})
    >>> search = MultiObjectiveSearchCV(DecisionTreeClassifier(), callback=callback)
    """

    experiment: str | None = None
    run_name: str | None = field(default=None, kw_only=True)
    tracking_uri: str | None = field(default=None, kw_only=True, repr=False)
    tags: Mapping[str, Any] | None = field(default=None, kw_only=True)
    run_id: str | None = field(default=None, init=False, repr=False, compare=False)

    def check(self) -> None:
        """Raise if an argument is of the wrong type, or if MLflow is not installed."""
        for name in ("experiment", "run_name", "tracking_uri", "tags"):
            kind = Mapping if name == "tags" else str
            if not isinstance(value := getattr(self, name), kind | None):
                wanted = "a dict" if name == "tags" else "a string"
                raise TypeError(
                    f"{name} of MLflowCallback must be {wanted} or None, got {value!r}."
                )
        import_extra("mlflow", "mlflow")


class MLflowRun(Listener):
    """Records one `fit`. A thread makes the calls, so no fit waits for the store."""

    def __init__(
        self,
        callback: MLflowCallback,
        settings: Mapping[str, Any],
        name: str | None,
        deadline: Deadline,
    ) -> None:
        self._mlflow = import_extra("mlflow", "mlflow")
        self._callback = callback
        self._settings = settings
        self._name = callback.run_name or name
        self._deadline = deadline
        self._log: EvaluationLog | None = None
        self._calls: _Calls | None = None
        self._updated_at = -math.inf

    def search_started(self, restored: Sequence[Trial]) -> None:
        self._callback.run_id = None
        self._calls = _Calls()
        # MLflow keeps the active run for each thread.
        self._calls.put(self._start, self._mlflow.active_run())

    def log_created(self, log: EvaluationLog) -> None:
        self._log = log

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Record the best values so far, and set time aside for the rest."""
        assert self._calls is not None
        self._calls.warn_of_failure()
        if time.monotonic() - self._updated_at < _SECONDS_BETWEEN_UPDATES:
            return
        self._updated_at = time.monotonic()
        front = log.front()
        values = {"front_size": float(len(front))}
        values |= {f"best_{k}": best for k, best in log.best_values(front).items()}
        self._calls.put(self._write, {}, values, trial.number)
        seconds = _PAGE_SECONDS + _CALLS_PER_MEMBER * len(front) * self._calls.quickest
        most = _MOST_RESERVED_SHARE * self._deadline.budget
        self._deadline.closing = 0.0 if self._calls.error else min(seconds, most)

    def fit_ended(self, error: BaseException | None) -> None:
        """Record the results, whether or not the search came to its end."""
        if (calls := self._calls) is None:
            return
        status = "FINISHED" if error is None else "FAILED"
        if isinstance(error, KeyboardInterrupt):
            status = "KILLED"
        try:
            if self._log is not None and self._log.rows and calls.error is None:
                self._put_results(SearchResults(self._log), calls)
        except Exception as problem:
            calls.error = problem
        calls.finish(partial(self._end, status))

    def _put_results(self, results: SearchResults, calls: "_Calls") -> None:
        front = results.pareto_front
        summary = front._summary
        counts = {"candidates": len(summary.points), "front_size": len(front)}
        calls.put(self._write, {}, counts, max(row.trial for row in results.log.rows))
        winner = summary.chosen or (front[0] if front else None)
        if winner is not None:
            params = {f"best_{name}": value for name, value in winner.params.items()}
            calls.put(self._write, params, winner.scores)
        for member in front:
            calls.put(self._write_member, member, summary, member == winner)
        calls.put(self._write_text, f"{front}\n", "front.txt")
        calls.put(self._write_text, results.to_html(), "report.html")

    def _start(self, active: Any) -> None:
        callback = self._callback
        self._client = self._mlflow.MlflowClient(callback.tracking_uri)
        if callback.tracking_uri not in (None, self._mlflow.get_tracking_uri()):
            active = None  # It is in another store.
        self._experiment = self._experiment_id(active)
        tags = {str(name): str(value) for name, value in (callback.tags or {}).items()}
        if active is not None and active.info.experiment_id == self._experiment:
            tags["mlflow.parentRunId"] = active.info.run_id
        run = self._client.create_run(self._experiment, None, tags, self._name)
        self._id = callback.run_id = run.info.run_id
        self._write(self._settings, {})

    def _experiment_id(self, active: Any) -> str:
        name = self._callback.experiment
        if name is None:
            # `mlflow.set_experiment` sets this variable, which workers inherit too.
            number = active.info.experiment_id if active else None
            if number := number or os.environ.get("MLFLOW_EXPERIMENT_ID"):
                return number
            name = os.environ.get("MLFLOW_EXPERIMENT_NAME", "Default")
        if (found := self._client.get_experiment_by_name(name)) is None:
            try:
                return self._client.create_experiment(name)
            except self._mlflow.MlflowException:
                # Another fold of a nested search may have been quicker.
                if (found := self._client.get_experiment_by_name(name)) is None:
                    raise
        return found.experiment_id

    def _write(
        self,
        params: Mapping[str, Any],
        values: Mapping[str, float],
        step: int = 0,
        run_id: str | None = None,
    ) -> None:
        entities = self._mlflow.entities
        now = int(1000 * time.time())
        texts = {
            _name(k): shorten(label_of(v), _LONGEST_VALUE) for k, v in params.items()
        }
        self._client.log_batch(
            run_id or self._id,
            [entities.Metric(_name(k), float(v), now, step) for k, v in values.items()],
            [entities.Param(name, text) for name, text in texts.items()],
        )

    def _write_member(self, member: Member, summary: Summary, is_winner: bool) -> None:
        tags = {"mlflow.parentRunId": self._id, "winner": str(is_winner)}
        name = f"row {member.index}"
        if summary.kinds is not None:
            tags["model"] = summary.kinds[member.index]
            name += f": {tags['model']}"
        run = self._client.create_run(self._experiment, None, tags, name)
        spreads = {f"std_{metric}": value for metric, value in member.std.items()}
        self._write(member.params, member.scores | spreads, 0, run.info.run_id)
        self._client.set_terminated(run.info.run_id)

    def _write_text(self, text: str, file: str) -> None:
        self._client.log_text(self._id, text, file)

    def _end(self, status: str) -> None:
        if hasattr(self, "_id"):
            self._client.set_terminated(self._id, status)


class _Calls:
    """Makes calls in order in a thread. After one has failed, it skips to the last."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self.quickest = 0.1
        self._queue: queue.SimpleQueue[tuple[Callable[[], None], bool]]
        self._queue = queue.SimpleQueue()
        self._has_warned = False
        self._busy_since = math.inf
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, function: Callable[..., None], *arguments: Any) -> None:
        self._queue.put((partial(function, *arguments), False))

    def finish(self, last: Callable[[], None]) -> None:
        """Wait for all calls and then for `last`, unless one of them hangs."""
        self._queue.put((last, True))
        while self._thread.is_alive():
            if time.monotonic() - self._busy_since > _PATIENCE_SECONDS:
                waited = f"no answer for {_PATIENCE_SECONDS:g} s"
                self.error = self.error or TimeoutError(waited)
                break
            self._thread.join(0.1)
        self.warn_of_failure()

    def warn_of_failure(self) -> None:
        if self.error is not None and not self._has_warned:
            self._has_warned = True
            reason = printable(f"{type(self.error).__name__}: {self.error}")
            warn(
                f"MLflowCallback cannot record this search in full ({reason}). The "
                "search itself is not affected."
            )

    def _work(self) -> None:
        is_last = False
        while not is_last:
            call, is_last = self._queue.get()
            if self.error is None or is_last:
                self._busy_since = time.monotonic()
                try:
                    call()
                except Exception as error:
                    self.error = self.error or error
                self.quickest = min(self.quickest, time.monotonic() - self._busy_since)
                self._busy_since = math.inf


def _name(text: str) -> str:
    """Replace the characters that MLflow refuses in the name of a metric."""
    return re.sub(r"[^\w\- ]", "_", text)[:_LONGEST_NAME]


# MLflow's switch is global and does not nest, so all searches share one use of it.
_switch = ExitStack()
_switch_lock = threading.Lock()
_n_searches = 0


@contextmanager
def autolog_paused() -> Iterator[None]:
    """Stop `mlflow.autolog` from making a run of every fit. This imports nothing."""
    global _n_searches
    autologging = sys.modules.get("mlflow.utils.autologging_utils")
    if not hasattr(autologging, "disable_autologging"):
        yield
        return
    with _switch_lock:
        if not _n_searches:
            _switch.enter_context(autologging.disable_autologging())  # type: ignore[union-attr]
        _n_searches += 1
    try:
        yield
    finally:
        with _switch_lock:
            _n_searches -= 1
            if not _n_searches:
                _switch.close()
