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


class Guide:
    """Orders children from the most promising to the least. It never makes one."""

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
        try:
            with _one_thread(), np.errstate(all="ignore"):
                model = self._modeller.fit(evidence, rng)
                appraise = Appraisal(self._space, model, evidence, pending, rng)
                children = breed(_BROOD_SIZE, None)
                worth = appraise(children)
                more = breed(_BROOD_SIZE, children[_best_first(worth)[:_N_PROMISING]])
                worth = np.concatenate([worth, appraise(more)])
        except (FloatingPointError, np.linalg.LinAlgError):
            return nothing
        children = np.vstack([children, more])
        return nothing if np.isnan(worth).any() else children[_best_first(worth)]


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
