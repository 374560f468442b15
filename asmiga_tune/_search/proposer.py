"""Show the log to the sampler, and make trials of what it proposes."""

import numpy as np

from asmiga_tune._budget.scale_up import ScaleUp
from asmiga_tune._diagnostics import Culprits
from asmiga_tune._results.evaluation import TrialState, changes_between
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.trial import Trial
from asmiga_tune._samplers.observations import ObservationLog, Observations
from asmiga_tune._search.racing import Race
from asmiga_tune._search.recorder import Recorder
from asmiga_tune._setup.candidates import make_sampler
from asmiga_tune._setup.setup import Setup


class Proposer:
    """Asks the sampler for each trial, given the results that the trial may use."""

    def __init__(
        self,
        setup: Setup,
        recorder: Recorder,
        race: Race,
        seed: int,
        scale_up: ScaleUp | None,
    ) -> None:
        self._setup = setup
        self._recorder = recorder
        self._race = race
        self._scale_up = scale_up
        self._sampler = make_sampler(setup.options, setup.data, setup.candidates, seed)
        self._observations: ObservationLog | None = None
        # How many of the logged trials `_observe` and `_correct_plans` have read.
        self._n_observed = 0
        self._n_corrected = 0
        # Those of the visible trials whose errors, if any, are not due to their rows.
        self._telling: list[Trial] = []
        self._n_told = 0
        self.is_exhausted = False
        self.culprits = Culprits(setup.candidates.space, setup.data.evaluator.estimator)
        for trial in (trial for trial in recorder.trials if trial.earlier is None):
            self._sampler.remember(trial.point, list(trial.submodels.values()))

    def wants_more(self) -> bool:
        """Tell whether the search should have another trial, now or later."""
        has_room = self._recorder.n_candidates < self._setup.options.n_iter
        return has_room and not (self.is_exhausted or self._recorder.is_stopped)

    def propose(self, time_left: float) -> Trial | None:
        """Return the next trial, or None if there is none or it needs more results."""
        setup = self._setup
        recorder = self._recorder
        number = len(recorder.trials)
        n_visible = recorder.n_visible(number)
        if not self.wants_more() or n_visible > len(recorder.logged):
            return None
        if self._scale_up and recorder.log:
            is_last = recorder.n_candidates + 1 == setup.options.n_iter
            if scaled := self._scale_up.trial(recorder.log, recorder.trials, is_last):
                self._sampler.remember(scaled.point)
                return self._with_submodels(scaled)
        observations = self._observe(n_visible, time_left)
        self._correct_plans(n_visible)
        for trial in recorder.logged[self._n_told : n_visible]:
            if (
                not (trial.is_repeated and trial.has_failed)
                and not trial.has_worked_before
            ):
                self._telling.append(trial)
        self._n_told = n_visible
        self.culprits.read(self._telling, len(self._telling))
        pending = list(recorder.unfinished.values())
        if setup.lag is not None:
            pending = recorder.trials[n_visible:]
        running = [p for t in pending for p in (t.point, *t.submodels.values())]
        points = self._sampler.propose(observations, running, self.culprits.amend)
        if not points and any(trial.submodels for trial in pending):
            # Submodels that were planned but cannot be made are all that may be left.
            if recorder.unfinished:
                return None
            self._correct_plans(number)
            points = self._sampler.propose(observations, running, self.culprits.amend)
        if not points:
            self.is_exhausted = True
            return None
        # Members of an earlier front that share this fit are cut from it too.
        members = setup.candidates.initial.submodels.get(
            setup.candidates.space.identity(points[0]), ()
        )
        points += filter(self._sampler.exclude, members)
        params = setup.candidates.space.params(points[0])
        submodels = {
            changes_between(params, setup.candidates.space.params(point)): point
            for point in points[1:]
        }
        return Trial(number, points[0], params, setup.data.n_splits, submodels)

    def _with_submodels(self, trial: Trial) -> Trial:
        """Plan what is derived from a trial that the sampler did not propose."""
        candidates = self._setup.candidates
        assert candidates.reuse is not None
        for point in candidates.reuse.submodels(trial.point):
            if candidates.is_allowed(params := candidates.space.params(point)):
                self._sampler.exclude(point)
                trial.submodels[changes_between(trial.params, params)] = point
        return trial

    def _correct_plans(self, n_visible: int) -> None:
        """Tell the sampler where trials gave other candidates than were planned."""
        space = self._setup.candidates.space
        for trial in self._recorder.logged[self._n_corrected : n_visible]:
            if trial.is_repeated:
                continue
            made = trial.candidates()
            for changes, point in trial.submodels.items():
                if changes not in made:
                    self._sampler.forget(point)
            for changes in made.keys() - {(), *trial.submodels}:
                if (unplanned := trial.point_with(changes, space)) is not None:
                    self._sampler.exclude(unplanned)
        self._n_corrected = max(self._n_corrected, n_visible)

    def _observe(self, n_visible: int, time_left: float) -> Observations | None:
        """Return the rows of the first `n_visible` logged trials, for the sampler."""
        log = self._recorder.log
        if log is None or not n_visible:
            return None
        if self._observations is None:
            self._observations = ObservationLog(
                log.spec, self._setup.candidates.space.n_genes
            )
        for place in range(self._n_observed, n_visible):
            self._observe_trial(place, log, self._observations)
        self._n_observed = n_visible
        self._observations.aim_at(log.aim(self._recorder.n_rows[n_visible]))
        return self._observations.current(time_left)

    def _observe_trial(
        self, place: int, log: EvaluationLog, observations: ObservationLog
    ) -> None:
        trial = self._recorder.logged[place]
        if trial.is_repeated:
            return
        if trial.has_worked_before and trial.has_failed:
            # It had too many rows, which says nothing against its candidate.
            assert trial.earlier is not None
            trial = trial.earlier
            place = self._recorder.logged.index(trial)
        start, stop = self._recorder.n_rows[place : place + 2]
        seconds = np.mean([fit.total_seconds for fit in trial.fits]) * trial.n_splits
        for row in log.rows[start:stop]:
            point = trial.point_with(row.changes, self._setup.candidates.space)
            if self._setup.options.is_list and trial.point.is_baseline:
                # It shows how good its kind is, or that the kind cannot take the data.
                is_usable = np.isfinite([row.means[n] for n in log.spec.required]).all()
                is_ok = row.state == TrialState.OK and is_usable
                point = trial.point if is_ok or row.has_raised else None
            elif trial.point.is_baseline:
                point = None
            if point is None:
                continue  # It has no place in the space, which is all that is modelled.
            means = np.array([row.means[name] for name in log.spec.required])
            if row.state == TrialState.DROPPED and trial.dropped:
                means = self._race.predicted_means(row.by_split, log, start)
            elif row.state == TrialState.DROPPED:
                continue  # A later row has its candidate, on more training rows.
            elif row.state != TrialState.OK or not np.isfinite(means).all():
                means[:] = np.nan
            own_seconds = np.nan if row.derived_from else float(seconds)
            observations.append(point.vector, means, own_seconds)
