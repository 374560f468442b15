"""ASMiGA's public face: ask for a point, tell its result."""

import inspect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asmiga_tune._checks import FloatArray, check_integer, check_option, warn
from asmiga_tune._core.adaptive import AdaptiveEngine
from asmiga_tune._core.engine import Engine
from asmiga_tune._core.problem import BOOLEAN_CONSTRAINT, check_bounds
from asmiga_tune._core.sampling import START_DESIGNS, Seed, make_rng, unit_sample
from asmiga_tune._core.settings import Settings
from asmiga_tune._version import STAMP

# A run whose first trials have all failed is warned about after this many.
FAILURES_BEFORE_WARNING = 100

VARIATIONS = {"paper": Engine, "adaptive": AdaptiveEngine}


@dataclass(frozen=True, eq=False, slots=True)
class Trial:
    """A point that `ASMiGA.ask` wants evaluated.

    Attributes
    ----------
    number : int
        How many trials were asked for before this one.
    x : ndarray of shape (n_variables,)
        The point.
    """

    number: int
    x: FloatArray


@dataclass(frozen=True, eq=False)
class Result:
    """The non-dominated points that a run has kept, in order of the first objective.

    Attributes
    ----------
    X : ndarray of shape (n_points, n_variables)
        The points.
    F : ndarray of shape (n_points, n_objectives)
        Their objectives.
    violation : ndarray of shape (n_points,)
        Their total constraint violation: zero, unless no feasible point was found.
    n_evals : int
        How many trials were told, failed ones included.
    """

    X: FloatArray
    F: FloatArray
    violation: FloatArray
    n_evals: int


