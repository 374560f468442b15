"""Which listeners a search has, besides its checkpoint."""

import math
from typing import Any

from asmiga_tune._listeners.mlflow import MLflowCallback, MLflowRun
from asmiga_tune._listeners.progress import Progress
from asmiga_tune._listeners.sklearn_callbacks import Callbacks
from asmiga_tune._listeners.stopping import CommonFailure, Stagnation
from asmiga_tune._listeners.user_callbacks import UserCallbacks
from asmiga_tune._results.listener import Listener
from asmiga_tune._search.config import SearchConfig


def make_listeners(
    search: Any, config: SearchConfig, callbacks: Callbacks
) -> list[Listener]:
    """Return the listeners that the arguments ask for, in the order of their calls."""
    listeners = [config.target_check, callbacks]
    if config.n_iter_no_change < math.inf:
        listeners.append(Stagnation(config.n_iter_no_change, config.tol))
    # In a list, the first models may fail alike where a later one takes the data.
    if config.space.baseline is not None and not config.is_list:
        listeners.append(CommonFailure())
    if config.verbose:
        listeners.append(Progress(config))
    functions = []
    for callback in config.callbacks:
        if isinstance(callback, MLflowCallback):
            settings = search.get_params(deep=False)
            del settings["callback"]
            name = config.info.estimator_name
            listeners.append(MLflowRun(callback, settings, name, config.deadline))
        else:
            functions.append(callback)
    if functions:
        listeners.append(UserCallbacks(functions, config.evaluator.estimator))
    return listeners
