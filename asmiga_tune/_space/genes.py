"""Genes: one parameter's values, laid out along the unit interval.

A position maps to a *code*, and a code to a value. The code is a float that identifies
the value exactly: the number itself, or the index of a choice.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, is_number
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._space.dimensions import Categorical, Integer, Mixture, Real
from asmiga_tune._space.equality import exact_key
from asmiga_tune._space.libraries import from_library
from asmiga_tune._space.tabulated import Tabulated, lacks_quantile_formula

# More values than this are not listed: a search cannot run out of them.
MOST_LEVELS = 20_000
# A distribution's very ends are infinite, or invalid like the 0 of uniform(0, 1).
_TAIL = 1e-4
_N_DRAWS = 1024
# Up to here, a float holds every integer.
_LARGEST_CODE = 2**53


class Gene(ABC):
    """The mapping of one parameter, vectorised over positions and codes."""

    ordered = True
    # Whether its values are draws from a distribution, which may have others too.
    is_sampled = False

    @abstractmethod
    def codes(self, positions: FloatArray) -> FloatArray:
        """Return the codes at positions in [0, 1]."""

    @abstractmethod
    def positions(self, codes: FloatArray) -> FloatArray:
        """Return the middle of each code's share of the interval."""

    @abstractmethod
    def value(self, code: float) -> Any:
        """Return what the estimator is given for a code."""

    @abstractmethod
    def code_of(self, value: Any) -> float | None:
        """Return the code of a value, or None if the gene cannot take it."""

    @abstractmethod
    def levels(self) -> FloatArray | None:
        """Return every code, or None if there are too many."""

    def snap(self, positions: FloatArray) -> FloatArray:
        """Move positions that mean the same value to the same place."""
        return self.positions(self.codes(positions))


class _Scale:
    """A linear or logarithmic map between [0, 1] and [start, stop]."""

    def __init__(self, start: float, stop: float, log: bool) -> None:
        self._log = log
        self._start = math.log(start) if log else start
        self._stop = math.log(stop) if log else stop

    def numbers(self, positions: FloatArray) -> FloatArray:
        numbers = (1 - positions) * self._start + positions * self._stop
        return np.exp(numbers) if self._log else numbers

    def positions(self, numbers: FloatArray) -> FloatArray:
        offsets = (np.log(numbers) if self._log else numbers) - self._start
        return np.clip(offsets / ((self._stop - self._start) or 1.0), 0, 1)


class RealGene(Gene):
    """A range of floats."""

    def __init__(self, dimension: Real) -> None:
        self._low = float(dimension.low)
        self._high = float(dimension.high)
        self._scale = _Scale(self._low, self._high, dimension.log)

    def codes(self, positions: FloatArray) -> FloatArray:
        codes = self._scale.numbers(positions).clip(self._low, self._high)
        # exp(log(low)) is not quite low, and users should see the ends they wrote.
        codes[positions <= 0] = self._low
        codes[positions >= 1] = self._high
        return codes

    def positions(self, codes: FloatArray) -> FloatArray:
        return self._scale.positions(codes)

    def snap(self, positions: FloatArray) -> FloatArray:
        return positions

    def value(self, code: float) -> float:
        return float(code)

    def code_of(self, value: Any) -> float | None:
        inside = is_number(value) and self._low <= value <= self._high
        return float(value) if inside else None

    def levels(self) -> FloatArray | None:
        return np.array([self._low]) if self._low == self._high else None


class _GridGene(Gene):
    """Evenly spaced values, each owning the numbers that round to it."""

    def __init__(self, last: int, first_in_steps: float, log: bool) -> None:
        self._last = last
        # Codes count steps from the first value, which a log scale has to add back.
        self._offset = offset = first_in_steps if log else 0
        start = max(offset - 0.5, offset / 2) if log else -0.5
        self._scale = _Scale(start, offset + last + 0.5, log)

    def codes(self, positions: FloatArray) -> FloatArray:
        whole, rest = divmod(self._offset, 1)
        steps = np.floor(self._scale.numbers(positions) + 0.5 - rest) - whole
        return steps.clip(0.0, float(self._last))

    def positions(self, codes: FloatArray) -> FloatArray:
        return self._scale.positions(codes + self._offset)

    def levels(self) -> FloatArray | None:
        return np.arange(self._last + 1.0) if self._last < MOST_LEVELS else None


