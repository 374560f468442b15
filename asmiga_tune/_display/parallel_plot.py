"""Parallel coordinates: the plot of a front with four or more objectives."""

import textwrap
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from asmiga_tune._checks import FloatArray, import_extra
from asmiga_tune._display import axes
from asmiga_tune._display.baseline import scored_baseline
from asmiga_tune._display.text import one_line
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._summary.summary import Summary

_BACKGROUND_STYLES: dict[str, dict[str, Any]] = {
    "dominated": {"color": axes.GREY, "alpha": 0.25},
    "infeasible": {"color": axes.CONSTRAINT_COLOUR, "alpha": 0.15},
    "dropped early": {"color": axes.GREY, "alpha": 0.25, "linestyle": ":"},
}
# The values that scale a plot's vertical axes ("rulers"), for later fronts to reuse.
_RULERS: "WeakKeyDictionary[Any, FloatArray]" = WeakKeyDictionary()


def draw_parallel(summary: Summary, ax: Any) -> None:
    """Draw a line for each candidate across one vertical axis per objective."""
    known = next((_RULERS[c] for c in ax.collections if c in _RULERS), None)
    if known is None:
        known = summary.points[axes.in_view(summary)]
        known = known if len(known) else np.ones((1, known.shape[1]))
        _RULERS[_draw_rulers(summary, ax, known)] = known

    def draw(values: FloatArray, **style: Any) -> None:
        collections = import_extra("matplotlib.collections", "plot")
        values = values[np.isfinite(values).all(axis=1)]
        heights = np.column_stack(
            [
                _heights(values[:, k], known[:, k], m)
                for k, m in enumerate(summary.spec.objective_metrics)
            ]
        )
        lines = [list(enumerate(row)) for row in heights]
        ax.add_collection(collections.LineCollection(lines, **style))

    if not summary.on_new_data:
        for kind, label, rows in axes.background(summary):
            style = _BACKGROUND_STYLES[kind]
            draw(summary.points[rows], label=label, linewidth=0.6, zorder=1, **style)
    dashes = "--" if summary.on_new_data else "-"
    if summary.members:
        # The more lines, the thinner and fainter each must be.
        weight = float(np.clip(3 / np.sqrt(len(summary.members)), 0.4, 0.9))
        style = {"linewidth": 2.2 * weight, "alpha": weight, "linestyle": dashes}
        for _, group, named in axes.kind_groups(summary, ax):
            draw(summary.values[group], zorder=2, **style, **named)
    broken = summary.violates_constraints()
    if broken.any():
        style = {"color": axes.CONSTRAINT_COLOUR, "linestyle": dashes, "linewidth": 1.2}
        draw(summary.values[broken], label="breaks a constraint", zorder=2, **style)
    if baseline := scored_baseline(summary):
        style = {"color": axes.INK, "linewidth": 1.6, "linestyle": "-.", "zorder": 3}
        label = axes.baseline_label(summary)
        draw(summary.points[[baseline.index]], label=label, **style)
    if summary.chosen is not None:
        scores = summary.chosen.scores
        values = np.array([[scores[name] for name in summary.spec.objectives]])
        style = {"color": axes.INK, "linewidth": 2.6, "linestyle": dashes}
        draw(values, label=axes.chosen_label(summary), zorder=3, **style)

    low, high = ax.dataLim.intervaly
    ax.set_ylim(min(low, 0) - 0.04, max(high, 1) + 0.04)
    axes.add_legend(ax, loc="upper left", bbox_to_anchor=(1, 1))


def _heights(values: Any, known: FloatArray, metric: Metric) -> FloatArray:
    """Place values on a ruler from 0, the worst of `known`, to 1, the best."""
    values = np.asarray(values, dtype=float)
    zone = axes.linear_zone(known)
    if metric.log and zone is not None:
        values = np.arcsinh(values / zone)
        known = np.arcsinh(known / zone)
    elif metric.log:
        # The ruler cannot change under earlier lines, so zero goes a little beyond it.
        values = np.log(np.where(values > 0, values, known.min() / 2))
        known = np.log(known)
    middle = (known.min() + known.max()) / 2
    return 0.5 - metric.sign * (values - middle) / (np.ptp(known) or abs(middle) or 1)


def _draw_rulers(summary: Summary, ax: Any, known: FloatArray) -> Any:
    metrics = summary.spec.objective_metrics
    rulers = ax.vlines(
        range(len(metrics)), 0, 1, color=axes.INK, linewidth=0.9, zorder=4
    )
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for k, metric in enumerate(metrics):
        column = known[:, k]
        low = column.min()
        high = column.max()
        zone = axes.linear_zone(column)
        ticks = axes.round_values(metric, low, high, zone) if low < high else [low]
        heights = _heights(ticks, column, metric)
        ax.plot([k] * len(ticks), heights, "_", color=axes.INK, zorder=4)
        for label, height in zip(axes.tick_labels(metric, ticks), heights, strict=True):
            ax.annotate(
                label,
                (k, height),
                xytext=(-6, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize="small",
                bbox=box,
                zorder=5,
            )
    _draw_constraints(summary, ax, known)
    names = [textwrap.wrap(one_line(metric.name), 18) for metric in metrics]
    ax.set_xticks(range(len(names)), ["\n".join(map(axes.literal, n)) for n in names])
    ax.set_xlim(-0.5, len(metrics) - 0.85)
    ax.set_yticks([])
    ax.set_ylabel("better →")
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)
    return rulers


def _draw_constraints(summary: Summary, ax: Any, known: FloatArray) -> None:
    """Thicken the part of each ruler that a constraint excludes."""
    spec = summary.spec
    for constraint in spec.constraints:
        label = f"constraint: {axes.literal(constraint.text)}"
        if constraint.name not in spec.objectives:
            ax.plot([], [], linestyle="none", label=label)
            continue
        k = spec.objectives.index(constraint.name)
        metric = spec.metrics[constraint.name]
        edge = np.clip(_heights([constraint.bound], known[:, k], metric)[0], 0, 1)
        end = float(constraint.upper == metric.greater_is_better)
        style = {"linewidth": 6, "alpha": 0.6, "solid_capstyle": "butt", "zorder": 3}
        ax.plot([k, k], [edge, end], color=axes.CONSTRAINT_COLOUR, label=label, **style)
