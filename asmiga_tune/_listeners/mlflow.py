"""Record a search in MLflow, and keep MLflow's autologging away from its fits."""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._checks import import_extra, warn
from asmiga_tune._display.text import label_of, printable, shorten
from asmiga_tune._listeners.background import BackgroundCalls
from asmiga_tune._listeners.mlflow_names import stored_names
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._results.trial import Trial
from asmiga_tune._summary.summary import Member, Summary

# The limit of MLflow's older servers on the value of a parameter.
_LONGEST_VALUE = 500
_DEFAULT_EXPERIMENT = "0"
_SECONDS_BETWEEN_UPDATES = 1.0
# What the page takes to make, and how many calls the run of one member takes.
_PAGE_SECONDS = 2.0
_CALLS_PER_MEMBER = 5
_MOST_RESERVED_SHARE = 0.25
# The last calls get this long even when the time is up.
_GRACE_SHARE = 0.03
_GRACE_SECONDS = 0.3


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
        run, or else the one of ``mlflow.set_experiment``, or else MLflow's default.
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
        self._calls: BackgroundCalls | None = None
        self._metric_names: dict[str, str] = {}
        self._updated_at = -math.inf
        self._front_size = 0
        self._has_warned = False

    def search_started(self, restored: Sequence[Trial]) -> None:
        self._callback.run_id = None
        self._calls = BackgroundCalls()
        # Read here: the active run is the thread's, and the rest may change later.
        place = _Place(
            self._mlflow.get_tracking_uri(),
            self._mlflow.active_run(),
            # `mlflow.set_experiment` sets this variable, which workers inherit too.
            os.environ.get("MLFLOW_EXPERIMENT_ID"),
            os.environ.get("MLFLOW_EXPERIMENT_NAME"),
        )
        self._calls.put(self._start, place)

    def log_created(self, log: EvaluationLog) -> None:
        self._log = log
        names = list(log.spec.metrics)
        plain = stored_names(names).values()
        own = [f"{prefix}_{name}" for name in plain for prefix in ("best", "std")]
        self._metric_names = stored_names(names, [*own, "candidates", "front_size"])

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Record the best values so far."""
        assert self._calls is not None
        self._warn_of_failure(self._calls)
        if time.monotonic() - self._updated_at < _SECONDS_BETWEEN_UPDATES:
            return
        self._updated_at = time.monotonic()
        front = log.front()
        self._calls.put(self._write, {}, self._progress(log, front), trial.number)
        self._front_size = len(front)

    def closing_seconds(self) -> float:
        """Return the time that the last calls should take."""
        if self._calls is None or self._calls.error is not None:
            return 0.0
        n_calls = _CALLS_PER_MEMBER * self._front_size
        seconds = _PAGE_SECONDS + n_calls * self._calls.quickest
        return min(seconds, _MOST_RESERVED_SHARE * self._deadline.budget)

    def fit_ended(self, error: BaseException | None) -> None:
        """Record the results, whether or not the search came to its end."""
        if (calls := self._calls) is None:
            return
        status = "FINISHED" if error is None else "FAILED"
        if isinstance(error, KeyboardInterrupt):
            status = "KILLED"
        try:
            if self._log is not None and self._log.rows and calls.error is None:
                self._put_results(self._log, calls)
        except Exception as problem:
            calls.error = problem
        budget = self._deadline.budget
        left = max(budget - self._deadline.elapsed(), 0.0)
        grace = max(_GRACE_SHARE * budget, _GRACE_SECONDS)
        is_done = calls.finish(partial(self._end, status), left + grace)
        self._warn_of_failure(calls)
        if not (is_done or self._has_warned):
            warn(
                f"MLflowCallback could not record this search within time_budget="
                f"{budget:g} s, as the store is slow. It goes on in the background, "
                "and Python waits for it before it exits. The search is not affected."
            )

    def _warn_of_failure(self, calls: BackgroundCalls) -> None:
        if calls.error is not None and not self._has_warned:
            self._has_warned = True
            reason = printable(f"{type(calls.error).__name__}: {calls.error}")
            warn(
                f"MLflowCallback cannot record this search in full ({reason}). The "
                "search itself is not affected."
            )

    def _progress(self, log: EvaluationLog, front: Sequence[Row]) -> dict[str, float]:
        # NaN replaces the values of an earlier front, if none of it is left.
        best = dict.fromkeys(log.spec.objectives, math.nan) | log.best_values(front)
        return {"front_size": len(front)} | self._named(best, "best_")

    def _named(self, values: Mapping[str, float], prefix: str = "") -> dict[str, float]:
        return {prefix + self._metric_names[k]: value for k, value in values.items()}

    def _put_results(self, log: EvaluationLog, calls: BackgroundCalls) -> None:
        results = SearchResults(log)
        front = results.pareto_front
        summary = front._summary
        rows = log.in_order()
        final = self._progress(log, [rows[member.index] for member in front])
        final["candidates"] = len(summary.points)
        # MLflow shows the value of the highest step.
        calls.put(self._write, {}, final, 1 + max(row.trial for row in rows))
        calls.put(self._write_renamed)
        winner = summary.chosen or (front[0] if front else None)
        if winner is not None:
            params = {f"best_{name}": value for name, value in winner.params.items()}
            calls.put(self._write, params, self._named(winner.scores))
        for member in front:
            calls.put(self._write_member, member, summary, member == winner)
        calls.put(self._write_text, f"{front}\n", "front.txt")
        calls.put(lambda: self._write_text(results.to_html(), "report.html"))

    def _start(self, place: "_Place") -> None:
        callback = self._callback
        if callback.tracking_uri not in (None, place.tracking_uri):
            place = self._in_own_store(place)
        self._client = self._mlflow.MlflowClient(place.tracking_uri)
        self._experiment = self._experiment_id(place)
        active = place.active_run
        tags = {str(name): str(value) for name, value in (callback.tags or {}).items()}
        if active is not None and active.info.experiment_id == self._experiment:
            tags["mlflow.parentRunId"] = active.info.run_id
        run = self._client.create_run(self._experiment, None, tags, self._name)
        self._id = callback.run_id = run.info.run_id
        self._write(self._settings, {})

    def _in_own_store(self, place: "_Place") -> "_Place":
        """Carry MLflow's experiment over by name, since ids differ between stores."""
        name = place.experiment_name
        if place.experiment_id and self._callback.experiment is None:
            client = self._mlflow.MlflowClient(place.tracking_uri)
            is_default = place.experiment_id == _DEFAULT_EXPERIMENT
            name = (
                None if is_default else client.get_experiment(place.experiment_id).name
            )
        return _Place(self._callback.tracking_uri, None, None, name)

    def _experiment_id(self, place: "_Place") -> str:
        name = self._callback.experiment
        if name is None:
            if place.active_run is not None:
                return place.active_run.info.experiment_id
            if place.experiment_id or place.experiment_name is None:
                return place.experiment_id or _DEFAULT_EXPERIMENT
            name = place.experiment_name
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
        names = stored_names(params)
        texts = {
            names[k]: shorten(label_of(v), _LONGEST_VALUE) for k, v in params.items()
        }
        self._client.log_batch(
            run_id or self._id,
            [entities.Metric(k, float(v), now, step) for k, v in values.items()],
            [entities.Param(name, text) for name, text in texts.items()],
        )

    def _write_renamed(self) -> None:
        for name, stored in self._metric_names.items():
            if stored != name:
                self._client.set_tag(self._id, f"name.{stored}", name)

    def _write_member(self, member: Member, summary: Summary, is_winner: bool) -> None:
        tags = {"mlflow.parentRunId": self._id, "winner": str(is_winner)}
        name = f"row {member.index}"
        if summary.kinds is not None:
            tags["model"] = summary.kinds[member.index]
            name += f": {tags['model']}"
        run = self._client.create_run(self._experiment, None, tags, name)
        values = self._named(member.scores) | self._named(member.std, "std_")
        self._write(member.params, values, 0, run.info.run_id)
        self._client.set_terminated(run.info.run_id)

    def _write_text(self, text: str, file: str) -> None:
        self._client.log_text(self._id, text, file)

    def _end(self, status: str) -> None:
        if hasattr(self, "_id"):
            self._client.set_terminated(self._id, status)


@dataclass(frozen=True)
class _Place:
    """Where MLflow itself would start a run."""

    tracking_uri: str | None
    active_run: Any
    experiment_id: str | None
    experiment_name: str | None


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
