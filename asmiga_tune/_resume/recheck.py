"""Run stored fits again, to learn whether stored results still hold.

No fingerprint covers everything that a fit reads, such as files and packages.
"""

import math
import re
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._evaluation.splits import Split
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.workers import Workers
from asmiga_tune._metrics.metric import COSTS
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import Evaluation, TrialState, last_line
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.space import Params

# Sums over another number of threads round differently.
_TOLERANCE = 1e-6
# A pickle's length varies a little with library versions, and in derived rows.
_SIZE_SHARE, _SIZE_BYTES = 0.02, 128
# An unseeded fit can give the same score twice by chance, so a quick one is repeated.
_MOST_REPEATS, _REPEAT_SECONDS = 20, 3.0
# Fits beyond the first are checked if they take this long, or this share of all fits.
_CHEAP_SECONDS, _CHEAP_SHARE = 1.0, 0.01
_MOST_ERRORS_CHECKED = 3


class Fit(NamedTuple):
    """One stored fit."""

    trial: Trial
    result: Evaluation

    @property
    def params(self) -> Params:
        """The parameters of the model that it gave."""
        return self.trial.params_with(self.result.changes)

    @property
    def seconds(self) -> float:
        """What running it again would take."""
        return self.result.total_seconds


@dataclass(frozen=True)
class Verdict:
    """The outcome of a check. With no field set, the fits gave the stored values.

    `stale` and `unchecked` are reasons, and `evidence` is the fit that differed.
    """

    stale: str = ""
    evidence: Fit | None = None
    unchecked: str = ""
    remark: str = ""


class Rechecker:
    """Runs stored fits again, where the search will run its own."""

    def __init__(self, setup: Setup, deadline: Deadline, workers: Workers) -> None:
        self._deadline = deadline
        self._setup = setup
        self._workers = workers
        self._runs: dict[object, list[Evaluation | None]] = {}

    @property
    def splits(self) -> list[Split]:
        """The folds that fits are run on."""
        return self._workers.splits

    def use(self, splits: list[Split]) -> None:
        """Run later fits on these folds."""
        if splits is not self.splits:
            self._workers.use(splits)
            self._runs = {}

    def check(
        self,
        trials: Sequence[Trial],
        spec: MetricSpec,
        suspects: Sequence[Fit],
        old_sizes: bool,
    ) -> Verdict:
        """Compare a few of the trials' successful fits with new ones.

        `suspects` are the fits that differed earlier. With `old_sizes`, `model_size`
        was counted in another way and cannot show that a run is stale.
        """
        fits = [fit for fit in stored_fits(trials) if fit.result.test.values]
        names = [
            name
            for name, metric in spec.metrics.items()
            if not (metric.is_cost and metric.unit == "seconds")
        ]
        if fits and not names:
            return Verdict(unchecked="every metric is a time")
        suspects = [fit for fit in suspects if fit.result.test.values]
        outcome = Verdict()
        for fit in [*suspects, *_sample(fits, spec)]:
            verdict = self._compare(fit, names, spec, old_sizes)
            if verdict.stale or verdict.unchecked:
                return verdict
            outcome = verdict if verdict.remark else outcome
        return outcome

    def have_failures_changed(self, trials: Sequence[Trial]) -> bool:
        """Tell whether a stored error is gone, trying one fit for each kind."""
        fits = sorted(stored_fits(trials), key=lambda fit: fit.seconds)
        cheapest: dict[tuple[str, ...], Fit] = {}
        for fit in fits:
            if not fit.result.ends_trial and (errors := _errors(fit.result)):
                cheapest.setdefault(errors, fit)
        limit = _cheap_seconds(fits)
        for k, (errors, fit) in enumerate([*cheapest.items()][:_MOST_ERRORS_CHECKED]):
            if k == 0 or fit.seconds <= limit:
                again = self._run(fit, 0)
                if again is not None and _errors(again) != errors:
                    return True
        return False

    def _compare(
        self, fit: Fit, names: list[str], spec: MetricSpec, old_sizes: bool
    ) -> Verdict:
        def differing(
            a: Evaluation, b: Evaluation, among: Collection[str]
        ) -> list[str]:
            return [name for name in among if not _agree(a, b, name, spec)]

        started = time.monotonic()
        stored = fit.result
        if (first := self._run(fit, 0)) is None:
            return Verdict(
                unchecked="a stored fit did not finish when it was run again"
            )
        changed = differing(stored, first, names)
        remark = ""
        if old_sizes and changed == ["model_size"]:
            changed = []
            remark = (
                f"{_difference(fit, first, 'model_size')}. The file is from an "
                "earlier release, so sizes may have been counted differently. Its "
                "sizes are kept; for new ones, use another file."
            )
        steady = names
        n_runs = 1
        while set(changed) & set(steady) and n_runs < _MOST_REPEATS:
            if n_runs > 1 and time.monotonic() - started > _REPEAT_SECONDS:
                break
            if (again := self._run(fit, n_runs)) is None:
                return Verdict(unchecked="a stored fit does not always finish")
            varying = differing(first, again, steady)
            steady = [name for name in steady if name not in varying]
            n_runs += 1
        if not changed:
            return Verdict(remark=remark)
        # Beside a metric that varies, only many equal values rule out chance.
        if (stale := [name for name in changed if name in steady]) and (
            steady == names or n_runs == _MOST_REPEATS
        ):
            return Verdict(_difference(fit, first, stale[0]), fit)
        listed = ", ".join(name for name in names if name not in steady)
        return Verdict(
            unchecked=f"fits do not repeat, as without a seed ({listed} varied)"
        )

    def _run(self, fit: Fit, index: int) -> Evaluation | None:
        """Return one of the new results of a fit, or None if it did not finish."""
        stored = fit.result
        identity = self._setup.candidates.space.identity(fit.trial.point)
        key = identity, stored.changes, stored.split, stored.n_resources
        runs = self._runs.setdefault(key, [])
        # All the blocks of a holdout go into its scores.
        count = self._setup.data.splits_per_fit
        first = stored.split // count * count
        splits = tuple(range(first, first + count))
        task = Task(-1, fit.params, splits, n_resources=stored.n_resources)
        while len(runs) <= index:
            runs.append(self._evaluate(task, stored.split - first))
        return runs[index]

    def _evaluate(self, task: Task, place: int) -> Evaluation | None:
        # Most of the budget is left to the search, however slow the check.
        seconds = max(self._deadline.left() / 2, _CHEAP_SECONDS)
        results = self._workers.run(task, seconds)
        return None if results is None or results[0].ends_trial else results[place]


