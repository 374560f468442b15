"""Choose where fits run, from `n_jobs` and joblib's active backend."""

import ast
import math
import multiprocessing
import operator
from typing import Any

from joblib.parallel import LokyBackend, get_active_backend

from asmiga_tune._checks import check_integer
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._executors.base import Executor
from asmiga_tune._executors.cluster import DaskExecutor
from asmiga_tune._executors.local import BatchExecutor, InlineExecutor
from asmiga_tune._executors.processes import ProcessExecutor
from asmiga_tune._executors.remote_evaluator import UnsendableError

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
}


class ExecutorConfig:
    """Where fits will run. `kind` is "inline", "processes", "cluster" or "batches".

    `n_ahead` is `pre_dispatch` as a number of fits.
    """

    def __init__(
        self,
        n_jobs: Any,
        pre_dispatch: Any,
        fit_timeout: float,
        time_budget: float,
        n_fits: float,
    ) -> None:
        if n_jobs is not None and check_integer("n_jobs", n_jobs) == 0:
            raise ValueError("n_jobs=0 is not valid. Use 1, or -1 for every core.")
        backend, configured_n_jobs = get_active_backend()
        if n_jobs is None:
            n_jobs = configured_n_jobs or backend.default_n_jobs
        is_nested = bool(backend.nesting_level)
        is_dask = type(backend).__name__ == "DaskDistributedBackend"
        # On Dask this waits for a first worker, and gives the whole cluster's size.
        n_workers = backend.effective_n_jobs(n_jobs)
        if is_dask and n_jobs > 0:
            n_workers = n_jobs
        n_ahead = _as_count(pre_dispatch, max(n_workers, 1))
        self.follows_cluster = is_dask and n_jobs < 0 and n_ahead >= n_workers
        n_workers = max(int(min(n_workers, n_ahead, n_fits)), 1)

        # Inside another parallel call the backend is joblib's choice, not the user's.
        may_spawn = isinstance(backend, LokyBackend) or (is_nested and not is_dask)
        may_spawn &= not multiprocessing.current_process().daemon
        if fit_timeout < math.inf and not may_spawn:
            raise ValueError(
                f"fit_timeout={fit_timeout:g} needs worker processes that can be "
                f"killed, which {type(backend).__name__} cannot give here. Remove "
                "fit_timeout, or run with joblib's default backend, outside any daemon "
                "process."
            )
        if is_dask:
            self.kind = "cluster"
        elif may_spawn and min(fit_timeout, time_budget) < math.inf:
            self.kind = "processes"
        elif n_workers == 1:
            self.kind = "inline"
        else:
            self.kind = "processes" if isinstance(backend, LokyBackend) else "batches"
        self.n_workers = n_workers
        self.n_ahead = n_ahead
        self.backend = backend
        self.fit_timeout = fit_timeout

    def start(
        self, evaluator: FoldEvaluator, choices: object, quick_seconds: float
    ) -> Executor:
        """Return the executor. The arguments are as in `ProcessExecutor`."""
        if self.kind == "processes":
            try:
                limits = self.n_workers, self.fit_timeout
                return ProcessExecutor(
                    evaluator, choices, *limits, self.backend, quick_seconds
                )
            except UnsendableError:
                # For time_budget alone, a process only serves to stop the last fit.
                if self.n_workers > 1 or self.fit_timeout < math.inf:
                    raise
        if self.kind == "cluster":
            n_workers = None if self.follows_cluster else self.n_workers
            return DaskExecutor(evaluator, choices, self.backend, n_workers)
        if self.kind == "batches":
            return BatchExecutor(evaluator, self.backend, self.n_workers, self.n_ahead)
        return InlineExecutor(evaluator)


def _as_count(pre_dispatch: Any, n_workers: int) -> int:
    # Proposing everything at once would leave nothing to learn from.
    if pre_dispatch is None or pre_dispatch == "all":
        return 2 * n_workers
    if not isinstance(pre_dispatch, str):
        return check_integer("pre_dispatch", pre_dispatch, 1)
    try:
        return max(
            int(_compute(ast.parse(pre_dispatch, mode="eval").body, n_workers)), 1
        )
    except (SyntaxError, ValueError, ArithmeticError):
        raise ValueError(
            f"pre_dispatch={pre_dispatch!r} cannot be read. Give an integer, or "
            "arithmetic on n_jobs such as '2*n_jobs'."
        ) from None


def _compute(node: ast.expr, n_workers: int) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name(id="n_jobs"):
            return n_workers
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            apply = _OPERATORS[type(sign)]
            return apply(_compute(left, n_workers), _compute(right, n_workers))
    raise ValueError(node)
