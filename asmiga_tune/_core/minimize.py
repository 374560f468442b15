"""Run ASMiGA on a problem, from start to finish."""

from collections.abc import Callable
from typing import Any

from asmiga_tune._checks import check_integer
from asmiga_tune._core.optimizer import FAILURES_BEFORE_WARNING, ASMiGA, Result
from asmiga_tune._core.problem import BaseProblem
from asmiga_tune._core.sampling import Seed


def minimize(
    problem: BaseProblem,
    n_evals: int = 25_000,
    *,
    random_state: Seed = None,
    variation: str = "paper",
    callback: Callable[[ASMiGA], object] | None = None,
    callback_every: int = 100,
    **settings: Any,
) -> Result:
    """Find the Pareto front of a problem with ASMiGA.

    Parameters
    ----------
    problem : Problem
        Your own `Problem`, or one from `asmiga_tune.benchmarks`.
    n_evals : int, default=25_000
        How many points to evaluate, the start included.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the run.
    variation : {"paper", "adaptive"}, default="paper"
        The paper's operators, or ones that adapt to the problem. "adaptive" usually
        finds a better front, above all under constraints.
    callback : callable, optional
        Called with the `ASMiGA` optimiser, to watch or save its `result()`.
    callback_every : int, default=100
        How many evaluations pass between calls of `callback`.
    **settings
        Keyword arguments of `ASMiGA`. An unknown one is an error.

    Returns
    -------
    Result
        The non-dominated points `X`, their objectives `F`, and their `violation`,
        which is zero unless no feasible point was found.

    Notes
    -----
    An exception that ends the run, Ctrl-C included, is raised as it is, with the
    `Result` so far in its attribute ``partial_result``.

    Examples
    --------
    >>> from asmiga_tune import Problem, minimize
    >>> problem = Problem(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [-5], [5], 2)
    >>> result = minimize(problem, n_evals=1000, random_state=0)
    >>> result.F.shape, round(result.F.max())
    ((100, 2), 4)
    """
    if not hasattr(problem, "evaluate"):
        raise TypeError(
            f"problem must be a Problem, got {problem!r}. Wrap a function as "
            "Problem(func, lower, upper, n_objectives), or look up a name with "
            "asmiga_tune.benchmarks.get_problem."
        )
    check_integer("n_evals", n_evals, 1)
    check_integer("callback_every", callback_every, 1)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function or None, got {callback!r}.")
    optimizer = ASMiGA(
        problem.lower,
        problem.upper,
        problem.n_objectives,
        problem.n_constraints,
        random_state=random_state,
        variation=variation,
        **settings,
    )
    try:
        for n_done in range(1, n_evals + 1):
            # As ask and tell, without the cost of making and checking a Trial.
            number, x = optimizer._propose()
            optimizer._record(number, *problem.evaluate(x.copy()))
            if callback is not None and n_done % callback_every == 0:
                callback(optimizer)
        if not optimizer.archive_size and n_evals < FAILURES_BEFORE_WARNING:
            optimizer._warn_that_all_failed()
        return optimizer.result()
    except BaseException as error:
        _attach(optimizer.result(), error)
        raise


def _attach(result: Result, error: BaseException) -> None:
    # Through the dict, since a frozen exception refuses both setattr and add_note.
    attributes = vars(error)
    attributes["partial_result"] = result
    if result.n_evals:
        attributes.setdefault("__notes__", []).append(
            f"The front after {result.n_evals:,} evaluations is in this exception's "
            "partial_result. At a prompt or in a notebook, get it with: import sys; "
            "result = sys.last_value.partial_result"
        )
