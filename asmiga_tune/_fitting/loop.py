"""The one loop: propose a candidate, hand out its folds, take results as they come."""

import json
import math
import time
from contextlib import closing, suppress
from dataclasses import replace

from asmiga_tune._evaluation.checkpoint.store import Checkpoint, SavedRun
from asmiga_tune._evaluation.fold import FoldResult
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.history import History
from asmiga_tune._evaluation.measures import SCORE
from asmiga_tune._evaluation.record import Record
from asmiga_tune._evaluation.workers.base import Task, Workers
from asmiga_tune._evaluation.workers.interrupts import interrupt_deferred
from asmiga_tune._fitting.callbacks import Callbacks
from asmiga_tune._fitting.plan import Plan
from asmiga_tune._results.progress import Progress
from asmiga_tune._strategy.strategy import Strategy


class Loop:
    """Runs a plan. Its results stay readable however `run` ends.

    Without a seed, a proposal uses every result that is in. With one, it uses exactly
    those of the candidates more than `lag` rows back, so that timing cannot matter.
    """

    def __init__(self, plan: Plan, callbacks: Callbacks) -> None:
        self._plan, self._callbacks = plan, callbacks
        self._checkpoint = Checkpoint()
        self._records: list[Record] = []
        self._open: dict[int, Record] = {}
        # Rows in the order in which the strategy may learn of them.
        self._told: list[int] = []
        self._history: History | None = None
        self._lag = _lag(plan)
        self._deadline: float | None = None
        self.goals: Goals | None = None
        self.is_exhausted = False

    @property
    def finished(self) -> list[Record]:
        """The finished candidates, in the order in which they were proposed."""
        return [record for record in self._records if record.is_finished]

    def run(self) -> None:
        """Search until the candidates, the space or the time run out."""
        plan = self._plan
        with closing(self._checkpoint), self._callbacks.searching():
            saved = self._resume()
            self._progress = Progress(plan.verbose, plan.n_iter, len(self.finished))
            with closing(self._progress):
                for row in list(self._open):
                    self._settle(row, is_new=False)
                if not self._is_done():
                    job = replace(plan.job, splits=saved.splits)
                    workers = plan.placement.start(job, plan.recipe.space.examples())
                    try:
                        self._search(workers)
                    finally:
                        with interrupt_deferred(), closing(workers):
                            self._salvage(workers)

    def _search(self, workers: Workers) -> None:
        while not self._is_done() and self._time_left() > 0:
            while workers.has_room() and (task := self._next_task()) is not None:
                # The clock starts with the first fit: starting workers takes seconds.
                self._deadline = self._deadline or time.monotonic() + self._time_left()
                self._open[task.row].running.add(task.fold)
                self._callbacks.fold_started(task)
                workers.submit(task)
            if not self._is_done():
                workers.wait(max(self._time_left(), 0))
                with interrupt_deferred():
                    for task, result in workers.collect():
                        self._take(task, result)

    def _salvage(self, workers: Workers) -> None:
        """Keep the results that were in when the search was cut short."""
        # A later error would hide the one that ended the search.
        with suppress(Exception):
            for task, result in workers.collect():
                # Whatever ended the search may also have killed the workers.
                if not result.ends_candidate:
                    self._take(task, result)

    def _is_done(self) -> bool:
        return not self._open and not self._wants_more()

    def _wants_more(self) -> bool:
        return len(self._records) < self._plan.n_iter and not self.is_exhausted

    def _time_left(self) -> float:
        if self._deadline is None:
            return self._plan.time_budget
        return self._deadline - time.monotonic()

    def _next_task(self) -> Task | None:
        """Prefer a fold of a started candidate, since its result can be used sooner."""
        for row, record in list(self._open.items()):
            fold = record.next_fold()
            if fold is None or (self._plan.racing and record.running):
                continue
            if not self._plan.racing or fold != len(record.results) or fold == 0:
                return Task(row, record.params, fold)
            if self._n_known(row) > len(self._told):
                continue
            if not self._loses_race(row):
                return Task(row, record.params, fold)
            record.dropped = True
            if self.goals is not None:
                self._checkpoint.add_drop(record, _race_terms(self.goals))
            self._settle(row)
        return self._propose()

    def _propose(self) -> Task | None:
        row = len(self._records)
        n_known = self._n_known(row)
        if not self._wants_more() or n_known > len(self._told):
            return None
        evidence = (
            self._history.evidence(n_known)
            if self._history is not None and n_known
            else None
        )
        unknown = self._open if self._lag is None else range(n_known, row)
        point = self._strategy.propose(
            evidence, [self._records[r].point for r in unknown]
        )
        if point is None:
            self.is_exhausted = True
            return None
        params = self._plan.recipe.space.params(point)
        record = Record(point, params, [None] * len(self._plan.job.splits))
        self._checkpoint.add_candidate(record)
        self._add(record)
        return Task(row, params, 0)

    def _n_known(self, row: int) -> int:
        """Return how many results may shape the decisions about the candidate `row`."""
        return len(self._told) if self._lag is None else max(row - self._lag, 0)

    def _loses_race(self, row: int) -> bool:
        # There is no history only while every fit has failed, this one's too.
        return self._history is None or self._history.is_hopeless(
            self._records[row], self._n_known(row)
        )

    def _take(self, task: Task, result: FoldResult) -> None:
        record = self._records[task.row]
        record.folds[task.fold] = result
        record.running.remove(task.fold)
        self._checkpoint.add_result(record, task.fold, result)
        self._plan.target_check.after_errors(result.test.errors, task.fold)
        self._learn_goals(result)
        self._callbacks.fold_finished(task)
        self._settle(task.row)

    def _settle(self, row: int, is_new: bool = True) -> None:
        """If the candidate is finished, pass it on to the strategy's history."""
        if self._records[row].is_finished:
            del self._open[row]
            self._progress.add(row, self._records[row], self.goals, is_new)
            if self._lag is None:
                self._told.append(row)
            else:
                self._told += range(
                    len(self._told), min(self._open, default=len(self._records))
                )
        if self._history is not None:
            for told in self._told[len(self._history) :]:
                self._history.append(self._records[told])

    def _learn_goals(self, result: FoldResult | None) -> None:
        """Fix the goals as soon as the names of the metrics are known."""
        if self.goals is not None:
            return
        returned: list[str] = []
        if self._plan.brief.is_open:
            if result is None or result.outcome != "ok" or SCORE in result.test.errors:
                return
            returned = result.test.keys or [SCORE]
        self.goals = self._plan.goals(returned)
        self._history = History(self.goals)

    def _resume(self) -> SavedRun:
        plan = self._plan
        saved = SavedRun(plan.seed, plan.job.splits)
        if plan.checkpoint is not None:
            saved = self._checkpoint.open(*plan.checkpoint, plan.recipe.space, saved)
        self._strategy = Strategy(
            plan.recipe, plan.seed if plan.is_seeded else saved.seed
        )
        self._learn_goals(None)
        allowed = [r for r in saved.records if plan.brief.is_allowed(r.params)]
        for record in allowed[: plan.n_iter]:
            stored = record.folds
            record.folds = [r if _still_holds(r, plan) else None for r in stored]
            for result in record.results:
                self._learn_goals(result)
            if plan.racing and self.goals is not None and not record.is_finished:
                same_race = saved.dropped_for.get(record) == _race_terms(self.goals)
                record.dropped = same_race and record.folds == stored
            self._strategy.remember(record.point)
            self._add(record)
        return saved

    def _add(self, record: Record) -> None:
        self._open[len(self._records)] = record
        self._records.append(record)


def _lag(plan: Plan) -> int | None:
    """Return how many candidates a seeded search runs ahead: `pre_dispatch` fits."""
    placement = plan.placement
    if not plan.is_seeded:
        return None
    if placement.n_workers == 1:
        return 0
    fits_per_candidate = 1 if plan.racing else len(plan.job.splits)
    return math.ceil(placement.n_ahead / fits_per_candidate)


def _race_terms(goals: Goals) -> str:
    """Describe the goals, since a candidate dropped for others may yet be good."""
    objectives = {name: goals.metrics[name].sign for name in goals.objectives}
    limits = [
        f"{limit.name} {'<=' if limit.upper else '>='} {float(limit.bound)!r}"
        for limit in goals.limits
    ]
    return json.dumps([sorted(objectives.items()), sorted(limits)])


def _still_holds(result: FoldResult | None, plan: Plan) -> bool:
    """Tell whether a stored result is what this search's options would give."""
    if result is None:
        return False
    if plan.job.raise_errors:
        return not (result.error or result.test.errors or result.train.errors)
    had_less_time = result.fit_time < plan.placement.fit_timeout
    return not (result.outcome == "timed_out" and had_less_time)
