"""The question behind default spaces, and the ranges that several families share."""

import inspect
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from asmiga_tune._checks import is_number
from asmiga_tune._models.interface import Question, is_placeholder
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Integer, Real

Ranges = dict[str, Any]

# The ends of ranges that follow the data, while there is no data.
NOMINAL_ROWS, NOMINAL_COLUMNS = 4096, 256
_MANY_COLUMNS = 80
# A column for each preset: trees of medium size, small trees and large trees.
_BOOSTING_PRESETS = (
    (400, 512, 200),  # rounds
    (10, 4, 40),  # leaves
    (0.04, 0.1, 0.04),  # learning rate
    (0.6, 0.8, 0.7),  # share of the columns
    (8, 8, 5),  # fewest rows in a leaf
)
# The same for a large table. Three span the front from its small end, and the last
# shows in few rounds whether large trees pay.
_LARGE_BOOSTING_PRESETS = (
    (18, 44, 90, 40),
    (10, 22, 56, 256),
    (0.85, 0.55, 0.24, 0.2),
    (1.0, 1.0, 0.9, 0.7),
    (20, 20, 20, 20),
)
# The same for a booster that is compacted, which makes its small models by itself.
_COMPACTED_BOOSTING_PRESETS = (
    (100, 80, 300, 150, 200),
    (24, 128, 24, 8, 128),
    (0.2, 0.1, 0.1, 0.35, 0.07),
    (0.8, 0.7, 0.6, 0.7, 0.6),
    (20, 10, 10, 10, 40),
)
# It starts no smaller than this, in rounds and leaves, and no faster than this rate.
_COMPACTED_ROUNDS, _COMPACTED_LEAVES, _COMPACTED_RATE = 32, 4, 0.4


@dataclass(frozen=True)
class Unknown:
    """Stands in a space for the ranges of a model that no file here knows."""

    model: Any


@dataclass(frozen=True)
class WithPresets:
    """A range, and the parameter's value in each of the model's presets.

    A preset is a model that usually scores well for its size. A search that starts
    from small models needs many trials to find one by itself.
    """

    values: Real | Integer | list[Any]
    presets: tuple[Any, ...]

    def preset(self, place: int) -> Any:
        """Return the value in one preset, moved into the range if need be."""
        value = self.presets[place % len(self.presets)]
        if isinstance(self.values, list):
            return value
        return min(max(value, self.values.low), self.values.high)


@Question
def default_ranges(model: Any, data: TrainingData) -> Ranges:
    """Return the values to search, from tiny models to large ones, by parameter.

    Every combination must be valid for `model` as it is set, and for `data`. What
    defines the task, such as the loss, class weights, seeds and threads, is left out.
    """
    return {"": Unknown(model)}


# A subclass may mean something else by None, so this covers no subclass.
@partial(Question, exact=True)
def default_estimator(model: Any) -> Any:
    """Return the kind of model that `estimator=None` stands for, or None if unsure."""
    return None


def ranges_of(model: Any, data: TrainingData) -> Ranges:
    """Ask `default_ranges`, and leave out the parameters that a subclass lacks."""
    if is_placeholder(model):
        return {}
    try:
        ranges = default_ranges(model, data)
    except AttributeError:
        if type(model).__module__.startswith("sklearn."):
            raise
        return default_ranges.default(model, data)
    taken = inspect.signature(type(model)).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values()):
        return ranges
    names = {"", *taken, *getattr(model, "get_params", dict)()}
    kept = {n: values for n, values in ranges.items() if n.split("__")[0] in names}
    return kept if kept or not ranges else default_ranges.default(model, data)


def known_ranges(model: Any, data: TrainingData) -> Ranges:
    """Return the ranges of a part that is left as it is where it is not known."""
    ranges = ranges_of(model, data)
    return {n: values for n, values in ranges.items() if type(values) is not Unknown}


def nested(owner: str, ranges: Ranges) -> Ranges:
    """Return the ranges of a part under the names that its owner has for them."""
    return {f"{owner}__{name}": values for name, values in ranges.items()}


def with_presets(ranges: Ranges, **presets: tuple[float, ...]) -> Ranges:
    """Add presets to those of the named parameters that are searched."""
    return {
        name: WithPresets(values, presets[name])
        if name in presets and isinstance(values, Real | Integer)
        else values
        for name, values in ranges.items()
    }


