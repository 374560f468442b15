"""Which listeners a search has, besides its checkpoint."""

import math
from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._listeners.mlflow import MLflowCallback, MLflowRun
from asmiga_tune._listeners.progress import Progress
from asmiga_tune._listeners.stopping import CommonFailure, Stagnation
from asmiga_tune._listeners.user_callbacks import Callback, UserCallbacks
from asmiga_tune._results.listener import Listener
from asmiga_tune._setup.setup import Setup


def make_listeners(
    search: Any, setup: Setup, callbacks: list[Callback], deadline: Deadline
) -> list[Listener]:
    """Return the listeners that the arguments ask for, in the order of their calls."""
    options = setup.options
    listeners: list[Listener] = []
    if options.n_iter_no_change < math.inf:
        listeners.append(Stagnation(options.n_iter_no_change, options.tol))
    # In a list, the first models may fail alike where a later one takes the data.
    if setup.candidates.space.baseline is not None and not options.is_list:
        listeners.append(CommonFailure())
    if options.verbose:
        listeners.append(Progress(options))
    functions = []
    for callback in callbacks:
        if isinstance(callback, MLflowCallback):
            settings = search.get_params(deep=False)
            del settings["callback"]
            name = setup.info.estimator_name
            listeners.append(MLflowRun(callback, settings, name, deadline))
        else:
            functions.append(callback)
    if functions:
        listeners.append(UserCallbacks(functions, options.estimator))
    return listeners
