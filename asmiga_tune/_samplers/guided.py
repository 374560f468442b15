"""The guided sampler: ASMiGA's offspring, ranked by an acquisition function."""

import functools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

# scikit-learn itself requires threadpoolctl.
from threadpoolctl import ThreadpoolController

from asmiga_tune._checks import FloatArray
from asmiga_tune._samplers.acquisition import ConstrainedEHVI
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._samplers.sampler import Sampler
from asmiga_tune._samplers.surrogate import Surrogate

_FEWEST_OBSERVATIONS = 3
# With more offspring, the top-ranked one is more often a misprediction.
_N_OFFSPRING = 128
_N_PROMISING = 8
# A family of models with many parameters looks poor until it has been tuned a little.
# So this share of proposals goes to branches with fewer than so many trials per gene.
_UNDER_SAMPLED_SHARE, _TRIALS_PER_GENE = 0.35, 2.5


class GuidedSampler(Sampler):
    """Proposes the offspring with the greatest expected hypervolume improvement."""

    _extrapolates = False

    @functools.cached_property
    def _surrogate(self) -> Surrogate:
        return Surrogate(self._space, self._extrapolates)

    def _screened(
        self, observations: Observations, pending: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """Return two generations, best first, or none if no surrogate can be fitted."""
        space = self._space
        surrogate = self._surrogate
        nothing = np.empty((0, space.n_genes))
        if observations.usable.sum() < _FEWEST_OBSERVATIONS:
            return nothing
        branch = self._under_sampled_branch(rng)
        if branch is not None:
            own = observations.take(space.branches(observations.vectors) == branch)
            # Use only this branch's rows: next to a tuned branch, its EHVI would be 0.
            if own.usable.sum() >= _FEWEST_OBSERVATIONS:
                observations = own
                surrogate = Surrogate(space, self._extrapolates)
                pending = pending[space.branches(pending) == branch]
        try:
            with _one_thread(), np.errstate(all="ignore"):
                surrogate.fit(observations, rng)
                acquire = self._acquisition(surrogate, observations, pending, rng)
                first = self._offspring(branch, rng, None)
                values = acquire(first)
                promising = first[_best_first(values)[:_N_PROMISING]]
                second = self._offspring(branch, rng, promising)
                values = np.concatenate([values, acquire(second)])
        except (FloatingPointError, np.linalg.LinAlgError):
            return nothing
        offspring = np.vstack([first, second])
        return nothing if np.isnan(values).any() else offspring[_best_first(values)]

    def _acquisition(
        self,
        surrogate: Surrogate,
        observations: Observations,
        pending: FloatArray,
        rng: np.random.Generator,
    ) -> Callable[[FloatArray], FloatArray]:
        """Return the log of the acquisition function, for rows of vectors."""
        return ConstrainedEHVI(self._space, surrogate, observations, pending, rng)

    def _under_sampled_branch(self, rng: np.random.Generator) -> int | None:
        """For a share of the proposals, return a branch that has had too few trials."""
        n_genes = self._space.genes_by_branch
        if len(n_genes) == 1 or rng.random() >= _UNDER_SAMPLED_SHARE:
            return None
        branches = self._space.branches(np.array(self._proposed))
        n_trials = np.bincount(branches, minlength=len(n_genes))
        short = np.maximum(_TRIALS_PER_GENE * (n_genes - 1) - n_trials, 0)
        return (
            int(rng.choice(len(short), p=short / short.sum())) if short.any() else None
        )

    def _offspring(
        self, branch: int | None, rng: np.random.Generator, primaries: FloatArray | None
    ) -> FloatArray:
        if branch is None:
            return self._breed(_N_OFFSPRING, rng, primaries)
        # The archive's members say nothing about genes that were inactive in them.
        if primaries is None:
            primaries = rng.random((_N_OFFSPRING, self._space.n_genes))
        return self._space.moved_to(branch, self._breed(_N_OFFSPRING, rng, primaries))


def _best_first(values: FloatArray) -> np.ndarray:
    return np.argsort(-values, kind="stable")


def _one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread: the matrices are small, and fits need the cores."""
    # The limit is global, so two threads could restore it in the wrong order.
    if threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
