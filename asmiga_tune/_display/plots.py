"""Plots of a search: its front, and its convergence."""

from typing import TYPE_CHECKING

import numpy as np

from asmiga_tune._checks import FloatArray, import_extra
from asmiga_tune._display.axes import FRONT_COLOURS, add_legend, get_axes, say
from asmiga_tune._display.parallel_plot import draw_parallel
from asmiga_tune._display.staircase_plot import draw_staircase
from asmiga_tune._display.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    """Draw the hypervolume of the front so far against the candidates evaluated."""
    axes = get_axes(ax)
    volumes = summary.hypervolume_history()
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
        label=_describe_recent_gain(volumes),
    )
    axes.set_xlabel("candidates evaluated")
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


def _describe_recent_gain(volumes: FloatArray) -> str | None:
    """Say what share of the hypervolume the last quarter of the search added."""
    recent = len(volumes) // 4
    if not recent or not volumes[-1]:
        return None
    share = 1 - volumes[-1 - recent] / volumes[-1]
    amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%" if share else "nothing"
    return f"the last {recent} of {len(volumes)} candidates added {amount}"
