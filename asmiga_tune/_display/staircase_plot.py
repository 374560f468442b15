"""The plot of a front with one, two or three objectives."""

import math
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, import_extra
from asmiga_tune._display import axes
from asmiga_tune._display.baseline import gains, scored_baseline
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._summary.summary import Summary

_BACKGROUND_STYLES: dict[str, dict[str, Any]] = {
    "dominated": {"color": axes.GREY, "s": 16, "linewidths": 0, "alpha": 0.6},
    "infeasible": {
        "color": axes.CONSTRAINT_COLOUR,
        "marker": "x",
        "s": 16,
        "alpha": 0.45,
        "linewidths": 0.9,
    },
    "dropped early": {
        "facecolors": "none",
        "edgecolors": axes.GREY,
        "s": 14,
        "linewidths": 0.7,
    },
}
_KIND_MARKERS = ("o", "^", "D", "P", "X", "p", "<")
# Above this many members, full-sized markers and error bars hide each other.
_CROWD = 25


def draw_staircase(summary: Summary, ax: Any) -> None:
    """Draw the first objective upwards, the second across and a third as colour."""
    if not summary.on_new_data:
        for kind, label, rows in axes.background(summary):
            x, y = _coordinates(summary.points[rows], np.flatnonzero(rows))
            ax.scatter(x, y, label=label, zorder=2, **_BACKGROUND_STYLES[kind])
    if np.isfinite(summary.values).all(axis=1).any():
        _draw_members(summary, ax)
    _draw_baseline(summary, ax)
    _draw_chosen(summary, ax)

    for direction, metric in zip("yx", summary.spec.objective_metrics, strict=False):
        _set_axis(summary, ax, direction, metric)
    if len(summary.spec.objectives) == 1:
        ticker = import_extra("matplotlib.ticker", "plot")
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10])
        )
        ax.set_xlabel("candidate (row of cv_results_)")
    for constraint in summary.spec.constraints:
        if constraint.name not in summary.spec.objectives[:2]:
            label = f"constraint: {axes.literal(constraint.text)}"
            ax.plot([], [], linestyle="none", label=label)
    ax.set_axisbelow(True)
    ax.grid(alpha=0.25)
    axes.add_legend(ax)


def _coordinates(values: FloatArray, rows: Any) -> tuple[Any, FloatArray]:
    return (values[:, 1] if values.shape[1] > 1 else rows), values[:, 0]


def _draw_members(summary: Summary, ax: Any) -> None:
    metrics = summary.spec.objective_metrics
    finite = np.isfinite(summary.values).all(axis=1)
    values = summary.values[finite]
    rows = np.array([member.index for member in summary.members])[finite]
    x, y = _coordinates(values, rows)
    _, colour, _ = axes.front_style(summary, ax)
    crowded = len(values) > _CROWD
    line_colour = axes.GREY if len(metrics) == 3 or summary.kinds else colour

    if len(metrics) > 1:
        # From the best on x onwards, each y holds until the next member improves it.
        losses = values * summary.spec.signs
        order = np.lexsort((losses[:, 0], losses[:, 1]))
        best = np.minimum.accumulate(losses[order, 0])
        steps = order[np.diff(best, prepend=np.inf) < 0]
        dashes = "--" if summary.on_new_data else "-"
        ax.step(x[steps], y[steps], dashes, where="post", color=line_colour, zorder=3)
    if summary.has_spread:
        some = slice(None, None, math.ceil(len(values) / _CROWD))
        bars = {
            f"{direction}err": _error_bars(summary, metric)[..., some]
            for direction, metric in zip("yx", metrics, strict=False)
        }
        width = 0.7 if crowded else 1.1
        ax.errorbar(
            x[some],
            y[some],
            fmt="none",
            ecolor=line_colour,
            elinewidth=width,
            alpha=0.45,
            **bars,
        )
    if summary.on_new_data and axes.earlier_fronts(ax):
        # Join each candidate to where cross-validation put it.
        old_x, old_y = _coordinates(summary.points[rows], rows)
        ax.plot([old_x, x], [old_y, y], color=colour, linewidth=0.7, alpha=0.5)

    size = float(np.clip(52 * _CROWD / len(values), 14, 52)) * (
        0.75 if summary.on_new_data else 1
    )
    scale = _colour_scale(ax, metrics[2], values[:, 2]) if len(metrics) == 3 else None
    for number, is_of_kind, named in axes.kind_groups(summary, ax):
        group = is_of_kind[finite]
        style: dict[str, Any] = named | {"edgecolors": "white"}
        style["linewidths"] = 0.3 if crowded else None
        if scale:
            del style["color"]
            style |= {"c": values[group, 2], "edgecolors": axes.INK, "linewidths": 0.5}
            style |= scale
        marker = _KIND_MARKERS[number % len(_KIND_MARKERS)]
        if summary.on_new_data and summary.kinds is None:
            marker = "D"
        dots = ax.scatter(x[group], y[group], s=size, marker=marker, zorder=5, **style)
    if scale:
        _draw_colour_bar(ax, dots, metrics[2])

    broken = summary.violates_constraints()[finite]
    if broken.any():
        label = "breaks a constraint"
        ring = {"facecolors": "none", "edgecolors": axes.CONSTRAINT_COLOUR}
        ax.scatter(x[broken], y[broken], 4 * size, label=label, zorder=6, **ring)


