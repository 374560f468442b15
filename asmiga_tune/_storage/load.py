"""Open the results of a checkpoint without the script or the data."""

import gc
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from asmiga_tune._checks import check_integer, check_option, warn
from asmiga_tune._metrics.constraints import Constraint, warn_of_misreadings
from asmiga_tune._metrics.names import hint_for_name, resolve_name
from asmiga_tune._metrics.objective import Objective, described_by
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.info import Layout
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._results.selection import check_where
from asmiga_tune._storage import database
from asmiga_tune._storage.key import Key, RunKey
from asmiga_tune._storage.params import kept_as_text, read_params
from asmiga_tune._storage.rows import unpack_refits
from asmiga_tune._storage.runs import (
    UNREADABLE,
    Run,
    StoredTrial,
    read_runs,
    read_trials,
)

Objectives = str | Objective | Sequence[str | Objective] | Mapping[str, str] | None


def load_results(
    path: str | os.PathLike[str],
    run: int | None = None,
    *,
    objectives: Objectives = None,
    constraints: str | Sequence[str] | None = None,
) -> SearchResults:
    """Read the results of a search from its checkpoint.

    It needs neither the script nor the data. It never writes, so it works on a
    read-only file and while the search runs.

    Parameters
    ----------
    path : str or path
        The search's `checkpoint`.
    run : int, optional
        The run's number, from 1, as ``asmiga-tune show`` lists it. By default the run
        that was last written to.
    objectives : list or dict, optional
        The measured metrics to trade off, instead of the search's. A dict from names
        to "minimize" or "maximize" also sets their directions, as an `Objective` does.
    constraints : str or list of str, optional
        Constraints on measured metrics, instead of the search's. ``[]`` means none.

    Returns
    -------
    SearchResults
        The finished candidates. A parameter's value that is not a Python literal,
        such as an estimator, is given as its `repr`. `Candidate.build` makes a model.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is not a checkpoint, is damaged, or lacks the run or a metric, or
        if no candidate of the run has finished.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MultiObjectiveSearchCV, load_results
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     search = MultiObjectiveSearchCV(
    ...         DecisionTreeClassifier(random_state=0),
    ...         {"max_depth": [1, 2]},
    ...         n_iter=2,
    ...         checkpoint=f"{folder}/wine.sqlite",
    ...     ).fit(*load_wine(return_X_y=True))
    ...     results = load_results(f"{folder}/wine.sqlite")
    >>> [member.params for member in results.pareto_front]
    [{'max_depth': 2}, {'max_depth': 1}]
    """
    with closing(CheckpointReader(path)) as reader, _collection_paused():
        return reader.read(run).results(objectives, constraints)


@contextmanager
def _collection_paused() -> Iterator[None]:
    """Loading makes many objects, which the collector would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass
class LoadedRun:
    """A run with the trials of its latest start, as that search had them."""

    run: Run
    trials: list[StoredTrial]

    def results(
        self, objectives: Any, constraints: Any = None, spec: MetricSpec | None = None
    ) -> SearchResults:
        """Return the finished trials. Each argument replaces what the run stored."""
        description = self.run.description
        spec = spec or self.run.spec
        if spec is None:
            raise ValueError(f"Run {self.run.id} has no successful fit yet.")
        if not (finished := [trial for trial in self.trials if trial.is_finished]):
            raise ValueError(f"Run {self.run.id} has no finished candidate yet.")
        if objectives is not None:
            spec = _with_objectives(spec, objectives)
        elif "format_1" in self.run.key:
            _warn_of_assumptions(spec)
        if constraints is not None:
            given = read_constraints(spec, constraints, "constraints")
            spec = replace(spec, constraints=given)
        info = self.run.info
        if info.sample is not None:
            info.sample.check_limits(spec, spec.constraints)
        info.caveats = tuple(self._caveats(spec))
        for caveat in info.caveats:
            warn(caveat)
        error_score = float(description.get("error_score", "nan"))
        with_train = description["return_train_score"]
        log = EvaluationLog(spec, finished[0].n_splits, info, error_score, with_train)
        if spec.needs_margins:
            # Whether a larger fit replaces a row depends on the margins of its time.
            for trial in sorted(finished, key=lambda trial: trial.finished_at):
                log.append([trial])
        else:
            log.append(finished)
        if refits := description.get("refits"):
            unpack_refits(refits, log, {trial.number: trial.id for trial in finished})
        if self.run.spec is None or spec.goals != self.run.spec.goals:
            # The search made its choice for other goals.
            log.chosen = None
        is_format_1 = "format_1" in self.run.key
        texts = {
            t.number: kept_as_text(t.params, t.objects, is_format_1) for t in finished
        }
        log.as_text = {
            k: texts[row.trial]
            for k, row in enumerate(log.in_order())
            if texts[row.trial]
        }
        return SearchResults(log)

    def _caveats(self, spec: MetricSpec) -> Iterator[str]:
        if reason := self.run.stale_reason:
            yield (
                f"The scores of run {self.run.id} are stale. A later check found other "
                f"results: {reason}."
            )
        n_dropped = sum(trial.dropped for trial in self.trials)
        if n_dropped and self.run.spec and spec.goals != self.run.spec.goals:
            yield (
                f"The front may be incomplete: racing dropped {n_dropped} candidates "
                "under other objectives or constraints. To finish them, run the search "
                "again with the new ones."
            )


class CheckpointReader:
    """A checkpoint as it was at one moment. `runs` has the last written first."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be the path of a checkpoint, got {path!r}.")
        self._name = os.fspath(path)
        with self._reading():
            self._copy = database.snapshot(Path(path).expanduser().absolute())
            try:
                self.runs = read_runs(self._copy)
                if not self.runs:
                    raise ValueError("it has no run yet")
            except BaseException:
                self.close()
                raise

    def read(self, number: Any = None) -> LoadedRun:
        """Return the run with this number, or else the one last written to."""
        run = self.runs[0]
        if number is not None:
            by_id = {each.id: each for each in self.runs}
            if check_integer("run", number) not in by_id:
                raise ValueError(
                    f"run={number} is not in {self._name!r}, whose runs are numbered "
                    f"from 1 to {max(by_id)}."
                )
            run = by_id[number]
        with self._reading():
            return LoadedRun(run, _as_last_searched(run, read_trials(self._copy, run)))

    def count_fitted(self) -> dict[int, int]:
        """Return, by run, how many candidates have a result of their own fit."""
        query = (
            "SELECT run, count(*) FROM candidates WHERE NOT derived_from "
            "AND id IN (SELECT candidate FROM results) GROUP BY run"
        )
        with self._reading():
            return dict(self._copy.execute(query).fetchall())

    def close(self) -> None:
        """Free the copy."""
        self._copy.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (*UNREADABLE, OSError) as error:
            kind = type(error) if isinstance(error, OSError) else ValueError
            code = getattr(error, "sqlite_errorcode", None)
            reason = {
                sqlite3.SQLITE_NOTADB: "it is another kind of file",
                sqlite3.SQLITE_CORRUPT: "it is damaged",
                sqlite3.SQLITE_ERROR: f"it is damaged ({error})",
            }.get(code or 0, str(error))
            if isinstance(error, LookupError | TypeError):
                reason = "it is damaged"
            raise kind(
                f"{self._name!r} cannot be read as a checkpoint: {reason}."
            ) from error


