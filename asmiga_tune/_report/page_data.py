"""The rows of a search, as the JSON that the page's scripts read."""

import math
import textwrap
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, is_number
from asmiga_tune._display.axes import in_view
from asmiga_tune._display.confidence import describe_near_limits
from asmiga_tune._display.source import Source, keyword_argument
from asmiga_tune._display.table import digits_to_tell_apart
from asmiga_tune._display.text import format_in_full, one_line, short_names
from asmiga_tune._metrics.constraints import parse_constraints
from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.units import SHOWN_SYMBOLS, parse_quantity, unit_symbols
from asmiga_tune._report.margin_data import confidence_data, score_data
from asmiga_tune._report.recipes import RECIPES
from asmiga_tune._report.report import Report, best_of, one_se_title
from asmiga_tune._results.pareto import split_values, timing_range
from asmiga_tune._rounding import TOLERANCE
from asmiga_tune._space.space import MODEL
from asmiga_tune._summary.summary import Summary, is_checked_after_refit

Json = dict[str, Any]

# What decides a pick keeps every digit. The rest is only shown.
_DIGITS = 6
_COMMENT_WIDTH = 46
_STATUS_WORDS = {
    "ok": "not finite",
    "timed_out": "timed out",
    "dropped": "dropped early",
}


def page_data(report: Report) -> Json:
    """Return columns with an entry for each row, and None for what is not finite."""
    summary = report.summary
    spec = report.summary.spec
    names = list(dict.fromkeys([*spec.required, *spec.metrics]))
    parameters = spec.in_order(k for params in report.table["params"] for k in params)
    is_drawn = summary.feasible | summary.infeasible | summary.dropped
    curves = summary.convergence
    n_fitted = np.arange(1, len(curves.by_fit) + 1)
    return {
        "nObjectives": len(spec.objectives),
        "nSplits": summary.n_splits,
        "splitName": "block" if summary.n_held_out else "fold",
        "meanName": "all blocks" if summary.is_pooled else "mean",
        "nTrain": summary.n_train,
        "fewerRows": _fewer_rows(summary),
        "tolerance": TOLERANCE,
        "metrics": [_metric(report, spec.metrics[name]) for name in names],
        "parameters": [
            _parameter(report, name, short)
            for name, short in short_names(parameters).items()
        ],
        "estimator": _source(report.estimator),
        "kinds": _kinds(report),
        "models": _models(summary),
        "front": summary.front_rows.tolist(),
        "fits": summary.fitted_rows.tolist(),
        "baseline": summary.baseline and summary.baseline.index,
        "chosen": summary.chosen and summary.chosen.index,
        "chosenRows": summary.chosen_n_rows,
        "firstRow": _closest_to_feasible(report),
        "outOfView": np.flatnonzero(is_drawn & ~in_view(summary)).tolist(),
        "feasible": np.flatnonzero(summary.feasible).tolist(),
        "complete": np.flatnonzero(summary.feasible | summary.infeasible).tolist(),
        "boxes": _boxes(spec, names),
        "whatToLoad": textwrap.wrap(" ".join(report.what_to_load), _COMMENT_WIDTH),
        "constraints": [
            {
                "metric": names.index(constraint.name),
                "bound": constraint.bound,
                "upper": constraint.upper,
                "strict": constraint.strict,
                "text": one_line(constraint.text),
            }
            for constraint in spec.constraints
        ],
        "broken": _broken(report),
        "nearLimits": {
            member.index: near[0]
            for member in summary.members
            if (near := describe_near_limits(summary, member, "It"))
        },
        "confidence": summary.uncertainty and confidence_data(summary.uncertainty),
        "errors": report.errors,
        "rules": _rules(summary),
        "byCandidates": _curve(curves.count_label, n_fitted, curves.by_fit),
        "byTime": _time_curve(summary),
    }


def extra_digits(summary: Summary, metric: Metric) -> int:
    """Return how many more digits than usual the whole page shows of a metric."""
    members = summary.column(metric.name)
    return digits_to_tell_apart(members[np.isfinite(members)], metric)


def _fewer_rows(summary: Summary) -> dict[int, int]:
    """Return the training rows of each row that had fewer than all."""
    counts = [] if summary.n_resources is None else summary.n_resources.tolist()
    return {row: n for row, n in enumerate(counts) if 0 < n < summary.n_train}


