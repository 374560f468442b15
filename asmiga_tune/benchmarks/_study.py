"""Run algorithms on problems, seeds and budgets, and score each run."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from tqdm import tqdm

from asmiga_tune._checks import FloatArray, check_flag, check_integer, check_option
from asmiga_tune._core.optimizer import VARIATIONS, ASMiGA
from asmiga_tune.benchmarks._base import Benchmark
from asmiga_tune.benchmarks._registry import get_problem, list_problems
from asmiga_tune.benchmarks._runs import (
    FilePath,
    Run,
    append_runs,
    load_front,
    resume_runs,
    score,
)

Solver = Callable[[Benchmark, list[int], int], Iterable[ArrayLike]]
_KEY = ("problem", "front", "algorithm", "seed", "evaluations")


def run_study(
    problems: str | Iterable[str] | None = None,
    *,
    n_evals: int | Iterable[int] = 25_000,
    seeds: Iterable[int] = range(15),
    variation: str = "paper",
    algorithms: Mapping[str, Solver] | None = None,
    fronts: FilePath | None = None,
    output: FilePath | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> list[Run]:
    """Run the paper's experiment, and score each run by HV, GD, IGD and GS.

    ``python -m asmiga_tune.benchmarks`` does the same from a terminal.

    Parameters
    ----------
    problems : str or list of str, optional
        Names for `get_problem`. By default all 33.
    n_evals : int or list of int, default=25_000
        The budgets. A smaller one is a snapshot of the run to the largest.
    seeds : iterable of int, default=range(15)
        One run is made for each. Every problem gets a seed before any gets the next.
    variation : {"paper", "adaptive"}, default="paper"
        As in `ASMiGA`. The runs are named "ASMiGA" or "ASMiGA adaptive".
    algorithms : dict, optional
        What to run in place of ASMiGA, by name. Each value is a generator function
        ``solve(problem, budgets, seed)`` that yields its objective vectors, of shape
        (n_points, n_objectives), as it reaches each of the increasing `budgets`.
    fronts : path, optional
        A folder of reference fronts to use in place of ``pareto_front()``. It holds
        ``ZDT1.csv`` and so on, with one point on each line.
    output : path, optional
        A CSV file that receives each run as it ends. Runs already there are not made
        again, so an interrupted study resumes.
    n_jobs : int, optional
        How many processes to use, as in joblib. The results do not depend on it.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    list of dict
        One for each problem, algorithm, seed and budget, ready for `report_study` or
        ``pandas.DataFrame``. The keys are ``problem``, ``algorithm``, ``evaluations``,
        ``seed``, the four indicators, ``seconds`` of CPU time, ``n_points``, and
        ``front``, which tells one reference front from another.

    Examples
    --------
    >>> runs = run_study("Fonseca", n_evals=[500, 2000], seeds=[0])
    >>> [(run["evaluations"], round(run["HV"], 1)) for run in runs]
    [(500, 0.3), (2000, 0.3)]
    """
    names = _listed("problems", list_problems() if problems is None else problems)
    chosen = {problem.name: problem for problem in map(get_problem, names)}
    budgets = sorted(
        check_integer("n_evals", n, 1) for n in _listed("n_evals", n_evals)
    )
    if not isinstance(seeds, Iterable):
        raise TypeError(f"seeds must be a list, such as range(15), got {seeds!r}.")
    seeds = [check_integer("seeds", seed, 0) for seed in _listed("seeds", seeds)]
    solvers = _check_algorithms(algorithms, variation)
    check_flag("verbose", verbose)
    references = {name: load_front(chosen[name], fronts) for name in chosen}

    saved = [] if output is None else resume_runs(output)
    done = {_key(run): run for run in saved}
    wanted = []
    tasks: dict[int, list[Any]] = {seed: [] for seed in seeds}
    for name, algorithm, seed in itertools.product(chosen, solvers, seeds):
        front, label = references[name]
        identity = (name, label, algorithm, seed)
        wanted += [(*identity, n) for n in budgets]
        if missing := [n for n in budgets if (*identity, n) not in done]:
            task = (solvers[algorithm], chosen[name], front, missing, identity)
            tasks[seed].append(delayed(_run)(*task))

    total = len(wanted) // len(budgets)
    queue = list(itertools.chain(*tasks.values()))
    finished = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(queue)
    for runs in tqdm(
        finished,
        total=total,
        initial=total - len(queue),
        unit="run",
        disable=not verbose,
    ):
        if output is not None:
            append_runs(output, runs)
        done |= {_key(run): run for run in runs}
    return [done[key] for key in wanted]


def _solve_with_asmiga(
    problem: Benchmark, budgets: list[int], seed: int, variation: str
) -> Iterator[FloatArray]:
    optimizer = ASMiGA(
        problem.lower,
        problem.upper,
        problem.n_objectives,
        problem.n_constraints,
        random_state=seed,
        variation=variation,
    )
    for spent, budget in itertools.pairwise([0, *budgets]):
        for _ in range(budget - spent):
            number, x = optimizer._propose()
            optimizer._record(number, *problem.evaluate(x))
        yield optimizer.result().F


def _run(
    solve: Solver,
    problem: Benchmark,
    front: FloatArray,
    budgets: list[int],
    identity: tuple[str, str, str, int],
) -> list[Run]:
    *_, algorithm, seed = identity
    start = time.process_time()
    snapshots = [
        (np.array(points, dtype=float), time.process_time() - start)
        for points in solve(problem, list(budgets), seed)
    ]
    if len(snapshots) != len(budgets):
        raise ValueError(
            f"algorithms[{algorithm!r}] gave {len(snapshots)} results for the budgets "
            f"{budgets}. It must yield, not return, one array for each budget."
        )
    return [
        dict(zip(_KEY, (*identity, budget), strict=True))
        | score(points, front)
        | {"seconds": round(seconds, 3), "n_points": len(points)}
        for budget, (points, seconds) in zip(budgets, snapshots, strict=True)
    ]


def _key(run: Run) -> tuple[Any, ...]:
    return tuple(run.get(column) for column in _KEY)


def _listed(name: str, values: Any) -> list[Any]:
    """Return one or several values as a list without repeats."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    if not (distinct := list(dict.fromkeys(values))):
        raise ValueError(f"{name} is empty. Give at least one value.")
    return distinct


def _check_algorithms(
    algorithms: Mapping[str, Solver] | None, variation: str
) -> Mapping[str, Solver]:
    is_paper = check_option("variation", variation, VARIATIONS) == "paper"
    if algorithms is None:
        name = "ASMiGA" if is_paper else f"ASMiGA {variation}"
        return {name: partial(_solve_with_asmiga, variation=variation)}
    if not is_paper:
        raise ValueError(
            f"variation={variation!r} is a setting of ASMiGA, which algorithms "
            "replaces. Leave one out, and join the lists of runs from two studies."
        )
    if not (
        isinstance(algorithms, Mapping)
        and algorithms
        and all(isinstance(k, str) and k and callable(v) for k, v in algorithms.items())
    ):
        raise TypeError(
            "algorithms must be a dict from names to functions solve(problem, budgets, "
            f"seed), got {algorithms!r}."
        )
    return algorithms
