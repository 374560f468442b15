"""Choose one member of a front."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray, check_number, suggest
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.limits import Limit, check_limit, parse_limits
from asmiga_tune._evaluation.units import format_value
from asmiga_tune._results.contents import Contents
from asmiga_tune._results.points import normalised, signs_of

RULES = ("knee", "one_se")
# Differences of rounding, as in 0.95 - 0.94 > 0.01, must not decide a choice.
_DECIMALS = 12


@dataclass(frozen=True, eq=False)
class Selection:
    """The checked arguments of `ParetoFront.select`."""

    best_on: str | None
    rule: str | None
    limits: tuple[Limit, ...]
    within: float | None
    weights: FloatArray | None


def check_selection(
    goals: Goals,
    n_splits: int,
    argument: str,
    rule: Any = None,
    *,
    where: Any = None,
    within: Any = None,
    weights: Any = None,
) -> Selection:
    """Check a selection as far as can be done without results.

    `argument` is what the user wrote it in, such as "refit" or "select".
    """
    names = [*goals.metrics, *RULES]
    if rule is not None and not (isinstance(rule, str) and rule in names):
        raise ValueError(
            f"The rule {rule!r} of {argument} is not a measured metric, 'knee' or "
            f"'one_se'. {_suggest_rule(rule, names)}"
        )
    if rule is not None and weights is not None:
        raise ValueError(
            f"{argument} got both the rule {rule!r} and weights={weights!r}, which "
            "each make the choice. Give one of them."
        )
    best_on, rule = (rule, None) if rule in goals.metrics else (None, rule)
    if rule == "one_se":
        _check_one_se(n_splits, argument, within)
    if within is not None:
        within = check_number(f"within of {argument}", within, low=0)
    return Selection(
        best_on,
        rule,
        _check_where(where, goals, f"where of {argument}"),
        within,
        _check_weights(weights, goals, f"weights of {argument}"),
    )


def choose(contents: Contents, selection: Selection) -> int:
    """Return the position of the member that `selection` picks."""
    metrics, objectives = contents.points.metrics, contents.goals.objectives
    values = contents.values
    left = _eligible(contents, selection.limits)
    # In this order, the first of equally good members is the best on the objectives.
    left = left[np.lexsort((values[left] * signs_of(metrics)).T[::-1])]

    within = selection.within
    if selection.rule == "one_se":
        # The std divides by n, so this is the usual sample deviation over sqrt(n).
        std = contents.spread(objectives[0])[left[0]]
        within = float(np.nan_to_num(std)) / math.sqrt(contents.n_splits - 1)
    if within is not None:
        first = values[left, 0]
        rounding = 4 * np.spacing(abs(first[0]) + within)
        left = left[np.abs(first - first[0]) <= within + rounding]

    if selection.weights is not None:
        total = normalised(values[left], metrics) @ selection.weights
        return int(left[total.round(_DECIMALS).argmin()])
    if selection.rule == "knee":
        return int(left[_knee(normalised(values[left], metrics))])
    default = objectives[0] if within is None else objectives[:2][-1]
    name = default if selection.best_on is None else selection.best_on
    losses = contents.goals.metrics[name].sign * contents.column(name)[left]
    if np.isnan(losses).all():
        raise ValueError(f"No member has a value for {name!r}. Use another rule.")
    return int(left[np.nanargmin(losses)])


def _knee(shares: FloatArray) -> int:
    """Return the point that bulges furthest towards the best corner.

    A straight or hollow front has no bulge, and the furthest point is then an end.
    An end is no compromise, so the point whose worst share is least is taken.
    """
    totals = shares.sum(axis=1).round(_DECIMALS)
    worst = shares.max(axis=1).round(_DECIMALS)
    furthest = int(totals.argmin())
    return furthest if worst[furthest] < 1 else int(np.lexsort((totals, worst))[0])


def _eligible(contents: Contents, limits: tuple[Limit, ...]) -> IntArray:
    keep = np.isfinite(contents.values).all(axis=1)
    if not keep.any():
        raise ValueError(
            "There is nothing to select: the front is empty, or has no member with "
            "finite objectives. If no candidate kept the constraints, loosen them; "
            "cv_results_['constraint_violation'] shows the closest misses."
        )
    for limit in limits:
        keep &= limit.holds(contents.column(limit.name))
    if not keep.any():
        texts = list(dict.fromkeys(limit.text for limit in limits))
        names = dict.fromkeys(limit.name for limit in limits)
        ranges = "; ".join(_describe_range(contents, name) for name in names)
        raise ValueError(
            f"No member of the front keeps where={texts!r}: {ranges}. Loosen it, or "
            "search again with it among the constraints."
        )
    return np.flatnonzero(keep)


def _describe_range(contents: Contents, name: str) -> str:
    metric, values = contents.goals.metrics[name], contents.column(name)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return (
        f"{name} runs from {format_value(low, metric)} to {format_value(high, metric)}"
    )


def _suggest_rule(rule: Any, names: list[str]) -> str:
    if isinstance(rule, str) and any(sign in rule for sign in "<>"):
        return f"For a limit, write where={rule!r}."
    return suggest(rule, names)


def _check_one_se(n_splits: int, argument: str, within: Any) -> None:
    if within is not None:
        raise ValueError(
            f"{argument} got both 'one_se' and within={within!r}, which each set the "
            "tolerance. Give one of them."
        )
    if n_splits < 2:
        raise ValueError(
            f"The rule 'one_se' of {argument} needs several folds to estimate a "
            "standard error, but the scores come from a single test set. Use a cv "
            "with several folds, or give a tolerance, such as within=0.01."
        )


def _check_where(where: Any, goals: Goals, argument: str) -> tuple[Limit, ...]:
    if where is None:
        return ()
    several = isinstance(where, Iterable) and not isinstance(where, str | Mapping)
    texts = where if several else [where]
    limits = tuple(limit for text in texts for limit in parse_limits(text, argument))
    for limit in limits:
        if limit.name not in goals.metrics:
            raise ValueError(
                f"{limit.text!r} in {argument} limits {limit.name!r}, which the search "
                f"does not measure. {suggest(limit.name, goals.metrics)}"
            )
        check_limit(limit, goals.metrics[limit.name], argument)
    return limits


def _check_weights(weights: Any, goals: Goals, argument: str) -> FloatArray | None:
    if weights is None:
        return None
    checked = one_per_objective(weights, goals, argument, missing=0.0, low=0)
    if not checked.any():
        raise ValueError(f"{argument} needs a weight above zero, got {weights!r}.")
    return checked / checked.max()


def one_per_objective(
    given: Any,
    goals: Goals,
    argument: str,
    missing: float | None = None,
    low: float = -math.inf,
) -> FloatArray:
    """Read numbers given by name or in order; a dict may leave out `missing` ones."""
    names = goals.objectives
    wanted = f"{argument} needs a number for each of {list(names)}, got {given!r}."
    if hasattr(given, "keys"):
        for name in given.keys():  # noqa: SIM118 (a pandas Series iterates its values)
            if name not in names:
                raise ValueError(
                    f"{name!r} in {argument} is not an objective. "
                    f"{suggest(name, names)}"
                )
        numbers = [given.get(name, missing) for name in names]
    elif np.iterable(given) and not isinstance(given, str | set):
        numbers = list(given)
    else:
        raise TypeError(f"{wanted} Give a dict by name, or a list in that order.")
    if len(numbers) != len(names) or any(number is None for number in numbers):
        raise ValueError(wanted)
    return np.array(
        [
            check_number(f"{name!r} in {argument}", number, low)
            for name, number in zip(names, numbers, strict=True)
        ]
    )
