"""What the plots share: colours, scales with units, safe text and the legend."""

import textwrap
from functools import partial
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, import_extra
from asmiga_tune._display.baseline import gains
from asmiga_tune._display.rows_used import baseline_handicap
from asmiga_tune._display.text import format_parameters, one_line, short_names, shorten
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.units import format_tick
from asmiga_tune._models.naming import kind_name
from asmiga_tune._summary.summary import Member, Summary

# From Okabe and Ito's palette, whose colours stay distinct to colour-blind readers.
FRONT_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9")
# For kinds of model. These leave out the colours of a second front and of new data.
KIND_COLOURS = ("#0072B2", "#CC79A7", "#332288", "#56B4E9", "#999933", "#882255")
NEW_DATA_COLOUR = "#E69F00"
CONSTRAINT_COLOUR = "#D55E00"
CHOSEN_COLOUR = "#F0E442"
GREY = "#9A9A9A"
INK = "#222222"

# The id of each front's artist, by which a later front finds the earlier ones.
FRONT_ID = "pareto-front"

_LEGEND_ORDER = {"front": 0, "chosen": 1, "baseline": 1.5, "constraint": 3}
_MOST_PARAMETERS = 4
_LONGEST_LINE = 44
# Candidates this many times the front's extent beyond it are left out of view.
_FENCE = 3


def get_axes(ax: Any, width: float = 7.2) -> Any:
    """Return `ax` after checking its type, or for None the Axes of a new figure."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        _, ax = pyplot.subplots(figsize=(width, 4.6), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(
            f"ax must be one Matplotlib Axes or None, got {type(ax).__name__}. Make "
            "one with: fig, ax = matplotlib.pyplot.subplots()"
        )
    return ax


def literal(text: str) -> str:
    """Keep Matplotlib from reading the user's text as mathematics."""
    return one_line(text).replace("$", r"\$")


def axis_label(metric: Metric) -> str:
    """Name a metric and its direction."""
    better = "higher" if metric.greater_is_better else "lower"
    return f"{literal(metric.name)} ({better} is better)"


def earlier_fronts(ax: Any) -> list[Any]:
    """Return the artists of the fronts that `ax` already shows."""
    return [c for c in ax.collections if str(c.get_gid()).startswith(FRONT_ID)]


def front_style(summary: Summary, ax: Any) -> tuple[str, str, str]:
    """Return an id, a colour and a label that no earlier front on `ax` has."""
    kind = f"{FRONT_ID}-{'new' if summary.on_new_data else 'cv'}"
    count = sum(
        gid.startswith(kind) for gid in {c.get_gid() for c in earlier_fronts(ax)}
    )
    label = f"front {count + 1}" if count else "front"
    colours: tuple[str, ...] = FRONT_COLOURS
    if summary.on_new_data:
        label += " on new data"
        colours = (NEW_DATA_COLOUR, *FRONT_COLOURS[::-1])
    return f"{kind}-{count}", colours[count % len(colours)], label


def kind_groups(
    summary: Summary, ax: Any
) -> list[tuple[int, BoolArray, dict[str, str]]]:
    """Split the members by kind of model, or else make one group of them all.

    Each group has its kind's number, a mask of its members, and its id, colour and
    label. Only the first front on `ax` has a colour for each kind.
    """
    gid, colour, label = front_style(summary, ax)
    label += " ± std" if summary.has_spread and len(summary.spec.objectives) < 4 else ""
    kinds = summary.kinds or [""] * len(summary.points)
    of_members = np.array([kinds[member.index] for member in summary.members])
    is_first = colour == FRONT_COLOURS[0]
    groups = []
    for number, kind in enumerate(dict.fromkeys(kinds)):
        style = {
            "gid": gid,
            "color": KIND_COLOURS[number % len(KIND_COLOURS)] if is_first else colour,
            "label": f"{label}: {literal(kind)}" if kind else label,
        }
        if kind in of_members:
            groups.append((number, of_members == kind, style))
    return groups


def chosen_label(summary: Summary) -> str:
    """Describe the refitted model by its parameters, one on each line."""
    params = summary.chosen.params if summary.chosen else {}
    lines: list[str] = []
    common: list[str] = []
    for name, short in short_names(summary.spec.in_order(params)).items():
        rivals = [member.params.get(name) for member in summary.members]
        value, *others = format_parameters([params[name], *rivals])
        line = literal(shorten(f"{short} = {value}", _LONGEST_LINE))
        if not (summary.kinds and kind_name(params[name])):
            (common if set(others) == {value} else lines).append(line)
    # What the whole front shares is the first to be cut.
    lines += common
    if len(lines) > _MOST_PARAMETERS:
        hidden = len(lines) - _MOST_PARAMETERS + 1
        lines[_MOST_PARAMETERS - 1 :] = [f"and {hidden} more"]
    return "\n  ".join([_with_kind("chosen", summary, summary.chosen), *lines])


def baseline_label(summary: Summary) -> str:
    """Name the baseline, and say what the front gains over it."""
    gain = next(iter(gains(summary).values()), None)
    lines = [] if gain is None else textwrap.wrap(f"The front has {gain}.", 32)
    title = _with_kind("baseline", summary, summary.baseline)
    if handicap := baseline_handicap(summary):
        lines = [*textwrap.wrap(f"({handicap})", 32), *lines]
    return "\n  ".join([title, *map(literal, lines)])