def boosting_presets(ranges: Ranges, data: TrainingData, *names: str) -> Ranges:
    """Add the presets of boosting, given a library's names for `_BOOSTING_PRESETS`."""
    table: tuple[tuple[float, ...], ...]
    table = _LARGE_BOOSTING_PRESETS if data.is_large else _BOOSTING_PRESETS
    if data.is_compacted:
        table = _COMPACTED_BOOSTING_PRESETS
        if (own := ranges.get(names[1])) is not None:
            ranges = ranges | {names[1]: up_to(own.high, _COMPACTED_LEAVES)}
    presets: dict[str, tuple[float, ...]] = dict(zip(names, table, strict=False))
    if data.is_large and (n_columns := data.n_columns_roughly or 0) > _MANY_COLUMNS:
        # A tree's time follows the columns that it sees, and a few of many will do.
        factor = max(_MANY_COLUMNS / n_columns, 0.1)
        name = names[3]
        presets[name] = tuple(factor * share for share in presets[name])
        ranges = ranges | {name: decades(factor * ranges[name].low, ranges[name].high)}
    return with_presets(ranges, **presets)


def rounds(data: TrainingData, own: Any) -> Integer:
    """Return the range of a booster's rounds."""
    fewest = _COMPACTED_ROUNDS if data.is_compacted else 2
    return count(fewest, 4096 if data.is_large else 512, own)


def learning_rate(data: TrainingData) -> Real:
    """Return the range of a booster's rate. Many rows allow few, large steps."""
    if data.is_compacted:
        return decades(0.02, _COMPACTED_RATE)
    return decades(0.02, 1 if data.is_large else 0.5)


def bins(data: TrainingData, name: str, own: Any) -> Ranges:
    """Return the range of a booster's bins, if it is compacted and they are not set.

    With fewer bins, splits share their thresholds, and each takes fewer bits.
    """
    if not data.is_compacted or own is not None:
        return {}
    return with_presets({name: up_to(255, low=32)}, **{name: (255,)})


def most_boosted_leaves(data: TrainingData, usual: int = 128) -> int:
    """Return the most leaves of a booster's trees: about one for 64 rows."""
    if not (data.is_large and data.n_rows):
        return usual
    return min(2 ** round(math.log2(data.n_rows / 64)), 1024)


def nothing(model: Any, data: TrainingData) -> Ranges:
    """The answer for a model that has nothing to tune, or that tunes itself."""
    return {}


def up_to(high: int, low: int = 1) -> Integer:
    """Return a range of sizes that is valid however small `high` is."""
    high = max(high, 1)
    return Integer(min(low, high), high, log=True)


def count(low: int, high: int, own: Any) -> Integer:
    """Return the range of an ensemble's members, which includes the user's count."""
    return Integer(low, max(high, int(own) if is_number(own) else 0), log=True)


def decades(low: float, high: float, scale: float | None = None) -> Real:
    """Return a log range, in units of `scale`."""
    low, high = (float(f"{end * (scale or 1):.3g}") for end in (low, high))
    return Real(low, high, log=True)


def leaves(data: TrainingData, most: int | None = None) -> Integer:
    """Return the range of a tree's leaves, of which there is at most one per row."""
    n_rows = max(data.n_rows or NOMINAL_ROWS, 2)
    return up_to(min(n_rows, most or n_rows), low=2)


def leaf_rows(data: TrainingData, most: int, low: int = 1) -> Integer:
    """Return the range of the fewest rows in a leaf, which still allows splits."""
    most *= 4 if data.is_large else 1
    return up_to(min((data.n_rows or NOMINAL_ROWS) // 4, most), low)


def rbf_gamma(data: TrainingData) -> Real:
    """Return the range of a kernel's width, around the inverse of X's variance."""
    if data.variance is None:
        return decades(1e-4, 10)
    return decades(1e-2, 30, 1 / data.variance)


def scaled(ranges: Ranges, factor: float, *names: str) -> Ranges:
    """Multiply the log ranges of the named parameters, and their presets."""

    def multiplied(values: Any) -> Any:
        if isinstance(values, WithPresets):
            presets = tuple(factor * value for value in values.presets)
            return WithPresets(multiplied(values.values), presets)
        return decades(values.low, values.high, factor)

    return ranges | {name: multiplied(ranges[name]) for name in names if name in ranges}
