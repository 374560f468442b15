"""Set time aside for the refits, and keep measured models where they cost too much."""

import math
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._models.fit_time import fit_time
from asmiga_tune._models.interface import submodel
from asmiga_tune._models.model_list import held_name
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.names import configured

# The most that the pickles of all kept models take together.
MOST_KEPT_BYTES = 1_000_000_000
# Refits that may take more than this share of the budget are done only if need be.
REFIT_SHARE = 0.15
# A refit may take this many times what its rows alone suggest.
REFIT_MARGIN = 1.1
# A search that ends late by up to this share of the budget still gets its refit.
_LATENESS = 0.035
# How many bytes of a kept model are unpickled, cut and measured in a second.
_BYTES_PER_SECOND = 30e6


class RefitPlan(Listener):
    """Decides how each model that `fit` must return is made, in a timed search.

    A model is fitted on all the data if that is affordable, or if it was measured on
    whole folds. Otherwise it is the model that was measured: kept, or fitted again on
    the same rows.
    """

    def __init__(self, setup: Setup, deadline: Deadline) -> None:
        self._setup = setup
        self._refits_front = setup.options.refit_front
        self._deadline = deadline
        self._n_train = setup.data.layout.n_train
        # By the number of a trial, the pickle of its fitted model.
        self._kept: dict[int, bytes] = {}
        self._logged: set[int] = set()
        self._for_front = 0.0
        # By the number of a trial that has begun, what its refit would take.
        self._for_running: dict[int, float] = {}

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Keep a model, and allow for a trial that may yet become the one to refit."""
        fit = evaluations[0]
        if fit.model is not None:
            self._kept[trial.number] = fit.model
        elif fit.n_resources and not fit.error and self._must_refit(fit):
            scale = self._setup.data.shape.n_rows / fit.n_resources
            self._for_running[trial.number] = REFIT_MARGIN * scale * fit.fit_time
            self._reserve()

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Set aside what the present front needs, and drop other trials' models."""
        front = log.front()
        self._logged.add(trial.number)
        self._for_running.pop(trial.number, None)
        self._drop_models(front, log)
        self._for_front = 0.0
        if self._refits_front:
            self._for_front = self._seconds(front)
        elif self._setup.options.refit_rule.is_wanted and front:
            choices = (
                front[:1] if self._setup.options.refit_rule.is_best_on_first else front
            )
            self._for_front = max(self._seconds([row]) for row in choices)
        self._reserve()

    def is_affordable(self, rows: Sequence[Row]) -> bool:
        """Tell whether there is time now to fit these rows on all the data."""
        seconds = self._on_all(rows)
        left = self._deadline.left() + _LATENESS * self._deadline.budget
        return self._is_cheap(seconds) and seconds <= left

    def must_refit(self, row: Row) -> bool:
        """Tell whether a row is fitted on all the data, however long that takes."""
        return self._must_refit(row.evaluations[0])

    def measured_model(self, row: Row) -> Any:
        """Return the very model that gave a row, or None if it was not kept."""
        if (pickled := self._kept.get(row.trial)) is None:
            return None
        model = pickle.loads(pickled)
        own = (row.derived_from or row).changes
        for name, value in row.changes:
            if (name, value) not in own and model is not None:
                name = held_name(self._setup.data.evaluator.estimator, name)
                model = submodel(model, name, value)
        return model

    def training_data(self, row: Row) -> tuple[Any, Any, Metadata]:
        """Return the arguments of `fit` that a row had for its first split."""
        first = row.evaluations[0]
        evaluator = self._setup.data.evaluator
        rows = evaluator.training_rows(first.split, first.n_resources)
        return evaluator.training_data(rows)

    def _must_refit(self, fit: Evaluation) -> bool:
        setup = self._setup
        train, _ = setup.data.evaluator.splits[fit.split]
        is_whole = (fit.n_resources or len(train)) >= len(train)
        return setup.data.is_pairwise or (is_whole and not setup.data.layout.is_holdout)

    def _is_cheap(self, seconds: float) -> bool:
        return seconds <= REFIT_SHARE * self._deadline.budget

    def _seconds(self, rows: Sequence[Row]) -> float:
        """Return what making the models of these rows will take."""
        if self._is_cheap(on_all := self._on_all(rows)):
            return on_all
        seconds = self._on_all([row for row in rows if self.must_refit(row)])
        for row in rows:
            if row.trial in self._kept:
                seconds += len(self._kept[row.trial]) / _BYTES_PER_SECOND
            elif not self.must_refit(row):
                seconds += REFIT_MARGIN * fit_seconds(row)
        return seconds

    def _on_all(self, rows: Sequence[Row]) -> float:
        """Return the seconds for fitting these rows on all the data."""
        setup = self._setup
        seconds = [0.0]
        for row in rows:
            sizes = [each.n_resources or self._n_train for each in row.evaluations]
            scale = setup.data.shape.n_rows / np.mean(sizes)
            power = fit_time(self._model(row)).power
            seconds.append(REFIT_MARGIN * fit_seconds(row) * scale**power)
        return max(*seconds, sum(seconds) / setup.executor.n_workers)

    def _model(self, row: Row) -> Any:
        """Return a model of a row's kind, which a parameter may set."""
        models = {name: v for name, v in row.params.items() if hasattr(v, "fit")}
        estimator = self._setup.data.evaluator.estimator
        return configured(estimator, models) if models else estimator

    def _reserve(self) -> None:
        running = max(self._for_running.values(), default=0.0)
        if self._refits_front:
            self._deadline.reserved = self._for_front + running
        elif self._setup.options.refit_rule.is_wanted:
            self._deadline.reserved = max(self._for_front, running)

    def _drop_models(self, front: Sequence[Row], log: EvaluationLog) -> None:
        """Keep the models of the front, from its best end, as far as memory allows."""
        wanted = [row.trial for row in front]
        wanted += [number for number in self._kept if number not in self._logged]
        if self._kept and log.spec.needs_margins:
            others = [row for row in log.rows if row.trial in self._kept]
            wanted += [row.trial for row in log.contenders(others)]
        kept: dict[int, bytes] = {}
        room = MOST_KEPT_BYTES
        for number in dict.fromkeys(wanted):
            if number in self._kept and len(self._kept[number]) <= room:
                kept[number] = self._kept[number]
                room -= len(kept[number])
        self._kept = kept


def fit_seconds(row: Row) -> float:
    """Return what one fit of a row takes, or for a derived row roughly would."""
    fitted = row.derived_from or row
    seconds = float(np.mean([each.fit_time for each in fitted.evaluations]))
    for name, value in row.changes:
        if isinstance(value, int | np.integer) and fitted.params.get(name):
            # Some of a fit's time does not depend on the count.
            seconds *= 0.1 + 0.9 * min(value / fitted.params[name], 1)
    return seconds if math.isfinite(seconds) else 0.0
