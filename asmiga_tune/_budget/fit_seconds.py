"""The one model of a fit's seconds: a guess from its kind, until fits are measured."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._models.derivations import fit_share
from asmiga_tune._models.time_guess import time_guess
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._samplers.cost_model import CostModel
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.names import try_configured
from asmiga_tune._space.space import Params


class Timing(NamedTuple):
    """A fit takes `seconds` on `n_rows`, and that grows with a `power` of the rows."""

    seconds: float
    n_rows: float
    power: float

    def on(self, n_rows: float) -> float:
        """Return the seconds on so many rows."""
        return self.seconds * (n_rows / self.n_rows) ** self.power

    def rows_in(self, seconds: float) -> float:
        """Return the rows that take so many seconds."""
        return self.n_rows * (seconds / max(self.seconds, 1e-6)) ** (1 / self.power)


class FitSeconds:
    """Tells what fits take on the data of one search."""

    def __init__(self, setup: Setup) -> None:
        self._data = setup.data
        self._candidates = setup.candidates
        self._n_train = setup.data.layout.n_train

    def model(self, params: Params) -> Any:
        """Return the unfitted model, or None for one that will fail in its fit."""
        return try_configured(self._data.evaluator.estimator, params)

    def guessed(self, params: Params) -> Timing:
        """Return the guess at a typical fit of a candidate's kind."""
        # A parameter may set the kind of model, and no other changes the guess.
        models = {name: v for name, v in params.items() if hasattr(v, "fit")}
        estimator = self._data.evaluator.estimator
        guess = time_guess(self.model(models) if models else estimator)
        seconds = self._data.shape.seconds(guess, self._n_train)
        return Timing(seconds, self._n_train, guess.power)

    def measured(self, params: Params, fits: Sequence[Evaluation]) -> Timing:
        """Return what a candidate's own fits took, without their scoring."""
        seconds = float(np.mean([each.fit_time for each in fits]))
        n_rows = float(np.mean([each.n_resources or self._n_train for each in fits]))
        seconds = seconds if math.isfinite(seconds) else 0.0
        return Timing(seconds, n_rows, self.guessed(params).power)

    def of_row(self, row: Row) -> Timing:
        """Return what a fit of a row took, or for a derived row roughly would."""
        fitted = row.derived_from or row
        timing = self.measured(fitted.params, fitted.evaluations)
        if row is fitted or (model := self.model(fitted.params)) is None:
            return timing
        share = fit_share(model, self._data.evaluator.routed.fit, row.changes)
        if share < 1:
            return timing._replace(seconds=share * timing.seconds)
        # Its fit must also derive it, which took some of the rest of the task.
        whole = sum(each.seconds for each in fitted.evaluations)
        rest = max(whole / self._data.fits_per_trial - timing.seconds, 0.0)
        return timing._replace(seconds=timing.seconds + rest / 2)

    def predicted(self, trial: Trial, worked: list[Trial]) -> Timing:
        """Predict a fit with its scoring, from trials of its kind that have worked."""
        space = self._candidates.space
        reuse = self._candidates.reuse
        point = trial.point
        power = self.guessed(trial.params).power
        alike = [each for each in worked if each.point.branch == point.branch]
        own = [each for each in alike if each.point.codes == point.codes]
        alike = [each for each in alike if not each.is_repeated]
        if own or not alike or reuse is None:
            return self._with_scoring((own or worked)[-1], power)
        fitted = (t.point_with(t.fits[0].changes, space) or t.point for t in alike)
        vectors = np.array([each.vector for each in fitted])
        costs = [self._with_scoring(each, power).on(self._n_train) for each in alike]
        model = CostModel(space, reuse, vectors, np.array(costs))
        return Timing(float(model.predict(point.vector[None])[0]), self._n_train, power)

    def task_per_fit(self, worked: Sequence[Trial]) -> float:
        """Return how many times as long as their fits these trials' tasks took."""
        fits = [fit for trial in worked for fit in trial.fits]
        fitting = np.nansum([fit.fit_time for fit in fits]) / self._data.splits_per_fit
        whole = np.nansum([fit.total_seconds for fit in fits])
        # Much of the rest does not grow with the fit, so it may at most double a task.
        # Counting a second more keeps the overhead of tiny fits from deciding it.
        return float(np.clip((whole + 1) / (fitting + 1), 1, 2))

    def _with_scoring(self, trial: Trial, power: float) -> Timing:
        fit = max(trial.fits, key=lambda each: each.n_resources or 0)
        seconds = fit.fit_time + fit.score_time * self._data.splits_per_fit
        return Timing(max(seconds, 1e-6), fit.n_resources or self._n_train, power)