def _error_bars(summary: Summary, metric: Metric) -> FloatArray:
    values = summary.column(metric.name)
    spread = np.nan_to_num(summary.spread(metric.name), posinf=0)
    if not metric.log:
        return spread
    # A bar that reached zero would run off a log axis.
    below = np.where(values > 0, np.minimum(spread, 0.9 * values), spread)
    return np.array([below, spread])


def _draw_baseline(summary: Summary, ax: Any) -> None:
    """Mark the baseline, with an arrow to the member that its label speaks of."""
    baseline = scored_baseline(summary)
    if baseline is None:
        return
    rows = [baseline.index, *(summary.members[k].index for k in gains(summary))]
    x, y = _coordinates(summary.points[rows], rows)
    square = {"marker": "s", "facecolors": "none", "edgecolors": axes.INK, "s": 90}
    label = axes.baseline_label(summary)
    ax.scatter(x[:1], y[:1], label=label, linewidths=1.6, zorder=6, **square)
    if len(rows) > 1:
        arrow = {"arrowstyle": "->", "color": axes.INK, "shrinkA": 7, "shrinkB": 5}
        ax.annotate("", (x[1], y[1]), (x[0], y[0]), arrowprops=arrow, zorder=6)


def _draw_chosen(summary: Summary, ax: Any) -> None:
    chosen = summary.chosen
    if chosen is None:
        return
    values = np.array([[chosen.scores[name] for name in summary.spec.objectives]])
    # With three objectives the star is hollow, to show its member's colour.
    ax.scatter(
        *_coordinates(values, [chosen.index]),
        marker="*",
        s=420 if values.size == 3 else 300,
        facecolors="none" if values.size == 3 else axes.CHOSEN_COLOUR,
        edgecolors=axes.NEW_DATA_COLOUR if summary.on_new_data else axes.INK,
        linewidths=1.1,
        label=axes.chosen_label(summary),
        zorder=7,
    )


def _colour_scale(ax: Any, metric: Metric, values: FloatArray) -> dict[str, Any]:
    """Return one scale for `values` and the earlier fronts, and put those on it."""
    colors = import_extra("matplotlib.colors", "plot")
    earlier = [c for c in axes.earlier_fronts(ax) if c.get_array() is not None]
    values = np.concatenate([values, *(np.asarray(c.get_array()) for c in earlier)])
    low = values.min()
    high = values.max()
    zone = axes.linear_zone(values)
    if low == high:
        low = low - 0.1 * (abs(low) or 1)
        high = high + 0.1 * (abs(high) or 1)
    if not metric.log:
        norm = colors.Normalize(low, high)
    elif zone is None:
        norm = colors.LogNorm(low, high)
    else:
        norm = colors.SymLogNorm(zone, linscale=0.4, vmin=low, vmax=high)
    for dots in earlier:
        dots.set_norm(norm)
    # Dark is better, whichever the direction.
    return {
        "norm": norm,
        "cmap": "viridis_r" if metric.greater_is_better else "viridis",
    }


