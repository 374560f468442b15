"""Choose one member of a front."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray, check_number, warn
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.limits import Limit, check_limit, parse_limits
from asmiga_tune._evaluation.metric_names import hint_for_name, resolve_name
from asmiga_tune._evaluation.units import QUANTITY, format_value, parse_quantity
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.contents import Contents
from asmiga_tune._results.points import normalised, signs_of
from asmiga_tune._results.text import printable
from asmiga_tune._rounding import is_close, merge_close

RULES = ("knee", "one_se")


@dataclass(frozen=True, eq=False)
class Selection:
    """The checked arguments of `ParetoFront.select`.

    If `is_relative`, then `within` is a share of the best value.
    """

    best_on: str | None
    rule: str | None
    limits: tuple[Limit, ...]
    within: float | None
    is_relative: bool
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
    if isinstance(rule, str):
        rule = resolve_name(rule, names)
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
    return Selection(
        best_on,
        rule,
        _check_where(where, goals, f"where of {argument}"),
        _check_within(within, goals, f"within of {argument}"),
        isinstance(within, str) and "%" in within,
        _check_weights(weights, goals, f"weights of {argument}"),
    )


def choose(contents: Contents, selection: Selection) -> int:
    """Return the position of the member that `selection` picks."""
    metrics, objectives = contents.points.metrics, contents.goals.objectives
    left = _eligible(contents, selection.limits)
    values = contents.values
    values[left] = merge_close(values[left])
    # In this order, the first of equally good members is the best on the objectives.
    left = left[np.lexsort((values[left] * signs_of(metrics)).T[::-1])]

    within, first = selection.within, values[left, 0]
    if selection.rule == "one_se":
        # The std divides by n, so this is the usual sample deviation over sqrt(n).
        std = contents.spread(objectives[0])[left[0]]
        within = float(np.nan_to_num(std)) / math.sqrt(contents.n_splits - 1)
    if within is not None:
        within *= abs(first[0]) if selection.is_relative else 1
        gap, edge = np.abs(first - first[0]), first[0] + metrics[0].sign * within
        left = left[(gap <= within) | is_close(gap, within) | is_close(first, edge)]

    if selection.weights is not None:
        total = normalised(values[left], metrics) @ selection.weights
        return int(left[_is_least(1 + total).argmax()])
    if selection.rule == "knee":
        return int(left[_knee(normalised(values[left], metrics))])
    default = objectives[0] if within is None else objectives[:2][-1]
    name = default if selection.best_on is None else selection.best_on
    losses = contents.goals.metrics[name].sign * contents.column(name)[left]
    if np.isnan(losses).all():
        raise ValueError(f"No member has a value for {name!r}. Use another rule.")
    return int(left[_is_least(losses).argmax()])


def warn_if_outgrown(
    contents: Contents, member: Candidate, limits: Iterable[Limit]
) -> None:
    """Warn of each limit that `member` kept on the folds, and breaks as refitted."""
    costs = (contents.refitted_costs or {}).get(member.index, {})
    for limit in limits:
        if limit.name in costs and not limit.holds(costs[limit.name]):
            metric = contents.goals.metrics[limit.name]
            warn(
                printable(
                    f"The selected member keeps {limit.text!r} on the folds, with "
                    f"{format_value(member.scores[limit.name], metric)}. Refitted on "
                    f"all the data, as in front_estimators_, its {limit.name} is "
                    f"{format_value(costs[limit.name], metric)}. To choose on refitted "
                    "costs, use score_front(X, y).select(...)."
                )
            )


def _is_least(values: FloatArray) -> BoolArray:
    least = np.nanmin(values)
    return (values == least) | is_close(values, least)


def _knee(shares: FloatArray) -> int:
    """Return the point that bulges furthest towards the best corner.

    A straight or hollow front has no bulge, and the furthest point is then an end.
    An end is no compromise, so the point whose worst share is least is taken.
    """
    # Adding 1 judges rounding against the range of the shares, even near zero.
    totals, worst = 1 + shares.sum(axis=1), 1 + shares.max(axis=1)
    furthest = int(_is_least(totals).argmax())
    if not is_close(worst[furthest], 2.0):
        return furthest
    return int(_is_least(np.where(_is_least(worst), totals, np.nan)).argmax())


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
    return printable(
        f"{name} runs from {format_value(low, metric)} to {format_value(high, metric)}"
    )


def _suggest_rule(rule: Any, names: list[str]) -> str:
    if isinstance(rule, str) and any(sign in rule for sign in "<>"):
        return f"For a limit, write where={rule!r}."
    return hint_for_name(str(rule), names)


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


def _check_within(within: Any, goals: Goals, argument: str) -> float | None:
    if isinstance(within, str) and (quantity := QUANTITY.fullmatch(within.strip())):
        text, metric = within, goals.metrics[goals.objectives[0]]
        try:
            within, unit = parse_quantity(quantity[1], quantity[2])
        except ValueError as error:
            raise ValueError(f"Cannot read {text!r} in {argument}: {error}") from None
        if unit is not None:
            check_limit(
                Limit(metric.name, within, True, False, text, unit), metric, argument
            )
    return None if within is None else check_number(argument, within, low=0)


def _check_where(where: Any, goals: Goals, argument: str) -> tuple[Limit, ...]:
    if where is None:
        return ()
    several = isinstance(where, Iterable) and not isinstance(where, str | Mapping)
    texts = where if several else [where]
    limits = tuple(
        replace(limit, name=resolve_name(limit.name, goals.metrics))
        for text in texts
        for limit in parse_limits(text, argument, goals.metrics)
    )
    for limit in limits:
        if limit.name not in goals.metrics:
            hint = hint_for_name(limit.name, goals.metrics, goals.parameters, limit)
            raise ValueError(
                f"{limit.text!r} in {argument} limits {limit.name!r}, which the search "
                f"does not measure. {hint}"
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
        given = {resolve_name(str(key), names): value for key, value in given.items()}
        for name in given:
            if name not in names:
                raise ValueError(
                    f"{name!r} in {argument} is not an objective. "
                    f"{hint_for_name(name, names)}"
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
