"""Choose the run of a checkpoint that a search continues, and its first trials."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from asmiga_tune._checks import warn
from asmiga_tune._display.text import listed, printable
from asmiga_tune._evaluation.splits import Split, same_splits
from asmiga_tune._results.evaluation import Evaluation, TrialState
from asmiga_tune._results.trial import Trial
from asmiga_tune._resume.carry_over import CarryOver
from asmiga_tune._resume.recheck import Fit, Rechecker, Verdict, stored_fits
from asmiga_tune._setup.baseline import baseline_first, first_candidates
from asmiga_tune._setup.setup import Setup, known_spec
from asmiga_tune._space.space import Point
from asmiga_tune._storage import rows
from asmiga_tune._storage.checkpoint import Checkpoint, DiskError
from asmiga_tune._storage.key import SHARED_PARTS, Key, RunKey
from asmiga_tune._storage.params import ParamCodec
from asmiga_tune._storage.runs import (
    Run,
    StoredTrial,
    read_runs,
    read_splits,
    read_trials,
)

# How many stale runs are checked again, in case their cause has been undone.
_MOST_REVIVALS = 2


@dataclass
class Start:
    """The sampler's seed, and the trials that a search starts with."""

    seed: int
    trials: list[Trial] = field(default_factory=list)


@dataclass(eq=False)
class _Source:
    """A run on the same data, folds and estimator, with its key in today's format."""

    run: Run
    key: Key
    splits: list[Split]
    trials: list[StoredTrial]

    @property
    def has_scores(self) -> bool:
        return any(r.test.values for trial in self.trials for r in trial.fits)


def resume(setup: Setup, checkpoint: Checkpoint, rechecker: Rechecker) -> Start:
    """Open the checkpoint, if there is one. `rechecker` is left on the run's folds."""
    path = setup.options.checkpoint
    if path is None or (key := setup.key) is None:
        return Start(setup.seed)
    resumption = _Resumption(setup, key, rechecker)
    try:
        checkpoint.open(path)
        resumption.read(checkpoint)
    except DiskError:
        return Start(setup.seed)
    start = resumption.choose()
    try:
        resumption.record(checkpoint, start)
    except DiskError:
        return start
    if key.unreadable:
        resumption.messages.append(
            "records this search, but will not resume it: an object of type "
            f"{listed(sorted(key.unreadable))} cannot be read, so a change in it would "
            "go unnoticed. Pass arrays or other objects that can be pickled, or create "
            "the object inside the function that uses it."
        )
    for message in dict.fromkeys(resumption.messages):
        warn(printable(f"checkpoint={str(path)!r} {message}"))
    if setup.options.verbose and (count := _count_rows(start.trials)):
        print(f"Reusing {count} stored candidates.", file=sys.stderr)
    return start