def stored_fits(trials: Sequence[Trial]) -> list[Fit]:
    """Return the fits of the trials, in the order of their splits."""
    return [
        Fit(trial, result)
        for trial in trials
        for result in sorted(trial.fits, key=lambda result: result.split)
    ]


def _sample(fits: list[Fit], spec: MetricSpec) -> list[Fit]:
    """Return the quickest fit, and if cheap, the best trial's and each branch's.

    The quickest model is often too simple to react to a change.
    """
    # A derived row has no fit time. It is used only if there is nothing else.
    fits = [fit for fit in fits if not math.isnan(fit.result.fit_time)] or fits
    if not fits:
        return []
    limit = _cheap_seconds(fits)
    fits = sorted(fits, key=lambda fit: fit.seconds)
    cheap = [fit for fit in fits if fit.seconds <= limit]
    metric = spec.objective_metrics[0]

    def loss(fit: Fit) -> tuple[float, bool]:
        values = [r.test.values.get(metric.name, math.nan) for r in fit.trial.fits]
        mean = metric.sign * sum(values) / len(values)
        is_same_split = fit.result.split == fits[0].result.split
        return math.inf if math.isnan(mean) else mean, is_same_split

    sample = [fits[0]]
    if others := [fit for fit in cheap if fit.trial is not fits[0].trial]:
        sample.append(min(others, key=loss))
    branches = {fit.trial.point.branch for fit in sample}
    for fit in cheap:
        if fit.trial.point.branch not in branches and not fit.trial.point.is_baseline:
            branches.add(fit.trial.point.branch)
            sample.append(fit)
    return sample


def _cheap_seconds(fits: Sequence[Fit]) -> float:
    return max(_CHEAP_SECONDS, _CHEAP_SHARE * sum(fit.seconds for fit in fits))


def _agree(a: Evaluation, b: Evaluation, name: str, spec: MetricSpec) -> bool:
    is_size = spec.metrics[name] == COSTS["model_size"]
    share, amount = (_SIZE_SHARE, _SIZE_BYTES) if is_size else (_TOLERANCE, 0.0)
    for old, new in [(a.test, b.test), (a.train, b.train)]:
        # A metric that failed before is left to `have_failures_changed`.
        if a.state == TrialState.OK and name not in old.values:
            continue
        x = old.values.get(name, math.nan)
        y = new.values.get(name, math.nan)
        both_nan = math.isnan(x) and math.isnan(y)
        if not (both_nan or math.isclose(x, y, rel_tol=share, abs_tol=amount)):
            return False
    return True


def _difference(fit: Fit, new: Evaluation, name: str) -> str:
    where = f"on fold {fit.result.split} of {fit.params!r}"
    if error := new.error or new.test.errors.get(name):
        return f"{where}, the fit now fails with {last_line(error)}"
    old = fit.result
    same_on_test = old.test.values.get(name) == new.test.values.get(name)
    part = "train" if same_on_test else "test"
    was, now = (getattr(r, part).values.get(name, math.nan) for r in (old, new))
    return f"{where}, the {part} {name} was {was:.9g} and is now {now:.9g}"


def _errors(result: Evaluation) -> tuple[str, ...]:
    """Return the messages of a result's errors, without numbers and addresses."""
    return tuple(
        re.sub(r"0x[0-9a-fA-F]+|\d+", "0", last_line(text)) for text in result.errors
    )
