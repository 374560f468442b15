"""The 33 problems by name."""

import inspect
from collections.abc import Callable

from asmiga_tune._checks import suggest
from asmiga_tune.benchmarks import _classic, _constrained, _dtlz, _wfg, _zdt
from asmiga_tune.benchmarks._base import Benchmark

# One line for each of the six groups of the paper's Table I.
_GROUPS: list[list[Callable[..., Benchmark]]] = [
    [_classic.Schaffer, _classic.Fonseca, _classic.Kursawe],
    [_zdt.ZDT1, _zdt.ZDT2, _zdt.ZDT3, _zdt.ZDT4, _zdt.ZDT6],
    [
        _wfg.WFG1, _wfg.WFG2, _wfg.WFG3, _wfg.WFG4, _wfg.WFG5,
        _wfg.WFG6, _wfg.WFG7, _wfg.WFG8, _wfg.WFG9,
    ],
    [
        _constrained.ConstrEx, _constrained.Srinivas, _constrained.Tanaka,
        _constrained.Osyczka2, _constrained.Golinski,
    ],
    [_classic.Viennet2, _classic.Viennet3, _constrained.Viennet4, _constrained.Water],
    [
        _dtlz.DTLZ1, _dtlz.DTLZ2, _dtlz.DTLZ3, _dtlz.DTLZ4,
        _dtlz.DTLZ5, _dtlz.DTLZ6, _dtlz.DTLZ7,
    ],
]  # fmt: skip
_PROBLEMS = {kind.__name__.lower(): kind for group in _GROUPS for kind in group}


def list_problems() -> list[str]:
    """Return the names of the 33 problems, in the order of the paper's Table I.

    Returns
    -------
    list of str
        Names for `get_problem`.

    Examples
    --------
    >>> list_problems()[:5]
    ['Schaffer', 'Fonseca', 'Kursawe', 'ZDT1', 'ZDT2']
    """
    return [kind.__name__ for kind in _PROBLEMS.values()]


def get_problem(
    name: str,
    *,
    n_variables: int | None = None,
    n_objectives: int | None = None,
    n_position: int | None = None,
) -> Benchmark:
    """Return a test problem, by default at the size that the paper uses.

    Parameters
    ----------
    name : str
        One of `list_problems`, in any letter case.
    n_variables : int, optional
        The number of variables of a ZDT, DTLZ or WFG problem.
    n_objectives : int, optional
        The number of objectives of a DTLZ or WFG problem.
    n_position : int, optional
        How many variables of a WFG problem set the position on the front, which its
        authors call k. It is a multiple of ``n_objectives - 1``, by default twice that.

    Returns
    -------
    problem
        A problem for `minimize`. Besides ``lower``, ``upper``, ``n_objectives``,
        ``n_constraints`` and ``evaluate(x)``, it has ``name`` and
        ``pareto_front(n_points=1000)``.

    Examples
    --------
    >>> objectives, constraints = get_problem("constrex").evaluate([0.5, 2.0])
    >>> objectives, constraints
    (array([0.5, 6. ]), array([-0.5, -1.5]))
    >>> get_problem("DTLZ2", n_objectives=5)
    <DTLZ2: n_variables=14, n_objectives=5, n_constraints=0>
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string such as 'ZDT1', got {name!r}.")
    if name.lower() not in _PROBLEMS:
        raise ValueError(
            f"There is no problem named {name!r}. {suggest(name, list_problems())}"
        )
    kind = _PROBLEMS[name.lower()]
    sizes = {
        "n_variables": n_variables,
        "n_objectives": n_objectives,
        "n_position": n_position,
    }
    sizes = {size: value for size, value in sizes.items() if value is not None}
    adjustable = inspect.signature(kind).parameters
    problem = kind(**{size: sizes[size] for size in sizes if size in adjustable})
    actual = {"n_variables": len(problem.lower), "n_objectives": problem.n_objectives}
    for size, value in sizes.items():
        if size not in adjustable and value != actual.get(size):
            raise ValueError(
                f"{problem.name} cannot take {size}={value!r}. Leave it out, or use a "
                "WFG problem, all of whose sizes can be set."
            )
    return problem