def _with_kind(title: str, summary: Summary, member: Member | None) -> str:
    if summary.kinds is None or member is None:
        return title
    return f"{title}: {literal(summary.kinds[member.index])}"


def background(summary: Summary) -> list[tuple[str, str, BoolArray]]:
    """Return the kind, label and rows of each group of candidates off the front."""
    dominated = summary.feasible.copy()
    dominated[summary.front_rows] = False
    near = in_view(summary)
    groups = []
    for kind, rows in [
        ("dominated", dominated),
        ("infeasible", summary.infeasible),
        ("dropped early", summary.dropped),
    ]:
        if rows.any():
            far = (rows & ~near).sum()
            label = f"{kind} ({far} out of view)" if far else kind
            groups.append((kind, label, rows & near))
    return groups


def in_view(summary: Summary) -> BoolArray:
    """Tell which rows to draw: outliers would compress the scale of the rest."""
    near = summary.feasible | summary.infeasible | summary.dropped
    if not near.any():
        return near
    losses = summary.spec.as_losses(summary.points[near])
    baseline = [] if summary.baseline is None else [summary.baseline.index]
    must_show = np.isin(np.flatnonzero(near), [*summary.front_rows, *baseline])
    usual = np.quantile(losses, 0.75, axis=0, method="lower")
    edge = np.vstack([losses[must_show], usual]).max(axis=0)
    extent = edge - losses.min(axis=0)
    near[near] = ((losses <= edge + _FENCE * extent) | (extent == 0)).all(axis=1)
    return near


def linear_zone(values: FloatArray) -> float | None:
    """Return the width of the linear zone that a log scale needs to show `values`."""
    if (values > 0).all():
        return None
    return float(np.abs(values[values != 0]).min()) if values.any() else 1.0


def set_ticks(
    axis: Any, metric: Metric, low: float, high: float, zone: float | None
) -> None:
    """Give the axis of a cost round ticks that carry their unit."""
    ticker = import_extra("matplotlib.ticker", "plot")
    if metric.log:
        ticks = round_values(metric, low, high, zone)
        axis.set_major_locator(ticker.FixedLocator(ticks))
        axis.set_minor_locator(ticker.NullLocator())
        # A partial, unlike a lambda, lets the figure be pickled.
        axis.set_major_formatter(ticker.FuncFormatter(partial(_tick_label, metric)))


def tick_labels(metric: Metric, ticks: list[float]) -> list[str]:
    """Label ticks; on a linear scale all get the same number of decimals."""
    labels = [format_tick(tick, metric) for tick in ticks]
    if metric.log or any("e" in label for label in labels):
        return labels
    decimals = max((len(label.partition(".")[2]) for label in labels), default=0)
    return [f"{tick:,.{decimals}f}" for tick in ticks]


def _tick_label(metric: Metric, value: float, position: int | None) -> str:
    return format_tick(value, metric)


def round_values(
    metric: Metric, low: float, high: float, zone: float | None = None
) -> list[float]:
    """Return a handful of round values from `low` to `high`, on the metric's scale."""
    top = max(abs(low), abs(high))
    bottom = low if zone is None else zone
    if not metric.log or top < 5 * bottom:
        ticker = import_extra("matplotlib.ticker", "plot")
        whole = metric.log and metric.unit is None and bottom >= 1
        locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole)
        ticks = locator.tick_values(low, high)
    else:
        decades = np.log10(top) - np.log10(bottom)
        steps = (1, 2, 5) if decades < 2.4 else (1, 3) if decades < 3.6 else (1,)
        stride = int(decades // 8) + 1
        first, last = np.floor(np.log10([bottom, top])).astype(int)
        sizes = np.outer(10.0 ** np.arange(first, last + 1, stride), steps).ravel()
        sizes = sizes[sizes >= bottom]
        ticks = np.concatenate([-sizes[::-1], [0], sizes])
    # Twelve digits remove the noise of binary fractions.
    return [float(f"{tick:.12g}") for tick in ticks if low <= tick <= high]


def add_legend(ax: Any, **placement: Any) -> None:
    """Draw the legend, with each label once and the constraints last."""
    entries: dict[str, Any] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        entries.setdefault(label, handle)
    if not entries:
        return
    labels = sorted(
        entries, key=lambda text: _LEGEND_ORDER.get(text.split()[0].rstrip(":"), 2)
    )
    # At full size, the legend's star would look like a second point.
    handlers = import_extra("matplotlib.legend_handler", "plot")
    small_stars = {
        handle: handlers.HandlerPathCollection(sizes=[60])
        for label, handle in entries.items()
        if label.startswith("chosen") and hasattr(handle, "get_sizes")
    }
    legend = ax.legend(
        [entries[label] for label in labels],
        labels,
        fontsize="small",
        framealpha=0.95,
        facecolor="#F2F2F2",
        edgecolor="#BBBBBB",
        handler_map=small_stars,
        **(placement or {"loc": "best"}),
    )
    # Translucent markers would be hard to see in the legend.
    for handle in legend.legend_handles:
        handle.set_alpha(None if handle.get_alpha() is None else 0.9)


def say(ax: Any, text: str) -> None:
    """Write a note in the middle of the axes."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color=INK, bbox=box)
