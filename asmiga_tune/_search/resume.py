"""Decide which stored trials a search starts from."""

from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._results.trial import FoldResult, Trial, TrialState
from asmiga_tune._search.config import SearchConfig
from asmiga_tune._search.racing import Race
from asmiga_tune._storage.checkpoint import Checkpoint, SavedRun


def resume(config: SearchConfig, checkpoint: Checkpoint) -> SavedRun:
    """Open the checkpoint, if there is one, and return what still holds of its run."""
    saved = SavedRun(config.seed, config.evaluator.splits)
    if config.checkpoint is not None:
        saved = checkpoint.open(*config.checkpoint, config.space, saved)
    allowed = [trial for trial in saved.trials if config.is_allowed(trial.params)]
    trials = allowed[: int(min(config.n_iter, len(allowed)))]
    terms = _race_terms(config, trials)
    for number, trial in enumerate(trials):
        stored, trial.number = trial.folds, number
        trial.folds = [r if r and _still_holds(r, config) else None for r in stored]
        if terms is not None and not trial.is_finished:
            trial.dropped = (
                saved.dropped_for.get(trial) == terms and trial.folds == stored
            )
    seed = saved.seed if config.lag is None else config.seed
    return SavedRun(seed, saved.splits, trials)


def _race_terms(config: SearchConfig, trials: list[Trial]) -> str | None:
    """Return the terms of this search's race, if it has one and they are known."""
    results = (result for trial in trials for result in trial.results)
    keys = (r.test.keys for r in results if not (r.error or SCORE in r.test.errors))
    returned = next(keys, None) if config.evaluator.scorer.may_return_dict else []
    if not config.racing or returned is None:
        return None
    return Race(config.metric_spec(returned)).terms


def _still_holds(result: FoldResult, config: SearchConfig) -> bool:
    """Tell whether a stored result is what this search's options would give."""
    if config.evaluator.raise_errors:
        return not (result.error or result.test.errors or result.train.errors)
    had_less_time = result.fit_time < config.executor.fit_timeout
    return not (result.state == TrialState.TIMED_OUT and had_less_time)