class IntegerGene(_GridGene):
    """A range of integers."""

    def __init__(self, values: range, log: bool = False) -> None:
        self._values = values = values if values.step > 0 else values[::-1]
        last = (values[-1] - values[0]) // values.step
        super().__init__(last, values[0] / values.step, log)

    def value(self, code: float) -> int:
        return self._values[min(int(code), self._last)]

    def code_of(self, value: Any) -> float | None:
        if not (_is_integer(value) and int(value) in self._values):
            return None
        return float(self._values.index(int(value)))


class SteppedRealGene(_GridGene):
    """Floats a step apart, counted in decimals so that three steps of 0.1 are 0.3."""

    def __init__(self, low: float, high: float, step: float, log: bool) -> None:
        self._low, top, self._step = (Fraction(repr(x)) for x in (low, high, step))
        # A step such as 1 / 3 is rounded, and must still end on `high`.
        n_steps = (top - self._low) / self._step
        if round(n_steps) and math.isclose(n_steps, round(n_steps), rel_tol=1e-12):
            self._step = (top - self._low) / round(n_steps)
        super().__init__((top - self._low) // self._step, low / step, log)

    def value(self, code: float) -> float:
        return float(self._low + min(int(code), self._last) * self._step)

    def code_of(self, value: Any) -> float | None:
        if not (is_number(value) and self.value(0) <= value <= self.value(self._last)):
            return None
        code = float(round((Fraction(float(value)) - self._low) / self._step))
        return code if self.value(code) == value else None


class ChoiceGene(Gene):
    """A list of any objects. One that is listed twice gets twice the share."""

    def __init__(self, choices: Sequence[Any], ordered: bool) -> None:
        self.ordered = ordered
        self.choices: list[Any] = []
        self._index: dict[str, int] = {}
        indices = []
        for choice in choices:
            index = self._index.setdefault(exact_key(choice), len(self.choices))
            if index == len(self.choices):
                self.choices.append(choice)
            indices.append(index)
        self._edges = np.r_[0, np.bincount(indices).cumsum()] / len(indices)

    def codes(self, positions: FloatArray) -> FloatArray:
        return self._edges[1:-1].searchsorted(positions, side="right").astype(float)

    def positions(self, codes: FloatArray) -> FloatArray:
        indices = codes.astype(int)
        return (self._edges[indices] + self._edges[indices + 1]) / 2

    def value(self, code: float) -> Any:
        return self.choices[int(code)]

    def code_of(self, value: Any) -> float | None:
        index = self._index.get(exact_key(value))
        if index is None and not _plain_kind(value):
            # A copy from another process, such as a member of a pickled front.
            digests = list(map(fingerprint, self.choices))
            digest = fingerprint(value)
            index = digests.index(digest) if digests.count(digest) == 1 else None
        if index is None and (kind := _plain_kind(value)):
            # An array's items are NumPy scalars, which users write as plain values.
            equal = (
                index
                for index, choice in enumerate(self.choices)
                if _plain_kind(choice) == kind and choice == value
            )
            index = next(equal, None)
        return None if index is None else float(index)

    def levels(self) -> FloatArray:
        return np.arange(len(self.choices), dtype=float)


class QuantileGene(Gene):
    """A SciPy distribution, through its quantile function."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._discrete = hasattr(distribution, "pmf")
        self._low, self._high = distribution.support()
        if math.isnan(self._low):
            raise ValueError("The distribution's arguments are not valid. Check them.")
        # Only a distribution given as a table has values that are not a step apart.
        table = getattr(getattr(distribution, "dist", distribution), "xk", None)
        self._table = None if table is None else table + (self._low - table.min())
        self._least, self._most = (
            1e-12 if self._discrete and math.isfinite(end) else _TAIL
            for end in (self._low, self._high)
        )
        if lacks_quantile_formula(distribution) and math.isfinite(self._low):
            self._distribution = Tabulated(distribution, self._most)
        probe = self.codes(np.linspace(0, 1, 9))
        self._integral = self._discrete and bool((probe == probe.round()).all())

    def codes(self, positions: FloatArray) -> FloatArray:
        quantiles = positions.clip(self._least, 1 - self._most)
        return np.asarray(self._distribution.ppf(quantiles), dtype=float)

    def positions(self, codes: FloatArray) -> FloatArray:
        upper = self._distribution.cdf(codes)
        return upper - self._distribution.pmf(codes) / 2 if self._discrete else upper

    def snap(self, positions: FloatArray) -> FloatArray:
        return super().snap(positions) if self._discrete else positions

    def value(self, code: float) -> float:
        return int(code) if self._integral and code % 1 == 0 else float(code)

    def code_of(self, value: Any) -> float | None:
        if not (is_number(value) and self._low <= value <= self._high):
            return None
        possible = not self._discrete or self._distribution.pmf(value) > 0
        return float(value) if possible else None

    def levels(self) -> FloatArray | None:
        if self._table is not None:
            every = self._table.astype(float)
        elif self._discrete and self._high - self._low < MOST_LEVELS:
            every = np.arange(self._low, self._high + 1, dtype=float)
        else:
            return None
        return every[self._distribution.pmf(every) > 0]


class SampledGene(Gene):
    """Numbers from an object that can only be sampled, ordered by their quantiles."""

    is_sampled = True

    def __init__(self, draws: list[Any]) -> None:
        self._integral = all(map(_is_integer, draws))
        self._draws = np.sort(np.array(draws, dtype=float))

    def codes(self, positions: FloatArray) -> FloatArray:
        size = len(self._draws)
        return self._draws[np.minimum(positions * size, size - 1).astype(int)]

    def positions(self, codes: FloatArray) -> FloatArray:
        first = self._draws.searchsorted(codes, side="left")
        after = self._draws.searchsorted(codes, side="right")
        return (first + after) / (2 * len(self._draws))

    def value(self, code: float) -> float:
        return int(code) if self._integral else float(code)

    def code_of(self, value: Any) -> float | None:
        # Draws do not show where the distribution ends, so any number is accepted.
        suits = _is_integer(value) if self._integral else is_number(value)
        suits = suits and (self.is_sampled or value in self._draws)
        return float(value) if suits else None

    def levels(self) -> FloatArray:
        return np.unique(self._draws)


class MixedGene(Gene):
    """Choices and ranges side by side, each part with an equal share of the interval.

    A float from a range is its own code. The codes of the choices count down from
    below all the numbers, and those of the integers go on down from there.
    """

    def __init__(self, parts: Sequence[Gene]) -> None:
        self.parts = parts
        self.is_sampled = any(part.is_sampled for part in parts)
        self._ranges = [part for part in parts if not isinstance(part, ChoiceGene)]
        choices = [c for p in parts if isinstance(p, ChoiceGene) for c in p.choices]
        self._choices = ChoiceGene(choices, ordered=False) if choices else None
        ends = [p.value(c) for p in self._ranges for c in p.codes(np.arange(2.0))]
        self._least = math.floor(min(ends, default=0))
        self._first_integer = self._least - 1 - len(choices)
        integers = [end for end in ends if isinstance(end, int)]
        if max(integers, default=0) + 2 * abs(self._first_integer) > _LARGEST_CODE:
            raise ValueError("Its numbers are too large to mix. Use a list of dicts.")

    def part_at(self, positions: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """Return the part that each position lies in, and the position within it."""
        scaled = positions * len(self.parts)
        indices = np.minimum(scaled.astype(int), len(self.parts) - 1)
        return indices, scaled - indices

    def codes(self, positions: FloatArray) -> FloatArray:
        indices, inner = self.part_at(positions)
        codes = np.empty(len(positions))
        for index, part in enumerate(self.parts):
            here = indices == index
            codes[here] = self._own_codes(part, part.codes(inner[here]))
        return codes

    def positions(self, codes: FloatArray) -> FloatArray:
        positions = []
        for value in map(self.value, codes):
            index, code = self._find(value) or (0, 0.0)
            inner = self.parts[index].positions(np.array([code]))[0]
            # Strictly inside the part, so that rounding cannot move it to the next.
            positions.append(
                (index + np.clip(inner, 1e-12, 1 - 1e-12)) / len(self.parts)
            )
        return np.array(positions)

    def value(self, code: float) -> Any:
        if code >= self._least:
            return float(code)
        if self._choices is not None and code > self._first_integer:
            return self._choices.value(self._least - 1 - code)
        return self._least + self._first_integer - int(code)

    def code_of(self, value: Any) -> float | None:
        if (found := self._find(value)) is None:
            return None
        return self._own_codes(self.parts[found[0]], np.array([found[1]]))[0].item()

    def levels(self) -> FloatArray | None:
        codes = []
        for part in self.parts:
            if (levels := part.levels()) is None:
                return None
            codes.append(self._own_codes(part, levels))
        return np.unique(np.concatenate(codes))

    def _find(self, value: Any) -> tuple[int, float] | None:
        """Return the part that has a value, and its code there."""
        for index, part in enumerate(self.parts):
            if (code := part.code_of(value)) is None:
                continue
            # Side by side, 1 and 1.0 mean different things.
            if _is_integer(part.value(code)) == _is_integer(value) and (
                isinstance(part, ChoiceGene) or value >= self._least
            ):
                return index, code
        return None

    def _own_codes(self, part: Gene, codes: FloatArray) -> FloatArray:
        distinct, places = np.unique(codes, return_inverse=True)
        own = [self._own_code(part, part.value(code)) for code in distinct]
        return np.array(own, dtype=float)[places]

    def _own_code(self, part: Gene, value: Any) -> float:
        if self._choices is not None and isinstance(part, ChoiceGene):
            return self._least - 1 - (self._choices.code_of(value) or 0)
        is_float = isinstance(value, float)
        return value if is_float else self._first_integer - (value - self._least)


def make_gene(values: Any) -> tuple[Gene, object]:
    """Return the gene for a value of `param_distributions`, and what defines it."""
    if isinstance(values, Mixture):
        genes, definitions = zip(*map(make_gene, values.parts), strict=True)
        return MixedGene(genes), ["mixed", definitions]
    if isinstance(values, Real):
        ends = float(values.low), float(values.high)
        if values.step is None:
            return RealGene(values), ["real", *ends, values.log]
        grid = *ends, float(values.step), values.log
        return SteppedRealGene(*grid), ["stepped", *grid]
    if isinstance(values, Integer):
        span = range(values.low, int(values.high) + 1, values.step)
        return IntegerGene(span, values.log), ["integer", span, values.log]
    if isinstance(values, range) and values:
        return IntegerGene(values), ["integer", values, False]
    if _has_quantiles(values):
        quantiles = QuantileGene(values)
        if hasattr(values, "dist"):
            return quantiles, ["quantiles", values]
        # One that is not frozen holds NumPy's global random state, which is no part
        # of what it means, and would differ whenever a search was resumed.
        return quantiles, ["quantiles", quantiles.codes(np.linspace(0, 1, _N_DRAWS))]
    if hasattr(values, "rvs"):
        return _drawn_gene(values)
    if not isinstance(values, Categorical):
        values = _as_categorical(values)
    gene = ChoiceGene(values.choices, values.ordered)
    return gene, ["choices", values.choices, values.ordered]


def _drawn_gene(distribution: Any) -> tuple[Gene, object]:
    draws = _draw(distribution)
    listed = from_library(distribution)
    # Draws follow the weights of scikit-optimize's choices, but may miss some choices.
    if listed and {*map(exact_key, draws)} != {*map(exact_key, listed.choices)}:
        return make_gene(listed)
    gene: Gene
    # A mix of integers and floats has no one scale, and each must keep its type.
    if all(map(_is_integer, draws)) or all(map(_is_finite_float, draws)):
        gene = SampledGene(draws)
        definition = ["draws", draws]
    else:
        gene = ChoiceGene(draws, ordered=False)
        definition = ["choices", tuple(draws), False]  # type: ignore[list-item]
    gene.is_sampled = listed is None
    return gene, definition


def _has_quantiles(values: Any) -> bool:
    """Tell whether `values` is a SciPy distribution of one number."""
    is_scipy = all(hasattr(values, method) for method in ("ppf", "cdf", "support"))
    return is_scipy and np.ndim(values.support()[0]) == 0


def _as_categorical(values: Any) -> Categorical:
    if isinstance(values, Iterator):
        raise TypeError("An iterator can be read only once. Make a list of it.")
    if isinstance(values, str | bytes) or not hasattr(values, "__len__"):
        raise TypeError(
            "Give a list, a distribution, Real, Integer or Categorical. For a fixed "
            f"value, write [{values!r}]."
        )
    choices = Categorical(values).choices
    if not all(is_number(choice) and not math.isnan(choice) for choice in choices):
        return Categorical(choices)
    # When 1 and 1.0 both appear they mean different things, so there is no one scale.
    if len(set(choices)) < len({(type(choice), choice) for choice in choices}):
        return Categorical(choices)
    return Categorical(sorted(choices), ordered=True)


def _draw(distribution: Any) -> list[Any]:
    takes_seed = any(
        parameter.name == "random_state" or parameter.kind is parameter.VAR_KEYWORD
        for parameter in inspect.signature(distribution.rvs).parameters.values()
    )
    # A fixed seed makes the space, and so a checkpoint's key, the same in every run.
    seeded = {"random_state": np.random.RandomState(0)} if takes_seed else {}
    return [distribution.rvs(**seeded) for _ in range(_N_DRAWS)]


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_finite_float(value: Any) -> bool:
    return isinstance(value, float | np.floating) and math.isfinite(value)


def _plain_kind(value: Any) -> str | None:
    """Name the kinds of value that are the same if they compare equal."""
    if isinstance(value, bool | np.bool_):
        return "flag"
    if isinstance(value, str):
        return "text"
    return "number" if is_number(value) else None
