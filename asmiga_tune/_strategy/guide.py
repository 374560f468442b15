"""Screening: rank ASMiGA's offspring by what a model of the results expects of them."""

import functools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

# scikit-learn itself requires threadpoolctl.
from threadpoolctl import ThreadpoolController

from asmiga_tune._checks import FloatArray
from asmiga_tune._space.space import Space
from asmiga_tune._strategy.appraisal import Appraisal
from asmiga_tune._strategy.evidence import Evidence
from asmiga_tune._strategy.loss_model import LossModeller

# Makes this many children, of the archive or of the given primary parents.
Breed = Callable[[int, FloatArray | None], FloatArray]

_FEWEST_RESULTS = 3
# More children are no better: the winner is then more often a quirk of the model.
_BROOD_SIZE = 128
_N_PROMISING = 8
# A family of models with many parameters looks poor until it has been tuned a little.
# So this share of proposals goes to branches with fewer than so many tries per gene.
_HEARING_SHARE, _TRIES_PER_GENE = 0.35, 2.5


class Guide:
    """Orders children from the most promising to the least."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._modeller = LossModeller(space)

    def screen(
        self,
        breed: Breed,
        evidence: Evidence,
        pending: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Return two broods, best first, or nothing if the model cannot be fitted."""
        nothing = np.empty((0, self._space.n_genes))
        if evidence.usable.sum() < _FEWEST_RESULTS:
            return nothing
        modeller = self._modeller
        branch = self._neglected_branch(np.vstack([evidence.vectors, pending]), rng)
        if branch is not None:
            breed = functools.partial(self._breed_in, branch, breed, rng)
            own = evidence.take(self._space.branches(evidence.vectors) == branch)
            # Beside a tuned rival no child would gain, so it is judged on its own.
            if own.usable.sum() >= _FEWEST_RESULTS:
                evidence, modeller = own, LossModeller(self._space)
                pending = pending[self._space.branches(pending) == branch]
        try:
            with _one_thread(), np.errstate(all="ignore"):
                model = modeller.fit(evidence, rng)
                appraise = Appraisal(self._space, model, evidence, pending, rng)
                children = breed(_BROOD_SIZE, None)
                worth = appraise(children)
                more = breed(_BROOD_SIZE, children[_best_first(worth)[:_N_PROMISING]])
                worth = np.concatenate([worth, appraise(more)])
        except (FloatingPointError, np.linalg.LinAlgError):
            return nothing
        children = np.vstack([children, more])
        return nothing if np.isnan(worth).any() else children[_best_first(worth)]

    def _neglected_branch(
        self, tried: FloatArray, rng: np.random.Generator
    ) -> int | None:
        """Now and then, return a branch that has not yet had a fair hearing."""
        n_genes = self._space.genes_by_branch
        if len(n_genes) == 1 or rng.random() >= _HEARING_SHARE:
            return None
        n_tries = np.bincount(self._space.branches(tried), minlength=len(n_genes))
        owed = np.maximum(_TRIES_PER_GENE * (n_genes - 1) - n_tries, 0)
        return int(rng.choice(len(owed), p=owed / owed.sum())) if owed.any() else None

    def _breed_in(
        self,
        branch: int,
        breed: Breed,
        rng: np.random.Generator,
        n_children: int,
        primaries: FloatArray | None,
    ) -> FloatArray:
        # The archive's members say nothing about genes that were inactive in them.
        if primaries is None:
            primaries = rng.random((n_children, self._space.n_genes))
        return self._space.moved_to(branch, breed(n_children, primaries))


def _best_first(worth: FloatArray) -> np.ndarray:
    return np.argsort(-worth, kind="stable")


def _one_thread() -> AbstractContextManager[object]:
    """Keep BLAS from competing with the fits, over matrices this small."""
    # The limit is the whole process's, so two threads could leave it set for good.
    if threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
