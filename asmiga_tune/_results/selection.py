"""Choose one member of a front."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray, check_number, warn
from asmiga_tune._core.dominance import non_dominated
from asmiga_tune._display.confidence import explain_shortfall
from asmiga_tune._display.text import printable
from asmiga_tune._metrics.constraints import (
    Constraint,
    check_constraint,
    parse_constraints,
)
from asmiga_tune._metrics.names import hint_for_name, resolve_name
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.uncertainty import ByMetric, Uncertainty, best_row
from asmiga_tune._metrics.units import QUANTITY, format_value, parse_quantity
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.pareto import keeps
from asmiga_tune._rounding import is_close, merge_close
from asmiga_tune._summary.summary import Summary, outgrown_limits

RULES = ("knee", "one_se")
NOTHING_TO_SELECT = (
    "There is nothing to select: the front is empty, or has no member with finite "
    "objectives. If no candidate kept the constraints, loosen them; "
    "cv_results_['constraint_violation'] shows the closest misses."
)


@dataclass(frozen=True, eq=False)
class Selection:
    """How to choose a row: the checked arguments of `select`, or any `refit`.

    If `is_relative`, then `within` is a share of the best value. Unless
    `is_on_front`, a dominated row may win too.
    """

    best_on: str | None = None
    rule: str | None = None
    constraints: tuple[Constraint, ...] = ()
    within: float | None = None
    is_relative: bool = False
    weights: FloatArray | None = None
    is_on_front: bool = True


def check_selection(
    spec: MetricSpec,
    n_splits: int,
    argument: str,
    rule: Any = None,
    *,
    where: Any = None,
    within: Any = None,
    weights: Any = None,
) -> Selection:
    """Check a selection as far as can be done without results.

    `argument` is "refit" or "select", whichever the user wrote it in.
    """
    names = [*spec.metrics, *RULES]
    named = ("select({}=...)" if argument == "select" else "refit[{!r}]").format
    if isinstance(rule, str):
        rule = resolve_name(rule, names)
    if rule is not None and not (isinstance(rule, str) and rule in names):
        raise ValueError(
            f"The rule {rule!r} in {argument} is not a measured metric, 'knee' or "
            f"'one_se'. {_suggest_rule(rule, names, argument)}"
        )
    if rule is not None and weights is not None:
        raise ValueError(
            f"{argument} got both the rule {rule!r} and weights={weights!r}, which "
            "each make the choice. Give one of them."
        )
    best_on, rule = (rule, None) if rule in spec.metrics else (None, rule)
    if rule == "one_se":
        is_resampled = spec.confidence and not spec.objective_metrics[0].is_cost
        _check_one_se(n_splits > 1 or bool(is_resampled), argument, within)
    return Selection(
        best_on,
        rule,
        check_where(where, spec, named("where")),
        _check_within(within, spec, named("within")),
        isinstance(within, str) and "%" in within,
        _check_weights(weights, spec, named("weights")),
    )


def choose(summary: Summary, selection: Selection) -> int:
    """Return the position of the member that `selection` picks."""
    left = _eligible(summary, selection.constraints)
    columns = {name: summary.column(name) for name in summary.spec.metrics}
    for name in summary.spec.objectives:
        columns[name][left] = merge_close(columns[name][left])

    def noise(best: int, others: IntArray) -> FloatArray:
        return summary.noise(summary.members[best])[others]

    return pick(summary.spec, selection, columns, left, noise)


def choose_on_resample(
    uncertainty: Uncertainty, selection: Selection, columns: ByMetric, rows: IntArray
) -> int:
    """Return the one of `rows` that `selection` would pick if they had these values."""
    spec = uncertainty.spec
    if not selection.rule and selection.within is None and selection.weights is None:
        return best_row(spec, selection.best_on or spec.objectives[0], columns, rows)
    losses = np.column_stack([columns[name][rows] for name in spec.objectives])
    front = rows[non_dominated(losses * spec.signs, np.ones(len(rows), bool))]
    noise = partial(uncertainty.noise, spec.objectives[0])
    return pick(spec, selection, columns, front, noise)


def pick(
    spec: MetricSpec,
    selection: Selection,
    columns: ByMetric,
    left: IntArray,
    noise: Callable[[int, IntArray], FloatArray],
) -> int:
    """Pick one of `left`, the positions in `columns` of the rows that qualify."""
    objectives = spec.objectives
    values = np.column_stack([columns[name] for name in objectives])
    # In this order, the first of equally good members is the best on the objectives.
    left = left[np.lexsort((values[left] * spec.signs).T[::-1])]

    first = values[left, 0]
    within: Any = (
        noise(left[0], left) if selection.rule == "one_se" else selection.within
    )
    if within is not None:
        within *= abs(first[0]) if selection.is_relative else 1
        gap = np.abs(first - first[0])
        edge = first[0] + spec.signs[0] * within
        left = left[(gap <= within) | is_close(gap, within) | is_close(first, edge)]

    if selection.weights is not None:
        total = _normalised(spec.as_losses(values[left])) @ selection.weights
        return int(left[_is_least(1 + total).argmax()])
    if selection.rule == "knee":
        return int(left[_knee(_normalised(spec.as_losses(values[left])))])
    default = objectives[0] if within is None else objectives[:2][-1]
    name = default if selection.best_on is None else selection.best_on
    losses = spec.metrics[name].sign * columns[name][left]
    if np.isnan(losses).all():
        raise ValueError(f"No member has a value for {name!r}. Use another rule.")
    return int(left[_is_least(losses).argmax()])


def describe_miss(
    spec: MetricSpec,
    where: Sequence[Constraint],
    columns: ByMetric,
    uncertainty: Uncertainty | None,
) -> str:
    """Quote `where`, and say what some rows offer instead."""
    texts = list(dict.fromkeys(limit.text for limit in where))
    ranges = []
    for name in dict.fromkeys(limit.name for limit in where):
        low = format_value(np.fmin.reduce(columns[name]), spec.metrics[name])
        high = format_value(np.fmax.reduce(columns[name]), spec.metrics[name])
        ranges.append(f"{name} runs from {low} to {high}")
    text = f"where={texts!r}"
    if uncertainty is not None and uncertainty.on_scores(where):
        text += f" with confidence={uncertainty.confidence:g}"
    text += f": {printable('; '.join(ranges))}."
    return f"{text} {explain_shortfall(uncertainty, where)}".rstrip()


def warn_of_refitted_costs(
    summary: Summary, member: Candidate, where: Iterable[Constraint]
) -> None:
    """Warn of each limit that `member` violates only after its refit."""
    limits = [*summary.spec.constraints, *where]
    for c, cost in outgrown_limits(
        summary.refitted_costs, member.index, limits
    ).items():
        metric = summary.spec.metrics[c.name]
        message = (
            f"The selected member keeps {c.text!r} on the folds, with "
            f"{format_value(member.scores[c.name], metric)}. Refitted on all the "
            f"data, its {c.name} is {format_value(cost, metric)}. To choose on "
            "refitted costs, use fit_selected, or with refit_front=True "
            "score_front(X, y).select(...)."
        )
        warn(printable(message))


def _is_least(values: FloatArray) -> BoolArray:
    least = np.nanmin(values)
    return (values == least) | is_close(values, least)


def _normalised(losses: FloatArray) -> FloatArray:
    """Scale each column from 0, its best value, to 1, its worst."""
    widths = np.ptp(losses, axis=0)
    return (losses - losses.min(axis=0)) / np.where(widths > 0, widths, 1.0)


def _knee(shares: FloatArray) -> int:
    """Return the point with the least sum of normalised losses.

    On a linear or concave front that is an extreme point, which is no compromise.
    Then the point whose greatest normalised loss is least is taken.
    """
    # Adding 1 judges rounding against the range of the shares, even near zero.
    totals = 1 + shares.sum(axis=1)
    worst = 1 + shares.max(axis=1)
    furthest = int(_is_least(totals).argmax())
    if not is_close(worst[furthest], 2.0):
        return furthest
    return int(_is_least(np.where(_is_least(worst), totals, np.nan)).argmax())


def _eligible(summary: Summary, constraints: tuple[Constraint, ...]) -> IntArray:
    keep = np.isfinite(summary.values).all(axis=1)
    if not keep.any():
        raise ValueError(NOTHING_TO_SELECT)
    columns = {limit.name: summary.column(limit.name) for limit in constraints}
    rows = np.array([member.index for member in summary.members])
    keep &= keeps(constraints, columns, rows, summary.uncertainty)
    if not keep.any():
        miss = describe_miss(summary.spec, constraints, columns, summary.uncertainty)
        raise ValueError(
            f"No member of the front keeps {miss} Loosen it, or use "
            "fit_selected(X, y, select={'where': ...}), which also looks at the "
            "candidates off the front."
        )
    return np.flatnonzero(keep)


def _suggest_rule(rule: Any, names: list[str], argument: str) -> str:
    if isinstance(rule, str) and any(sign in rule for sign in "<>"):
        return (
            f"For a constraint, write where={rule!r} in pareto_front_.select, and "
            f"elsewhere {argument}={{'where': {rule!r}}}."
        )
    return hint_for_name(str(rule), names)


def _check_one_se(has_noise: bool, argument: str, within: Any) -> None:
    if within is not None:
        raise ValueError(
            f"{argument} got both 'one_se' and within={within!r}, which each set the "
            "tolerance. Give one of them."
        )
    if not has_noise:
        raise ValueError(
            f"The rule 'one_se' in {argument} needs several folds to estimate a "
            "standard error, but the scores come from a single test set. Use a cv "
            "with several folds, or give a tolerance, such as within=0.01."
        )


def _check_within(within: Any, spec: MetricSpec, argument: str) -> float | None:
    if isinstance(within, str) and (quantity := QUANTITY.fullmatch(within.strip())):
        text = within
        metric = spec.metrics[spec.objectives[0]]
        try:
            within, unit = parse_quantity(quantity[1], quantity[2])
        except ValueError as error:
            raise ValueError(f"Cannot read {text!r} in {argument}: {error}") from None
        if unit is not None:
            bound = Constraint(metric.name, within, True, False, text, unit)
            check_constraint(bound, metric, argument)
    return None if within is None else check_number(argument, within, low=0)


def check_where(where: Any, spec: MetricSpec, argument: str) -> tuple[Constraint, ...]:
    """Parse one constraint string or several, on metrics that were measured."""
    if where is None:
        return ()
    several = isinstance(where, Iterable) and not isinstance(where, str | Mapping)
    texts = where if several else [where]
    constraints = tuple(
        replace(constraint, name=resolve_name(constraint.name, spec.metrics))
        for text in texts
        for constraint in parse_constraints(text, argument, spec.metrics)
    )
    for c in constraints:
        if c.name not in spec.metrics:
            raise ValueError(
                f"{c.text!r} in {argument} constrains {c.name!r}, which the search "
                "does not measure. "
                + hint_for_name(c.name, spec.metrics, spec.parameters, c)
            )
        check_constraint(c, spec.metrics[c.name], argument)
    return constraints


def _check_weights(weights: Any, spec: MetricSpec, argument: str) -> FloatArray | None:
    if weights is None:
        return None
    checked = one_per_objective(weights, spec, argument, missing=0.0, low=0)
    if not checked.any():
        raise ValueError(f"{argument} needs a weight above zero, got {weights!r}.")
    return checked / checked.max()


def one_per_objective(
    given: Any,
    spec: MetricSpec,
    argument: str,
    missing: float | None = None,
    low: float = -math.inf,
) -> FloatArray:
    """Read numbers given by name or in order; a dict may leave out `missing` ones."""
    names = spec.objectives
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