def _draw_colour_bar(ax: Any, dots: Any, metric: Metric) -> None:
    bars = [c.colorbar for c in axes.earlier_fronts(ax) if c.colorbar is not None]
    bar = bars[0] if bars else ax.figure.colorbar(dots, ax=ax, pad=0.02)
    bar.set_label(axes.axis_label(metric))
    bar.outline.set_visible(False)
    zone = getattr(dots.norm, "linthresh", None)
    axes.set_ticks(bar.ax.yaxis, metric, dots.norm.vmin, dots.norm.vmax, zone)


def _set_axis(summary: Summary, ax: Any, direction: str, metric: Metric) -> None:
    """Scale and label one axis to hold all that is drawn, and mark its constraints."""
    axis = getattr(ax, f"{direction}axis")
    axis.set_label_text(axes.axis_label(metric))
    bounds = np.array(summary.spec.bounds(metric.name))
    drawn = np.append(
        getattr(ax.dataLim, f"interval{direction}"),
        getattr(ax.dataLim, f"minpos{direction}"),
    )
    drawn = drawn[np.isfinite(drawn)]
    if not len(drawn):
        drawn = bounds if len(bounds) else np.ones(1)

    zone = axes.linear_zone(drawn) if metric.log else None
    if zone is not None:
        getattr(ax, f"set_{direction}scale")("symlog", linthresh=zone, linscale=0.4)
    elif metric.log:
        getattr(ax, f"set_{direction}scale")("log")
        bounds = bounds[bounds > 0]
    low, high = _view(axis.get_transform(), drawn, bounds)
    getattr(ax, f"set_{direction}lim")(low, high)
    axes.set_ticks(axis, metric, low, high, zone)
    for constraint in summary.spec.constraints:
        if constraint.name == metric.name:
            _draw_constraint(ax, direction, constraint, low, high)


def _view(scale: Any, drawn: FloatArray, bounds: FloatArray) -> FloatArray:
    """Return the ends of an axis, including the constraint bounds that are near."""
    drawn = scale.transform(drawn)
    bounds = scale.transform(bounds)
    low = drawn.min()
    high = drawn.max()
    reach = 1.5 * (high - low) or np.inf
    ends = np.append(drawn, bounds[(bounds > low - reach) & (bounds < high + reach)])
    margin = 0.06 * (np.ptp(ends) or abs(high) or 1)
    return scale.inverted().transform(
        np.array([ends.min() - margin, ends.max() + margin])
    )


def _draw_constraint(
    ax: Any, direction: str, constraint: Constraint, low: float, high: float
) -> None:
    """Draw a bound and shade its infeasible side, without changing the data limits."""
    gid = f"constraint-{direction}-{constraint.bound!r}-{constraint.upper}"
    # An earlier front drew this bound for a view that may since have grown.
    for artist in [*ax.lines, *ax.patches]:
        if artist.get_gid() == gid:
            artist.remove()
    label = f"constraint: {axes.literal(constraint.text)}"
    style = {"color": axes.CONSTRAINT_COLOUR, "gid": gid, "zorder": 1}
    line = ax.axvline if direction == "x" else ax.axhline
    span = ax.axvspan if direction == "x" else ax.axhspan
    data_limits = ax.dataLim.frozen()
    line(constraint.bound, linestyle=":", linewidth=1.4, label=label, **style)
    edge = np.clip(constraint.bound, low, high)
    span(edge, high if constraint.upper else low, alpha=0.06, linewidth=0, **style)
    ax.dataLim = data_limits