class _Resumption:
    def __init__(self, setup: Setup, key: RunKey, rechecker: Rechecker) -> None:
        self._setup = setup
        self._key = key
        self._rechecker = rechecker
        self._codec = ParamCodec(setup.candidates.space, setup.data.evaluator.estimator)
        # Both have the run that was last written to first.
        self._keys: list[Key] = []
        self._sources: list[_Source] = []
        self._own: _Source | None = None
        self._changed_runs: list[Run] = []
        # The fits that showed a run to be stale, as `_label` writes them.
        self._evidence: set[str] = set()
        self._stale_reasons: dict[int, str] = {}
        self._has_old_sizes = False
        self.messages: list[str] = []

    def read(self, checkpoint: Checkpoint) -> None:
        """Read the runs whose results may hold for this search."""
        with checkpoint.reading() as file:
            runs = read_runs(file)
        # Outside the block, where an error would be taken for damage to the file.
        self._keys = [self._key.translated(run.key) for run in runs]
        with checkpoint.reading() as file:
            self._sources = [
                _Source(run, key, read_splits(file, run), read_trials(file, run))
                for run, key in zip(runs, self._keys, strict=True)
                if all(key[part] == self._key.parts[part] for part in SHARED_PARTS)
            ]

    def choose(self) -> Start:
        """Check the stored results, and return those that the search starts with."""
        setup = self._setup
        trials = self._own_trials()
        trials += self._other_trials(trials)
        if self._rechecker.have_failures_changed(trials):
            for trial in trials:
                _forget(trial, lambda each: bool(each.errors) and not each.ends_trial)
        if trials and (baseline := setup.candidates.space.baseline):
            trials = baseline_first(
                trials,
                setup.candidates.space,
                baseline,
                setup.data.n_splits,
                setup.options.n_iter,
            )
        for number, trial in enumerate(trials):
            trial.number = number
            trial.is_restored = trial.is_finished
            # Until format 3, a worker chose the rows. Other splits must get the same.
            for fit in trial.fits:
                if (
                    0
                    < (fit.n_resources or 0)
                    < len(self._rechecker.splits[fit.split][0])
                ):
                    trial.n_resources = fit.n_resources
        seed = self._own.run.seed if self._own and setup.lag is None else setup.seed
        return Start(seed, trials)

    def record(self, checkpoint: Checkpoint, start: Start) -> None:
        """Write the run, with the trials that it takes over from others."""
        setup = self._setup
        own = self._own
        run = own.run if own else Run(0, {}, start.seed, {})
        is_migrated = "format_1" in run.key
        run.key = self._key.parts
        spec = known_spec(self._setup, start.trials)
        run.description = {
            "spec": spec and rows.pack_spec(spec),
            "info": setup.info.to_json(),
            "n_iter": None
            if setup.options.n_iter == math.inf
            else int(setup.options.n_iter),
            "error_score": rows.pack_number(setup.options.error_score),
            "return_train_score": setup.data.evaluator.return_train_score,
            "racing": self._racing_goals(start.trials),
            "format_1": self._has_old_sizes,
        }
        changed = [other for other in self._changed_runs if other is not run]
        splits = self._rechecker.splits
        migrated = own.trials if own and is_migrated else []
        checkpoint.start(run, splits, start.trials, self._codec, changed, migrated)

    def _own_trials(self) -> list[Trial]:
        """Choose among the runs with this very key, and return that one's trials."""
        same = [source for source in self._sources if source.key == self._key.parts]
        stale = [source for source in same if source.run.stale_reason][:_MOST_REVIVALS]
        latest = [source for source in same if not source.run.stale_reason][:1]
        # A run without a score has nothing to lose, and nothing to check.
        for source in sorted(latest + stale, key=lambda each: not each.has_scores):
            trials = self._restored(source)
            self._rechecker.use(source.splits)
            if self._holds(source, trials):
                self._own = source
                return trials
        return []

    def _restored(self, source: _Source) -> list[Trial]:
        setup = self._setup
        for trial in source.trials:
            trial.point, trial.n_resources = rows.unpack_point(*trial.place)
            trial.params = setup.candidates.space.params(trial.point)
            trial.submodels = {
                changes: point
                for changes in trial.derived_ids
                if (point := trial.point_with(changes, setup.candidates.space))
            }
        allowed = [
            trial
            for trial in source.trials
            if (
                any(
                    trial.point.branch == p.branch
                    for p in setup.candidates.space.baselines
                )
                if trial.point.is_baseline
                else setup.candidates.is_allowed(trial.params)
            )
        ]
        trials = first_candidates(allowed, setup.candidates.space, setup.options.n_iter)
        goals = self._racing_goals(trials)
        for trial in trials:
            derived = {c: trial.params_with(c) for c in trial.derived_ids}
            trial.keep_derived(
                {c for c in derived if setup.candidates.is_allowed(derived[c])}
            )
            if goals is not None and not trial.is_finished:
                trial.dropped = trial.dropped_for == goals
            _forget(trial, self._is_outdated)
        return list(trials)

    def _other_trials(self, own: list[Trial]) -> list[Trial]:
        """Return what other runs have measured inside this space, up to `n_iter`."""
        setup = self._setup
        taken = list[Trial]()
        known = {*self._identities(self._own.trials if self._own else [])}
        others = [s for s in self._sources if s.key != self._key.parts]
        if self._own is None and (
            usable := [s for s in others if not s.run.stale_reason]
        ):
            self._rechecker.use(usable[0].splits)
        to_measure = list[Trial]()
        missing = list[str]()
        for source in others:
            room = setup.options.n_iter - len(own) - len(taken)
            # With a splitter that has no seed, equal keys do not imply equal folds.
            has_same_folds = same_splits(source.splits, self._rechecker.splits)
            if room <= 0 or source.run.stale_reason or not has_same_folds:
                continue
            carry = CarryOver(
                setup.candidates,
                setup.data.n_splits,
                self._codec,
                source.key,
                self._key.parts,
            )
            spec = source.run.spec
            if carry.missing:
                if spec and not (self._own or to_measure or carry.is_edited):
                    to_measure = carry.front(source.trials, spec)
                    missing = carry.missing
                continue
            found = list(carry.trials(source.trials, self._racing_goals(source.trials)))
            for trial in found:
                _forget(trial, self._is_outdated)
            new = self._unknown([t for t in found if t.evaluations], set(known), room)
            if new and self._holds(source, new):
                taken += new
                known.update(self._identities(new))
        to_measure = self._unknown(to_measure, known, setup.options.n_iter - len(taken))
        self._explain(others, taken, to_measure, missing)
        return taken + to_measure

    def _holds(self, source: _Source, trials: list[Trial]) -> bool:
        """Check a run by fitting again. Mark it, and all older ones, if it is stale."""
        run = source.run
        spec = known_spec(self._setup, trials)
        old_sizes = bool(run.description.get("format_1"))
        verdict = Verdict()
        own = set(run.description.get("evidence", ()))
        evidence = self._evidence | own
        fits = stored_fits(trials) if evidence else []
        suspects = [fit for fit in fits if self._label(fit) in evidence]
        if spec is not None:
            verdict = self._rechecker.check(trials, spec, suspects, old_sizes)
        if source.run.stale_reason:
            # Only the fit that once differed can show that the change was undone.
            if verdict != Verdict() or own.isdisjoint(map(self._label, suspects)):
                return False
        elif verdict.evidence is not None:
            self._mark_stale(source, verdict.stale, self._label(verdict.evidence))
            return False
        elif verdict.unchecked:
            self.messages.append(
                f"is resumed, but only the fingerprint was checked: {verdict.unchecked}"
                ". If a file or package that the fits use has changed, use a new file."
            )
        elif verdict.remark:
            self.messages.append(f"is resumed, but {verdict.remark}")
        self._has_old_sizes |= old_sizes
        return True

    def _mark_stale(self, source: _Source, reason: str, evidence: str) -> None:
        self._evidence.add(evidence)
        for older in self._sources[self._sources.index(source) :]:
            if not older.run.stale_reason and older is not self._own:
                older.run.description |= {"stale": reason, "evidence": [evidence]}
                self._changed_runs.append(older.run)
        self._stale_reasons[source.run.id] = reason

    def _explain(
        self,
        others: list[_Source],
        taken: list[Trial],
        to_measure: list[Trial],
        missing: list[str],
    ) -> None:
        """Say what changed since the nearest run, and what is reused."""
        n_reused = _count_rows(taken)
        for number, reason in self._stale_reasons.items():
            action = (
                f"Resuming run {self._own.run.id}"
                if self._own
                else "Starting a new run"
            )
            self.messages.append(
                f"has stale scores in run {number}: {reason}. Something that the fits "
                "read has changed, such as a file, a package or a global variable. "
                f"{action} and keeping the stale one."
            )
        if self._own is not None:
            if n_reused:
                self.messages.append(
                    f"is resumed. Reusing also {n_reused} candidates of its other runs."
                )
            return
        parts = self._key.parts
        keys = [source.key for source in others] or self._keys
        changes = [[p for p in parts if parts[p] != key[p]] for key in keys]
        if self._stale_reasons and not (taken or to_measure):
            return
        if not (fewest := min(changes, key=len, default=[])):
            return
        text = f"has no run of this search: the {' and the '.join(fewest)} changed. "
        if taken:
            text += f"Reusing {n_reused} stored candidates. "
            if len(taken) >= self._setup.options.n_iter:
                text += f"They fill n_iter={len(taken)}: raise it to try new ones. "
        if to_measure:
            text += (
                f"The stored candidates lack {listed(missing)}, so the "
                f"{len(to_measure)} of their front are measured first. "
            )
        if not (taken or to_measure):
            text += "Starting a new run and keeping the others. "
            if "data" in fewest and not others:
                text += "(Each outer fold of a nested search is its own run.)"
        self.messages.append(text.rstrip())

    def _unknown(
        self, trials: list[Trial], known: set[object], room: float
    ) -> list[Trial]:
        """Return the first `room` trials that are not `known`, which gains them."""
        new: list[Trial] = []
        for trial in trials:
            identity = self._identity(trial, trial.point)
            if identity in known or len(new) >= room:
                continue
            known.add(identity)
            derived = {c: self._identity(trial, p) for c, p in trial.submodels.items()}
            trial.keep_derived({c for c in derived if derived[c] not in known})
            known.update(derived.values())
            new.append(trial)
        return new

    def _identities(self, trials: Sequence[Trial]) -> Iterable[object]:
        for trial in trials:
            for point in (trial.point, *trial.submodels.values()):
                yield self._identity(trial, point)

    def _identity(self, trial: Trial, point: Point) -> object:
        return self._setup.candidates.space.identity(point), trial.n_resources

    def _label(self, fit: Fit) -> str:
        return str(rows.checksum(*self._codec.write(fit.params), fit.result.split))

    def _racing_goals(self, trials: Sequence[Trial]) -> str | None:
        """Return the objectives and constraints under which racing drops, if any."""
        spec = known_spec(self._setup, trials) if self._setup.options.racing else None
        return spec.goals if spec else None

    def _is_outdated(self, result: Evaluation) -> bool:
        """Tell whether this search's options call for another attempt at a fit."""
        if self._setup.data.evaluator.raise_errors:
            return bool(result.errors)
        had_less_time = result.fit_time < self._setup.executor.fit_timeout
        return result.state == TrialState.TIMED_OUT and had_less_time


def _forget(trial: Trial, is_void: Callable[[Evaluation], bool]) -> None:
    """Remove all evaluations of each split that has a void one, to fit it again."""
    if void := {each.split for each in trial.evaluations if is_void(each)}:
        trial.evaluations = [e for e in trial.evaluations if e.split not in void]
        trial.dropped = False


def _count_rows(trials: Sequence[Trial]) -> int:
    return sum(len(trial.candidates()) for trial in trials)