def _models(summary: Summary) -> Json | None:
    """Return the kinds of model, and for each row the place of its own among them."""
    if summary.kinds is None:
        return None
    places = {kind: place for place, kind in enumerate(dict.fromkeys(summary.kinds))}
    return {
        "names": list(map(one_line, places)),
        "places": [places[kind] for kind in summary.kinds],
    }


def _rounded(values: FloatArray) -> list[float | None]:
    return [
        _short(float(f"{value:.{_DIGITS}g}")) if math.isfinite(value) else None
        for value in np.asarray(values, dtype=float).tolist()
    ]


def _short(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _metric(report: Report, metric: Metric) -> Json:
    summary = report.summary
    table = report.table
    name = metric.name
    moments = {}
    for moment in ("mean", "std"):
        column = table[f"{moment}_test_{name}"]
        moments[moment] = values = _rounded(column)
        if moment == "mean" or name == summary.spec.objectives[0]:
            for row in np.flatnonzero(np.isfinite(column)):
                values[row] = _short(float(column[row]))
    symbols = unit_symbols(metric.unit) if metric.unit else []
    shown = SHOWN_SYMBOLS[metric.unit] if metric.unit else ()
    members = summary.column(name)
    recipe = RECIPES.get(name) if metric == COSTS.get(name) else None
    return moments | {
        "name": one_line(name),
        "higher": metric.greater_is_better,
        "log": metric.log,
        "isCount": metric.log and all(v.is_integer() for v in members.tolist()),
        "extraDigits": extra_digits(summary, metric),
        "resampled": summary.uncertainty and score_data(summary.uncertainty, name),
        "timing": _timing(report, metric),
        "canGrow": metric.is_cost and is_checked_after_refit(name),
        "recipe": recipe and asdict(recipe),
        "refitted": {
            row: costs[name]
            for row, costs in (summary.refitted_costs or {}).items()
            if math.isfinite(costs.get(name, math.nan))
        },
        "unitName": metric.unit,
        "unit": {"bytes": "B", "seconds": "s", None: ""}[metric.unit],
        "units": _factors(symbols if metric.is_cost else [*symbols, "%"]),
        "shownUnits": _factors(list(shown)),
        "folds": [
            _rounded(table[f"split{fold}_test_{name}"])
            for fold in range(summary.n_splits)
        ],
    }


def _timing(report: Report, metric: Metric) -> list[list[float | None]] | None:
    """Return the `timing_range` of every row, if the metric is such an objective."""
    summary = report.summary
    if not (metric.is_timing and metric.name in summary.spec.objectives):
        return None
    rows = np.arange(len(summary.points))
    times = split_values(report.table, summary.n_splits, metric.name, rows)
    return [
        [value if math.isfinite(value) else None for value in end.tolist()]
        for end in timing_range(times)
    ]


def _boxes(spec: MetricSpec, names: list[str]) -> list[Json]:
    """Return the limits that can be typed: each metric's worse side, and any other."""
    sides = [(name, not spec.metrics[name].greater_is_better) for name in names]
    sides += [(constraint.name, constraint.upper) for constraint in spec.constraints]
    return [
        {
            "metric": names.index(name),
            "upper": upper,
            "where": _where(name, upper, spec),
            "isRequired": name in spec.required,
        }
        for name, upper in dict.fromkeys(sides)
    ]


def _factors(symbols: list[str]) -> list[tuple[str, float]]:
    return [(symbol, parse_quantity("1", symbol)[0]) for symbol in symbols]


def _where(name: str, upper: bool, spec: MetricSpec) -> str:
    """Return a Python string that, with a bound at its end, limits a metric."""
    sign = "<=" if upper else ">="
    for quote in ("", "'", '"', "`"):
        text = f"{quote}{name}{quote} {sign} "
        with suppress(ValueError):
            parsed = parse_constraints(f"{text}1", names=spec.metrics)
            if [constraint.name for constraint in parsed] == [name]:
                break
    return repr(text)


def _source(source: Source) -> Json:
    return {"code": source.code, "needs": list(source.needs.values())}


def _parameter(report: Report, name: str, short: str) -> Json:
    """Return a cell for each row: None, a number, or a place in `objects` as text."""
    cells: list[float | str | None] = []
    objects: list[Json] = []
    places: dict[object, str] = {}
    for params in report.table["params"]:
        value = params.get(name)
        value = value.item() if isinstance(value, np.generic) else value
        # JavaScript writes these as Python does. It would write 1.0 as 1.
        is_fraction = type(value) is float and value % 1 > 0
        if (
            name not in params
            or is_fraction
            or (type(value) is int and abs(value) < 1e4)
        ):
            cells.append(value)
            continue
        key = (type(value), value) if type(value) in (int, float, str) else id(value)
        if key not in places:
            places[key] = str(len(objects))
            number = float(value) if is_number(value) and abs(value) < 1e300 else None
            shown = {"text": format_in_full(value), "number": number}
            objects.append(shown | _source(report.source_of(name, value)))
        cells.append(places[key])
    baseline = report.summary.baseline
    if baseline is not None and name in report.given and name not in baseline.params:
        # This value is only shown, since the estimator's own code has it.
        given = report.given[name]
        cells[baseline.index] = str(len(objects))
        number = None if isinstance(given, str) else float(given)
        objects.append({"text": format_in_full(given), "number": number})
    keyword = name.removeprefix(f"{MODEL}__") if report.is_list else name
    before, after = keyword_argument(keyword, "\0").split("\0")
    names = {"name": one_line(name), "short": short, "before": before, "after": after}
    roles = {
        "isModel": report.is_list and name == MODEL,
        "isKind": name in report.kind_parameters,
    }
    return names | roles | {"cells": cells, "objects": objects}


def _kinds(report: Report) -> list[str]:
    summary = report.summary
    status = map(str, report.table["status"])
    kinds = np.array([_STATUS_WORDS.get(word, word) for word in status], dtype=object)
    kinds[summary.infeasible] = "infeasible"
    kinds[summary.feasible] = "dominated"
    on_front = set(map(tuple, summary.points[summary.front_rows].tolist()))
    ties = np.array([tuple(point) in on_front for point in summary.points.tolist()])
    kinds[summary.feasible & ties] = "tied with the front"
    kinds[summary.front_rows] = "front"
    return kinds.tolist()


def _closest_to_feasible(report: Report) -> int:
    violation = report.table["constraint_violation"]
    return int(np.where(report.summary.infeasible, violation, np.inf).argmin())


def _broken(report: Report) -> dict[int, list[int]]:
    """Return the places of the constraints that each infeasible row breaks."""
    broken: dict[int, list[int]] = {}
    uncertainty = report.summary.uncertainty
    for place, constraint in enumerate(report.summary.spec.constraints):
        values = report.table[f"mean_test_{constraint.name}"]
        if uncertainty is not None:
            values = uncertainty.cautious(constraint, uncertainty.margin())
        holds = constraint.holds(values)
        for row in np.flatnonzero(report.summary.infeasible & ~holds).tolist():
            broken.setdefault(row, []).append(place)
    return broken


def _rules(summary: Summary) -> list[Json]:
    """Return the rules that the reader can pick by, each with its Python argument."""
    metrics = summary.spec.objective_metrics
    rules: list[Json] = [
        {
            "kind": "best",
            "objective": place,
            "key": one_line(m.name),
            "label": f"the {best_of(m)}",
            "argument": repr(m.name) if place else "",
        }
        for place, m in enumerate(metrics)
    ]
    labels = {"knee": "the knee"}
    if summary.has_noise:
        labels["one_se"] = f"the {one_se_title(summary.spec)}"
    # In `select`, a metric's name wins over a rule's.
    return rules + [
        {"kind": kind, "key": kind, "label": label, "argument": repr(kind)}
        for kind, label in labels.items()
        if len(metrics) > 1 and kind not in summary.spec.metrics
    ]


def _curve(title: str, x: Any, y: FloatArray) -> Json:
    """Keep only the corners of a staircase."""
    corners = np.diff(y, prepend=-1) > 0
    corners[-1] = True
    return {"title": title, "x": _rounded(x[corners]), "y": _rounded(y[corners])}


def _time_curve(summary: Summary) -> Json:
    seconds, volumes = summary.convergence.by_time
    units = [("hours", 3600), ("minutes", 60)]
    unit, factor = next((u for u in units if seconds[-1] > 5 * u[1]), ("seconds", 1))
    what = "of search" if summary.has_clock else "of fitting and scoring"
    return _curve(f"{unit} {what}", seconds / factor, volumes)
