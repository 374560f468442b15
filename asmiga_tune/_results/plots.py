"""Plots of a search: its front, and its convergence."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from asmiga_tune._checks import FloatArray, import_extra
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._results.axes import (
    FRONT_COLOURS,
    add_legend,
    check_axes,
    new_axes,
    say,
)
from asmiga_tune._results.contents import Contents
from asmiga_tune._results.parallel_plot import draw_parallel
from asmiga_tune._results.points import Points
from asmiga_tune._results.staircase_plot import draw_staircase
from asmiga_tune.indicators import running_volume

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_front(contents: Contents, ax: "Axes | None" = None) -> "Axes":
    """Draw a front in the form that suits its number of objectives."""
    n_objectives = len(contents.goals.objectives)
    width = max(7.2, 2.4 + 1.5 * n_objectives) if n_objectives > 2 else 7.2
    axes = new_axes(width) if ax is None else check_axes(ax)
    (draw_staircase if n_objectives <= 3 else draw_parallel)(contents, axes)
    if not contents.points.feasible.any():
        say(axes, "no feasible candidate")
    return axes


def plot_convergence(
    cv_results: Mapping[str, Any], goals: Goals, ax: "Axes | None" = None
) -> "Axes":
    """Draw the hypervolume of the front so far against the candidates evaluated."""
    axes = new_axes() if ax is None else check_axes(ax)
    points = Points.from_results(cv_results, goals)
    volumes = hypervolume_history(points)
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
    if not points.feasible.any():
        say(axes, "no feasible candidate")
    return axes


def hypervolume_history(points: Points) -> FloatArray:
    """Return the hypervolume after each row, in the box of the finished search."""
    volumes = np.zeros(len(points.values))
    rows = np.flatnonzero(points.feasible)
    if not len(rows):
        return volumes
    shares = points.box_shares(points.values[rows])
    volumes[rows] = running_volume(shares, np.ones(shares.shape[1]))
    return np.maximum.accumulate(volumes)


def _describe_recent_gain(volumes: FloatArray) -> str | None:
    """Say what the last quarter of the search bought, which is what more may buy."""
    recent = len(volumes) // 4
    if not recent or not volumes[-1]:
        return None
    share = 1 - volumes[-1 - recent] / volumes[-1]
    amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%" if share else "nothing"
    return f"the last {recent} of {len(volumes)} candidates added {amount}"