def _as_last_searched(run: Run, trials: list[StoredTrial]) -> list[StoredTrial]:
    """Leave out what a lower `n_iter` or a function in `constraints` left out."""
    description = run.description
    last = description.get("last_candidate", 0)
    places = {number: k for k, number in enumerate(description.get("candidates", ()))}

    def is_shown(candidate: int) -> bool:
        return candidate in places or candidate > last

    trials = [trial for trial in trials if is_shown(trial.id)]
    trials.sort(key=lambda trial: places.get(trial.id, len(places)))
    for number, trial in enumerate(trials):
        trial.number = number
        if derived := trial.derived_ids:
            trial.keep_derived({c for c in derived if is_shown(derived[c])})
        if trial.objects:
            trial.params = read_params(trial.params, trial.objects)
        if trial.dropped_for is not None and not trial.is_finished:
            goals = description.get("racing", trial.dropped_for)
            trial.dropped = trial.dropped_for == goals
    return trials


def _with_objectives(spec: MetricSpec, given: Any) -> MetricSpec:
    items = [given] if isinstance(given, str | Objective) else given
    if not (
        isinstance(items, list | tuple | Mapping)
        and all(isinstance(item, str | Objective) for item in items)
    ):
        raise TypeError(
            "objectives must be a list of names and Objectives, or a dict from names "
            f"to 'minimize' or 'maximize', got {given!r}."
        )
    metrics = dict(spec.metrics)
    names = []
    for item in items:
        written = item if isinstance(item, str) else item.name
        names.append(name := _measured(written, spec))
        if isinstance(item, Objective):
            metrics[name] = described_by(item, metrics[name])
        elif isinstance(items, Mapping) and items[item] is not None:
            argument = f"objectives[{item!r}]"
            options = ["minimize", "maximize"]
            greater = check_option(argument, items[item], options) == "maximize"
            metrics[name] = replace(metrics[name], greater_is_better=greater)
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"objectives={given!r} must name at least one metric, and each only once."
        )
    return replace(spec, metrics=metrics, objectives=tuple(names))


def read_constraints(
    spec: MetricSpec, given: Any, argument: str
) -> tuple[Constraint, ...]:
    """Parse constraint strings on the metrics that a run measured."""
    constraints = check_where(given, spec, argument)
    warn_of_misreadings(constraints, spec.metrics)
    return constraints


def _measured(name: str, spec: MetricSpec) -> str:
    if (resolved := resolve_name(name, spec.metrics)) not in spec.metrics:
        raise ValueError(
            f"{name!r} in objectives was not measured in this run. "
            + hint_for_name(name, spec.metrics, spec.parameters)
        )
    return resolved


def _warn_of_assumptions(spec: MetricSpec) -> None:
    assumed = {
        metric.name: "maximize" if metric.greater_is_better else "minimize"
        for metric in spec.objective_metrics
    }
    warn(
        "This run is from format 1, which did not record objectives, directions or "
        f"constraints. Assuming objectives={assumed!r}. Give your own if they differ, "
        "or run the search's script once, which records them."
    )


def earlier_runs(path: Path, key: RunKey) -> list[tuple[Key, Layout]]:
    """Return the key and layout of each run on this data and model, latest first."""
    found = []
    # A file that cannot be read gets its error when the search opens it.
    with suppress(ValueError, OSError), closing(CheckpointReader(path)) as reader:
        for run in reader.runs:
            stored = key.translated(run.key)
            if all(stored[part] == key.parts[part] for part in ("data", "estimator")):
                found.append((run.key, run.info.layout or Layout()))
    return found
