"""Plots of a search: its front, its convergence and its importances."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from asmiga_tune._checks import import_extra
from asmiga_tune._display.axes import FRONT_COLOURS, add_legend, get_axes, literal, say
from asmiga_tune._display.parallel_plot import draw_parallel
from asmiga_tune._display.staircase_plot import draw_staircase
from asmiga_tune._display.text import one_line, shorten
from asmiga_tune._summary.summary import Importance, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 15
_HATCHES = ("", "///", "...", "xxx", "|||")


def plot_front(summary: Summary, ax: "Axes | None" = None) -> "Axes":
    """Draw a front in the form that suits its number of objectives."""
    n_objectives = len(summary.spec.objectives)
    width = max(7.2, 2.4 + 1.5 * n_objectives) if n_objectives > 2 else 7.2
    axes = get_axes(ax, width)
    (draw_staircase if n_objectives <= 3 else draw_parallel)(summary, axes)
    if not summary.feasible.any():
        say(axes, "no feasible candidate")
    return axes


def plot_convergence(summary: Summary, ax: "Axes | None" = None) -> "Axes":
    """Draw the hypervolume of the front so far against the candidates fitted."""
    axes = get_axes(ax)
    volumes = summary.convergence.by_fit
    counts = np.arange(1, len(volumes) + 1)
    colour = FRONT_COLOURS[len(axes.lines) % len(FRONT_COLOURS)]
    gains = np.flatnonzero(np.diff(volumes, prepend=0) > 0)
    axes.plot(
        counts,
        volumes,
        drawstyle="steps-post",
        color=colour,
        linewidth=2,
        marker="o",
        markersize=4,
        markevery=gains.tolist(),
        label=summary.convergence.describe_recent_gain(),
    )
    axes.set_xlabel(summary.convergence.count_label)
    axes.set_ylabel("hypervolume (share of the search's box)")
    ticker = import_extra("matplotlib.ticker", "plot")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.grid(alpha=0.25)
    add_legend(axes, loc="lower right")
    if not summary.feasible.any():
        say(axes, "no feasible candidate")
    return axes


def plot_importances(
    importances: Mapping[str, Importance], ax: "Axes | None" = None
) -> "Axes":
    """Draw a group of bars for each parameter, with one bar for each objective."""
    axes = get_axes(ax)
    known = {name: each for name, each in importances.items() if each.is_known}
    largest: dict[str, float] = {}
    for importance in known.values():
        for name, share in importance.shares.items():
            largest[name] = max(share, largest.get(name, 0.0))
    names = sorted(largest, key=lambda name: -largest[name])[:_MOST_BARS]
    places = np.arange(len(names))
    height = 0.8 / max(len(known), 1)

    handles = []
    for k, importance in enumerate(known.values()):
        shares = [importance.shares.get(name, 0.0) for name in names]
        bars = axes.barh(
            places - 0.4 + (k + 0.5) * height,
            shares,
            height,
            color=FRONT_COLOURS[k % len(FRONT_COLOURS)],
            edgecolor="white",
            hatch=_HATCHES[k % len(_HATCHES)],
        )
        handles.append(bars)
        if len(names) * len(known) <= 2 * _MOST_BARS:
            axes.bar_label(bars, fmt="{:.0%}", padding=3, fontsize="x-small")
    axes.set_yticks(places, [literal(shorten(one_line(name), 40)) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.set_xlim(0, 1.08 * max(largest.values(), default=1))
    ticker = import_extra("matplotlib.ticker", "plot")
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    n_more = len(largest) - len(names)
    axes.set_xlabel(
        "share of the objective's variance"
        + (f" ({n_more} more parameters not shown)" if n_more else "")
    )
    if not known:
        reason = next(iter(importances.values())).caveat
        say(axes, textwrap.fill(reason, 50))
        return axes
    labels = [literal(f"{k} (rough)" if v.caveat else k) for k, v in known.items()]
    for name in (name for name in importances if name not in known):
        handles += axes.plot([], [], linestyle="none")
        labels.append(f"{literal(name)}: no shares")
    axes.legend(handles, labels, loc="lower right", fontsize="small")
    return axes
