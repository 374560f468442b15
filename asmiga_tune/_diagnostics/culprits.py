"""Find a default range that makes candidates fail, and stop moving its parameter.

Every candidate moves all the parameters, so its failure does not show which one is to
blame. A failed candidate is therefore tried again with half of the suspects left as
the user gave them, until one is left. This is the bisection of delta debugging (Zeller
and Hildebrandt, 2002).
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from asmiga_tune._checks import is_number
from asmiga_tune._results.evaluation import TrialState, last_line
from asmiga_tune._results.trial import Trial
from asmiga_tune._space.genes import Gene
from asmiga_tune._space.names import own_params, step_combinations
from asmiga_tune._space.space import Point, Space

# The bisection begins when this many of a branch's latest candidates have failed.
_N_FAILURES, _N_LATEST = 3, 8

# The code of each parameter that a candidate moves from its given value.
_Moves = frozenset[tuple[str, float]]


class Culprits:
    """Amends the proposals for each model that was tried as given, and worked.

    Its state follows from the logged trials alone, so a resumed search finds it again.
    """

    def __init__(self, space: Space, estimator: Any) -> None:
        self._n_read = 0
        self._space = space
        self._estimator = estimator
        # The branches whose model works as it was given.
        self._branches: dict[int, _Branch] = {}

    @property
    def errors(self) -> dict[str, str]:
        """The parameters that are no longer moved, with the error that each caused."""
        found = (branch.culprits for branch in self._branches.values())
        return {name: error for each in found for name, error in each.items()}

    def read(self, logged: Sequence[Trial], n_visible: int) -> None:
        """Take in those of the first `n_visible` logged trials that are new."""
        for trial in logged[self._n_read : n_visible]:
            # A fit that was too slow says nothing about whether its values are valid.
            if any(fit.state == TrialState.TIMED_OUT for fit in trial.fits):
                continue
            errors = [error for fit in trial.fits for error in fit.errors]
            if trial.point.is_baseline and not errors:
                index = max(trial.point.kind, 0)
                self._branches[index] = _Branch(self._space, index, self._estimator)
            elif branch := self._branches.get(trial.point.branch):
                branch.note(trial.point, last_line(errors[0]) if errors else None)
        self._n_read = max(self._n_read, n_visible)

    def amend(self, options: Iterator[Point]) -> Iterator[Point]:
        """Yield the next test of a bisection, then the options without the culprits."""
        for branch in self._branches.values():
            yield from branch.tests()
        for point in options:
            own = self._branches.get(point.branch)
            if own is None:
                yield point
            elif own.has_other_parameters():
                yield own.as_given(point, own.culprits)
            else:
                return


class _Branch:
    """The bisection in one branch of the space."""

    def __init__(self, space: Space, branch: int, estimator: Any) -> None:
        self._space = space
        self._branch = branch
        self._names = list(space.genes(branch))
        steps = next(step_combinations(space.examples()[branch]))
        given = own_params(estimator, steps)
        # None where the given value lies outside the range. Steps are never left out.
        self._given_codes = {
            name: _exact_code(gene, given[name]) if name in given else None
            for name, gene in space.genes(branch).items()
            if name not in steps
        }
        self._latest: deque[bool] = deque(maxlen=_N_LATEST)
        # During a bisection: the least that is known to fail, and the most of that
        # which is known to work.
        self._failing: tuple[Point, str] | None = None
        self._working: _Moves = frozenset()
        self.culprits: dict[str, str] = {}

    def note(self, point: Point, error: str | None) -> None:
        """Take in one candidate, and its error if it had one."""
        moves = self._moves(point)
        if any(name in self.culprits for name, _ in moves):
            return
        if self._failing is None:
            self._latest.append(error is not None)
            if error is None or sum(self._latest) < _N_FAILURES:
                return
            self._working = frozenset()
        elif not self._working <= moves <= self._moves(self._failing[0]):
            return
        if error is None:
            self._working = moves
        else:
            self._failing = point, error
        assert self._failing is not None
        failed, message = self._failing
        if len(suspects := self._suspects(failed)) <= 1:
            self.culprits |= dict.fromkeys(suspects, message)
            self._failing = None
            self._latest.clear()

    def has_other_parameters(self) -> bool:
        """Tell whether anything is left to search without the culprits."""
        axes = self._space.axes(self._branch)
        return not self.culprits or bool(axes.keys() - self.culprits.keys())

    def tests(self) -> Iterator[Point]:
        """Yield the failing candidate with half of the suspects as given, if any."""
        if self._failing is not None:
            point, _ = self._failing
            suspects = self._suspects(point)
            yield self.as_given(point, suspects[len(suspects) // 2 :])

    def as_given(self, point: Point, names: Iterable[str]) -> Point:
        """Return the candidate with the user's own values of these parameters."""
        for name in names:
            if (code := self._given_codes[name]) is None:
                point = self._space.without(point, name)
            elif name in self._space.axes(point.branch):
                point = self._space.with_code(point, name, code)
        return point

    def _moves(self, point: Point) -> _Moves:
        params = self._space.params(point)
        return frozenset(
            (name, code)
            for name, code in zip(self._names, point.codes, strict=True)
            if name in params and code != self._given_codes.get(name, code)
        )

    def _suspects(self, failed: Point) -> list[str]:
        return sorted(name for name, _ in self._moves(failed) - self._working)


def _exact_code(gene: Gene, value: Any) -> float | None:
    """Return the code of this very value. To an estimator, 1 is not 1.0."""
    code = gene.code_of(value)
    if code is None or not is_number(value):
        return code
    is_alike = isinstance(gene.value(code), float) == isinstance(value, float)
    return code if is_alike else None
