"""Which listeners a search has, besides its checkpoint."""

import math

from asmiga_tune._results.listener import Listener
from asmiga_tune._search.callbacks import Callbacks
from asmiga_tune._search.config import SearchConfig
from asmiga_tune._search.progress import Progress
from asmiga_tune._search.stopping import CommonFailure, Stagnation


def make_listeners(config: SearchConfig, callbacks: Callbacks) -> list[Listener]:
    """Return the listeners that the arguments ask for, in the order of their calls."""
    listeners = [config.target_check, callbacks]
    if config.n_iter_no_change < math.inf:
        listeners.append(Stagnation(config.n_iter_no_change, config.tol))
    if config.space.baseline is not None:
        listeners.append(CommonFailure())
    if config.verbose:
        listeners.append(Progress(config))
    return listeners