class ASMiGA:
    """The archive-based steady-state micro genetic algorithm, by ask and tell.

    All objectives are minimised. The defaults are those of the paper [1]_, which
    spends 25,000 evaluations on a problem. To solve a problem of your own, pass
    ``variation="adaptive"``.

    Parameters
    ----------
    lower, upper : array-like of shape (n_variables,)
        The bounds of the variables, both included.
    n_objectives : int, default=2
        How many objectives each trial reports.
    n_constraints : int, default=0
        How many constraints each trial reports. One is met when at most zero.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the run.
    variation : {"paper", "adaptive"}, default="paper"
        How children are made. "paper" has one crossover and one mutation. "adaptive"
        learns which of several operators and step sizes work, repairs children that
        break constraints, and picks the result from more points than the archive
        holds. It usually finds a better front. `crossover` and the settings from
        `differential_weight` on are for "paper" only.
    init : {"random", "lhs"} or array-like, default="random"
        How to start: at random, with a Latin hypercube, or with the given points,
        of shape (n_points, n_variables), topped up at random to `n_initial`.
    n_initial : int, optional
        The size of the start. By default `max_archive_size`.
    min_archive_size : int, optional
        Nmin. The archive holds dominated points only to reach this size. By default
        a fifth of `max_archive_size`, or a quarter with constraints.
    max_archive_size : int, default=100
        Nmax. Beyond this size the most crowded member is pruned.
    crossover : {"auto", "de", "sbx"}, default="auto"
        "auto" is DE-3 if there are more than three variables, objectives or
        constraints, and SBX otherwise.
    selection_ratio : float, optional
        How often the primary parent is the most isolated member, not a random one.
        By default 0.15 with DE-3 and 0.25 with SBX.
    differential_weight : float, default=0.5
        DE-3's F.
    crossover_rate : float, default=0.1
        DE-3's CR.
    crossover_index : float, default=20.0
        SBX's distribution index. Larger values keep children nearer their parents.
    mutation_index : float, default=20.0
        The distribution index of polynomial mutation.
    mutation_probability : float, optional
        The chance that a variable mutates. By default ``1 / n_variables``.
    keep_duplicates : bool, default=True
        Whether a point with exactly the objectives of a member may join the archive.
        Turn it off for problems with plateaus.

    References
    ----------
    .. [1] K. Nag, T. Pal and N. R. Pal, "ASMiGA: An Archive-Based Steady-State Micro
       Genetic Algorithm", IEEE Transactions on Cybernetics.
       doi:10.1109/TCYB.2014.2317693

    Examples
    --------
    >>> from asmiga_tune import ASMiGA
    >>> optimizer = ASMiGA([-5.0], [5.0], n_objectives=2, random_state=0)
    >>> for _ in range(1000):
    ...     trial = optimizer.ask()
    ...     (x,) = trial.x
    ...     optimizer.tell(trial, [x**2, (x - 2) ** 2])
    >>> best = optimizer.result()
    >>> len(best.X), round(best.X.min()), round(best.X.max())
    (100, 0, 2)
    """

    # Class attributes, so that pickles made without them still load.
    _first_failure = ""
    _has_warned_of_booleans = False

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        n_objectives: int = 2,
        n_constraints: int = 0,
        *,
        random_state: Seed = None,
        variation: str = "paper",
        init: str | ArrayLike = "random",
        n_initial: int | None = None,
        min_archive_size: int | None = None,
        max_archive_size: int = 100,
        crossover: str = "auto",
        selection_ratio: float | None = None,
        differential_weight: float = 0.5,
        crossover_rate: float = 0.1,
        crossover_index: float = 20.0,
        mutation_index: float = 20.0,
        mutation_probability: float | None = None,
        keep_duplicates: bool = True,
    ) -> None:
        self._stamp = STAMP
        self._lower, self._upper = check_bounds(lower, upper)
        self._n_objectives = check_integer("n_objectives", n_objectives, 1)
        self._n_constraints = check_integer("n_constraints", n_constraints, 0)
        operator_settings: dict[str, Any] = {
            "crossover": crossover,
            "differential_weight": differential_weight,
            "crossover_rate": crossover_rate,
            "crossover_index": crossover_index,
            "mutation_index": mutation_index,
            "mutation_probability": mutation_probability,
            "keep_duplicates": keep_duplicates,
        }
        if check_option("variation", variation, VARIATIONS) == "adaptive":
            _refuse_changes(operator_settings)
            operator_settings["crossover"] = "de"
        settings = Settings.for_problem(
            len(self._lower),
            n_objectives,
            n_constraints,
            min_archive_size=min_archive_size,
            max_archive_size=max_archive_size,
            n_initial=n_initial,
            selection_ratio=selection_ratio,
            **operator_settings,
        )
        self._rng = make_rng(random_state)
        self._engine = VARIATIONS[variation](
            self._lower, self._upper, n_objectives, settings, self._rng
        )
        self._start = self._starting_points(init, settings.n_initial)
        self._pending: dict[int, FloatArray] = {}
        self._n_asked = 0

    @property
    def archive_size(self) -> int:
        """How many points the archive holds, dominated ones included."""
        return self._engine.archive.size

    def ask(self) -> Trial:
        """Return a point to evaluate. Earlier trials need not have been told.

        Returns
        -------
        Trial
            The point is its `x`. Pass the trial back to `tell`.
        """
        number, x = self._propose()
        return Trial(number, x.copy())

    def tell(
        self,
        trial: Trial,
        objectives: ArrayLike | None,
        constraints: ArrayLike | None = None,
    ) -> None:
        """Report a trial's result. Trials may be told in any order.

        Parameters
        ----------
        trial : Trial
            As `ask` returned it.
        objectives : array-like of shape (n_objectives,) or None
            The values found. None, or a NaN or infinite value, marks a failed trial,
            which stays out of the archive.
        constraints : array-like of shape (n_constraints,), optional
            The constraints' values, each met when at most zero.
        """
        x = self._pending.get(trial.number) if isinstance(trial, Trial) else None
        if x is None or x.tobytes() != trial.x.tobytes():
            raise ValueError(
                f"trial={trial!r} was already told, was changed, or did not come from "
                "this optimizer. Tell each trial from ask() once, as it is."
            )
        self._record(trial.number, objectives, constraints)

    def result(self) -> Result:
        """Return the best points so far. Asking for them does not change the run.

        Returns
        -------
        Result
            Copies of the points (`X`), their objectives (`F`) and their `violation`.
        """
        X, F, violations = self._engine.front()
        order = np.lexsort(F.T[::-1])
        return Result(X[order], F[order], violations[order], self._n_told)

    def _propose(self) -> tuple[int, FloatArray]:
        number = self._n_asked
        if number < len(self._start):
            x = self._start[number]
        elif self._engine.can_breed:
            x = self._engine.offspring()
        else:
            x = self._sample("random", 1)[0]
        self._n_asked += 1
        self._pending[number] = x
        return number, x

    def _record(
        self,
        number: int,
        objectives: ArrayLike | None,
        constraints: ArrayLike | None = None,
    ) -> None:
        x = self._pending[number]
        failure = "the objectives None"
        if objectives is not None:
            f = _as_vector("objectives", objectives, self._n_objectives)
            failure = ""
            violation = 0.0
            g = []
            if self._n_constraints or getattr(constraints, "size", 1):
                g = self._constraint_values(constraints)
                violation = sum([value for value in g if not value <= 0], 0.0)
            if not all(map(math.isfinite, f.tolist())):
                failure = f"the objectives {f.tolist()}"
            elif math.isnan(violation):
                failure = f"the constraints {np.ravel(np.array(constraints)).tolist()}"
            else:
                self._engine.tell(x, f, violation, g)
        del self._pending[number]
        if failure:
            self._note_failure(x, failure)

    def _note_failure(self, x: FloatArray, failure: str) -> None:
        self._engine.tell_failure(x)
        if not self.archive_size:
            self._first_failure = (
                self._first_failure or f"x={x.tolist()} gave {failure}"
            )
            if self._n_told == FAILURES_BEFORE_WARNING:
                self._warn_that_all_failed()

    @property
    def _n_told(self) -> int:
        return self._n_asked - len(self._pending)

    def _constraint_values(self, constraints: ArrayLike | None) -> list[float]:
        if constraints is None and not self._n_constraints:
            return []
        g = _as_vector("constraints", constraints, self._n_constraints)
        is_float_array = getattr(constraints, "dtype", None) is g.dtype
        if not (is_float_array or self._has_warned_of_booleans):
            given = np.array(constraints, dtype=object).flat
            if any(isinstance(value, bool | np.bool_) for value in given):
                self._has_warned_of_booleans = True
                warn(f"constraints={constraints!r} holds a bool. {BOOLEAN_CONSTRAINT}")
        return g.tolist()

    def _warn_that_all_failed(self) -> None:
        warn(
            f"All {self._n_told} evaluations so far have failed, so the result is "
            f"empty. For example, {self._first_failure}. Objectives must be finite "
            "numbers, and no constraint may be NaN or None."
        )

    def _sample(self, design: str, n_points: int) -> FloatArray:
        unit = unit_sample(design, n_points, len(self._lower), self._rng)
        return np.minimum(self._lower + unit * (self._upper - self._lower), self._upper)

    def _starting_points(self, init: str | ArrayLike, n_points: int) -> FloatArray:
        if isinstance(init, str):
            return self._sample(check_option("init", init, START_DESIGNS), n_points)
        given = np.array(init, dtype=float, ndmin=2)
        if given.shape[1:] != self._lower.shape:
            raise ValueError(
                f"init must have shape (n_points, {len(self._lower)}), got "
                f"{given.shape}."
            )
        inside = ((self._lower <= given) & (given <= self._upper)).all(axis=1)
        if not inside.all():
            raise ValueError(
                f"init holds the point {given[~inside][0].tolist()}, which is not "
                "between lower and upper. Move the point or widen the bounds."
            )
        rest = self._sample("random", max(n_points - len(given), 0))
        return np.vstack([given, rest])


def _refuse_changes(operator_settings: dict[str, Any]) -> None:
    """Raise if one of the paper's operator settings is not at its default."""
    defaults = inspect.signature(ASMiGA).parameters
    for name, value in operator_settings.items():
        is_met_anyway = name == "keep_duplicates" and value is False
        if not (is_met_anyway or np.array_equal(value, defaults[name].default)):
            raise ValueError(
                f"{name}={value!r} has no effect with variation='adaptive', which "
                "chooses its own operators. Leave it out, or use variation='paper'."
            )


def _as_vector(name: str, values: ArrayLike | None, length: int) -> FloatArray:
    vector = np.asarray(() if values is None else values, dtype=float).ravel()
    if len(vector) != length:
        raise ValueError(
            f"{name} must hold {length} values, as n_{name}={length}, got {values!r}."
        )
    return vector
