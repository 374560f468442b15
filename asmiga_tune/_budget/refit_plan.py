"""Set time aside for the refits, and keep measured models where they cost too much."""

import math
import pickle
from collections.abc import Sequence
from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.fit_seconds import FitSeconds
from asmiga_tune._budget.pacing import LEAST_GROWTH, Pacer
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.submodels import submodels
from asmiga_tune._executors.workers import Workers
from asmiga_tune._models.model_list import held_arguments
from asmiga_tune._results.evaluation import Changes, Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup

# The most that the pickles of all kept models take together.
MOST_KEPT_BYTES = 1_000_000_000
# Refits that may take more than this share of the budget are done only if need be.
REFIT_SHARE = 0.15
# A fit may take this many times what an earlier one suggests.
MARGIN = 1.1
# How many bytes of a kept model are unpickled, cut and measured in a second.
_BYTES_PER_SECOND = 50e6

# The number of a trial, and the changes of one of its models.
_Key = tuple[int, Changes]


class RefitPlan(Listener):
    """Decides how each model that `fit` must return is made, in a timed search.

    A model is fitted on all the data if that is affordable, or if it was measured on
    whole folds. Otherwise it is the model that was measured: kept, or fitted again on
    the same rows.
    """

    def __init__(
        self, setup: Setup, deadline: Deadline, workers: Workers, pacer: Pacer | None
    ) -> None:
        self._setup = setup
        self._pacer = pacer
        self.deadline = deadline
        self.workers = workers
        self.seconds = FitSeconds(setup)
        self._kept: dict[_Key, bytes] = {}
        self._logged: set[int] = set()
        self._for_front = 0.0
        # By the number of a trial that has begun, what its refit would take.
        self._for_running: dict[int, float] = {}

    @property
    def has_models(self) -> bool:
        """Whether any measured model is kept."""
        return bool(self._kept)

    def log_created(self, log: EvaluationLog) -> None:
        self._log = log

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Keep the models, and allow for a trial that may become the one to refit."""
        self._kept |= {
            (trial.number, each.changes): each.model
            for each in evaluations
            if each.model is not None
        }
        if not evaluations[0].error and self._must_refit(trial.fits):
            timing = self.seconds.measured(trial.params, trial.fits)
            n_rows = self._setup.data.shape.n_rows
            self._for_running[trial.number] = MARGIN * timing.on(n_rows)

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Work out what the present front needs, and drop other trials' models."""
        options = self._setup.options
        front = log.front()
        self._logged.add(trial.number)
        self._for_running.pop(trial.number, None)
        self._drop_models(front, log)
        if options.refit_front:
            self._for_front = self._needed(front)
        elif options.refit_rule.is_wanted:
            choices = front[:1] if options.refit_rule.is_best_on_first else front
            self._for_front = max((self._needed([r]) for r in choices), default=0.0)

    def refit_seconds(self) -> float:
        options = self._setup.options
        running = max(self._for_running.values(), default=0.0)
        if options.refit_front:
            return self._for_front + running
        return max(self._for_front, running) if options.refit_rule.is_wanted else 0.0

    def must_refit(self, row: Row) -> bool:
        """Tell whether a row is fitted on all the data, however long that takes."""
        return self._must_refit(row.evaluations)

    def gets_all_rows(self, row: Row, together: Sequence[Row]) -> bool:
        """Tell whether to fit a row on all the data now, `together` with others."""
        if self.must_refit(row):
            return True
        is_in_time = self._on_all(together) <= self.deadline.left_to_refit()
        return is_in_time and self._may_grow(row) and self._is_cheap(together)

    def is_kept(self, row: Row) -> bool:
        """Tell whether the model that gave a row is at hand without a fit."""
        return self._key(row) is not None

    def measured_model(self, row: Row) -> Any:
        """Return the very model that gave a row, or None if it was not kept."""
        if (key := self._key(row)) is None:
            return None
        model = pickle.loads(self._kept[key])
        evaluator = self._setup.data.evaluator
        candidate = self.seconds.model(row.params)
        arguments = held_arguments(candidate, evaluator.routed.fit)
        wanted = [change for change in row.changes if change not in key[1]]
        if not wanted:
            return model
        cuts = submodels(model, evaluator.estimator, arguments, wanted)
        # A pickle lacks what some changes are derived from, such as a path of sizes.
        return next((cut.model for cut in cuts if {*cut.changes} == {*wanted}), None)

    def training_data(self, row: Row) -> tuple[Any, Any, Metadata]:
        """Return the arguments of `fit` that a row had for its largest split."""
        evaluator = self._setup.data.evaluator
        fit = max(row.evaluations, key=lambda e: len(evaluator.splits[e.split][0]))
        rows = evaluator.training_rows(fit.split, fit.n_resources)
        return evaluator.training_data(rows)

    def _key(self, row: Row) -> _Key | None:
        """Return the key of a row's own model, or else of the one to cut it from."""
        keys = [(row.trial, each.changes) for each in (row, row.derived_from or row)]
        return next(filter(self._kept.__contains__, keys), None)

    def _must_refit(self, fits: Sequence[Evaluation]) -> bool:
        data = self._setup.data
        is_whole = all(
            (fit.n_resources or math.inf) >= len(data.evaluator.splits[fit.split][0])
            for fit in fits
        )
        return data.is_pairwise or (is_whole and not data.layout.is_holdout)

    def _may_grow(self, row: Row) -> bool:
        """Tell whether a fit on all the rows would work, and keep what is claimed."""
        n_rows = self._setup.data.shape.n_rows
        if self._pacer and self._pacer.most_rows(row) < n_rows:
            return False
        return self._setup.options.refit_rule.vouches_for(self._log, row, n_rows)

    def _is_cheap(self, rows: Sequence[Row]) -> bool:
        """Compare fits on all the data with the budget, and with the other way."""
        most = REFIT_SHARE * self.deadline.budget
        return self._on_all(rows) <= max(most, LEAST_GROWTH * self._as_measured(rows))

    def _needed(self, rows: Sequence[Row]) -> float:
        """Return what making the models of these rows will take."""
        is_cheap = self._is_cheap(rows)
        on_all = {
            row
            for row in rows
            if self.must_refit(row) or (is_cheap and self._may_grow(row))
        }
        others = [row for row in rows if row not in on_all]
        return self._on_all([*on_all]) + self._as_measured(others)

    def _on_all(self, rows: Sequence[Row]) -> float:
        """Return the seconds for fitting these rows on all the data."""
        n_rows = self._setup.data.shape.n_rows
        seconds = [MARGIN * self.seconds.of_row(row).on(n_rows) for row in rows]
        return max([*seconds, sum(seconds) / self._setup.executor.n_workers])

    def _as_measured(self, rows: Sequence[Row]) -> float:
        """Return the seconds for getting the models that were measured."""
        return sum(
            len(self._kept[key]) / _BYTES_PER_SECOND
            if (key := self._key(row))
            else MARGIN * self.seconds.of_row(row).seconds
            for row in rows
            if not self.must_refit(row)
        )

    def _drop_models(self, front: list[Row], log: EvaluationLog) -> None:
        """Keep the models of the front, from its best end, as far as memory allows."""
        wanted = [*map(self._key, front)]
        wanted += [key for key in self._kept if key[0] not in self._logged]
        if self._kept and log.spec.needs_margins:
            wanted += map(self._key, log.contenders([*filter(self.is_kept, log.rows)]))
        kept: dict[_Key, bytes] = {}
        room = MOST_KEPT_BYTES
        for key in dict.fromkeys(wanted):
            if key is not None and len(self._kept[key]) <= room:
                kept[key] = self._kept[key]
                room -= len(kept[key])
        self._kept = kept
