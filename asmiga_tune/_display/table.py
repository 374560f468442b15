"""A front as a table: for the terminal, for a notebook and for pandas."""

import html
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asmiga_tune._checks import FloatArray, import_extra
from asmiga_tune._display.baseline import describe_baseline, gains, scored_baseline
from asmiga_tune._display.confidence import describe_margin, describe_near_limits
from asmiga_tune._display.rows_used import describe_rows, describe_splits
from asmiga_tune._display.text import (
    format_parameters,
    one_line,
    printable,
    short_names,
    shorten,
)
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.units import format_spread, format_value
from asmiga_tune._summary.summary import Member, Summary

_MOST_ROWS = 18
_TEXT_WIDTH = 100
_HTML_WIDTH = 150
_STEADY = 0.01
_LONGEST_HEADING = 32
_LONGEST_KIND = 40
_GAP = "  "
_N_MISSES = 3


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]

    @property
    def width(self) -> int:
        return max(map(len, [self.heading, *self.cells]))

    def written(self, write: Callable[[str], str]) -> "_Column":
        return _Column(write(self.heading), list(map(write, self.cells)))


@dataclass(frozen=True)
class _Table:
    title: str
    columns: list[_Column]
    notes: list[str]


def as_text(summary: Summary) -> str:
    """Return a table that fits a terminal."""
    table = _front_table(summary, _TEXT_WIDTH, printable)
    paragraphs = [_wrap(table.title), *_lines(table.columns), *map(_wrap, table.notes)]
    return "\n".join(paragraphs)


def as_html(summary: Summary) -> str:
    """Return the same table for a notebook, where there is more room."""
    table = _front_table(summary, _HTML_WIDTH, str)
    # These classes keep MathJax from reading what lies between dollar signs.
    parts = ['<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">']
    parts.append(f"<p><strong>{html.escape(table.title)}</strong></p>")
    if table.columns:
        headings = _html_row("th", [column.heading for column in table.columns])
        parts.append(f"<table><thead>{headings}</thead><tbody>")
        rows = zip(*(column.cells for column in table.columns), strict=True)
        parts.extend(_html_row("td", row) for row in rows)
        parts.append("</tbody></table>")
    parts.extend(f"<p><small>{html.escape(note)}</small></p>" for note in table.notes)
    return "\n".join([*parts, "</div>"])


def as_frame(summary: Summary) -> Any:
    """Return every member, metric and parameter, unrounded."""
    pandas = import_extra("pandas", "plot")
    members = summary.members
    names = list(dict.fromkeys([*summary.spec.objectives, *summary.spec.metrics]))
    columns = [pandas.Series(summary.column(name), name=name) for name in names]
    columns += [pandas.Series(summary.spread(n), name=f"std_{n}") for n in names]
    for name in summary.parameter_names():
        values = [member.params.get(name, np.nan) for member in members]
        # Left to itself, pandas would turn [None, 3] into [NaN, 3.0].
        dtype = None if len(set(map(type, values))) == 1 else object
        columns.append(pandas.Series(values, dtype=dtype, name=f"param_{name}"))
    frame = pandas.concat(columns, axis=1)
    frame.index = pandas.Index([m.index for m in members], dtype=int, name="index")
    return frame


def closest_misses(cv_results: Mapping[str, Any], spec: MetricSpec) -> str:
    """Return a small table of the candidates that are closest to feasible."""
    violation = cv_results["constraint_violation"]
    rows = np.flatnonzero((cv_results["status"] == "ok") & (violation > 0))
    rows = rows[np.argsort(violation[rows], kind="stable")][:_N_MISSES]
    if not len(rows):
        return "No candidate was evaluated in full and found to break a constraint."
    columns = [_Column("row", [str(row) for row in rows])]
    for name in dict.fromkeys([*_constrained(spec), *spec.objectives]):
        values = cv_results[f"mean_test_{name}"][rows]
        columns.append(_metric_column(spec, name, values))
    columns = [column.written(printable) for column in columns]
    candidates = [cv_results["params"][row] for row in rows]
    params = [c.written(printable) for c in _parameter_columns(spec, candidates)]
    return "\n".join(_lines(columns + _that_fit(columns, params, _TEXT_WIDTH)))


def _front_table(summary: Summary, width: int, write: Callable[[str], str]) -> _Table:
    members = summary.members
    spec = summary.spec
    if not members:
        notes = _notes_on_baseline(summary) + _notes_on_constraints(summary)
        return _Table(_title(summary), [], notes)
    shown = _rows_to_show(summary)
    broken = summary.violates_constraints()
    labels = [
        ("!" if broken[k] or summary.outgrown(members[k].index) else "")
        + ("*" if members[k] == summary.chosen else "")
        + ("b" if _is_baseline(summary, members[k]) else "")
        + str(k)
        for k in shown
    ]
    rows = [members[k] for k in shown]
    if (baseline := scored_baseline(summary)) and baseline not in members:
        rows = [*rows, baseline]
        labels = [*labels, "b"]
    part = replace(summary, members=rows)
    kinds = _kind_columns(summary, rows)
    params = _parameter_columns(spec, [row.params for row in rows])
    params = [c.written(write) for c in params if not _repeats(c, kinds)]
    if any(column.heading == "model" for column in params):
        kinds = [replace(column, heading="kind") for column in kinds]
    constrained = [
        _metric_column(spec, name, part.column(name)).written(write)
        for name in _constrained(spec)
        if name not in spec.objectives
    ]
    # The spreads are the first thing to go when the objectives leave little room.
    for n_spreads in (len(spec.objectives), 1, 0):
        required = [_Column("", labels), *(c.written(write) for c in kinds)]
        for k, name in enumerate(spec.objectives):
            with_spread = summary.has_spread and k < n_spreads
            spread = part.spread(name) if with_spread else None
            values = part.column(name)
            required.append(_metric_column(spec, name, values, spread).written(write))
        wanted = constrained + params if n_spreads > 1 else []
        if _total_width(required + wanted) <= width:
            break
    optional = required[1:] + constrained + params
    columns = required[:1] + _that_fit(required[:1], optional, width)

    notes = _notes_on_marks(summary) + _notes_on_baseline(summary)
    notes += _notes_on_constraints(summary) + describe_rows(summary)
    if summary.n_held_out and (levelled := summary.convergence.describe_levelling()):
        notes.append(levelled)
    left_out = [
        f"{count} more {noun}{'s' * (count > 1)}"
        for count, noun in [
            (len(members) - len(shown), "member"),
            (len(optional) + 1 - len(columns), "column"),
        ]
        if count
    ]
    if left_out:
        notes.append(f"to_frame() has {' and '.join(left_out)}.")
    return _Table(_title(summary), columns, notes)


def _title(summary: Summary) -> str:
    count = len(summary.members)
    total = len(summary.points)
    title = f"ParetoFront: {count} of {total} candidate{'s' * (total != 1)}"
    if (n_fitted := len(set(summary.fitted_rows))) < total:
        title += f" ({n_fitted} fitted)"
    if not count:
        return f"{title} (empty)"
    if summary.on_new_data:
        return f"{title}, measured on new data"
    if summary.is_pooled:
        return f"{title}, ± std over {describe_splits(summary)}"
    if summary.has_spread:
        return f"{title}, mean ± std over {describe_splits(summary)}"
    return f"{title}, measured on one split"


def _rows_to_show(summary: Summary) -> list[int]:
    """Thin a long front evenly: its middle matters as much as its ends."""
    count = len(summary.members)
    shown = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
    # Each member that a note speaks of takes the place of its nearest neighbour.
    marked = {*gains(summary), 0, count - 1}
    for place, member in enumerate(summary.members):
        if _is_baseline(summary, member) or member == summary.chosen:
            marked.add(place)
    for place in sorted(marked - set(shown)):
        distances = np.where(np.isin(shown, list(marked)), count, abs(shown - place))
        shown[distances.argmin()] = place
    return sorted(shown.tolist())


def _notes_on_marks(summary: Summary) -> list[str]:
    notes = []
    chosen = summary.chosen
    if chosen in summary.members:
        notes.append("* best_estimator_")
    elif chosen is not None:
        values = ", ".join(
            f"{one_line(m.name)} {format_value(chosen.scores[m.name], m)}"
            for m in summary.spec.objective_metrics
        )
        notes.append(
            f"best_estimator_ is not among these: row {chosen.index}, {values}"
        )
    if summary.violates_constraints().any():
        notes.append("! breaks a constraint")
    elif any(summary.outgrown(member.index) for member in summary.members):
        notes.append("! breaks a constraint once it is fitted on all the data")
    return notes


def _is_baseline(summary: Summary, member: Member) -> bool:
    return summary.baseline is not None and member.index == summary.baseline.index


def _notes_on_baseline(summary: Summary) -> list[str]:
    sentences = describe_baseline(summary)
    is_marked = any(_is_baseline(summary, member) for member in summary.members)
    if is_marked or (summary.members and scored_baseline(summary)):
        return ["b baseline: the estimator as given", *(_GAP + s for s in sentences)]
    return [] if scored_baseline(summary) else sentences


def _notes_on_constraints(summary: Summary) -> list[str]:
    texts = dict.fromkeys(one_line(each.text) for each in summary.spec.constraints)
    if not texts:
        return []
    sentences = describe_margin(summary)
    if summary.chosen is not None:
        sentences += describe_near_limits(summary, summary.chosen, "best_estimator_")
    elif summary.members:
        sentences += describe_near_limits(summary, summary.members[0], "Member 0")
    return [f"Constraints: {'; '.join(texts)}", *(_GAP + s for s in sentences)]


def _constrained(spec: MetricSpec) -> list[str]:
    return list(dict.fromkeys(constraint.name for constraint in spec.constraints))


def _metric_column(
    spec: MetricSpec, name: str, values: FloatArray, spread: FloatArray | None = None
) -> _Column:
    metric = spec.metrics[name]
    # A size that differs by a few bytes between folds would read "± 0.0 kB".
    if spread is not None and metric.unit and (spread < _STEADY * abs(values)).all():
        spread = None
    if not all(value.is_integer() for value in values[np.isfinite(values)]):
        # Whole counts keep their decimals too, so that the column lines up.
        metric = replace(metric, log=False)
    extra = digits_to_tell_apart([*values, *spec.bounds(name)], metric)
    cells = [format_value(value, metric, extra) for value in values]
    if spread is not None and spread.any():
        spreads = [
            format_spread(std, value, metric, extra)
            for std, value in zip(spread, values, strict=True)
        ]
        width = max(map(len, spreads))
        cells = [f"{a} ± {b:<{width}}" for a, b in zip(cells, spreads, strict=True)]
    return _Column(shorten(one_line(name), _LONGEST_HEADING), cells)


def digits_to_tell_apart(values: ArrayLike, metric: Metric) -> int:
    """Return how many more digits keep different values from looking the same."""
    distinct = np.unique(values)
    for extra in range(3):
        if len({format_value(v, metric, extra) for v in distinct}) == len(distinct):
            return extra
    return 0


def _parameter_columns(
    spec: MetricSpec, rows: Sequence[Mapping[str, Any]]
) -> list[_Column]:
    names = short_names(spec.in_order(name for params in rows for name in params))
    columns = [
        _Column(
            shorten(heading, _LONGEST_HEADING),
            format_parameters([row.get(name, "-") for row in rows]),
        )
        for name, heading in names.items()
    ]

    # Those that are the same all along, or seldom set, come last and are cut first.
    # The baseline sets no parameter, and so says nothing about that.
    def place(column: _Column) -> tuple[bool, int]:
        cells = list(compress(column.cells, rows))
        return len(set(cells)) == 1, cells.count("-")

    return sorted(columns, key=place)


def _kind_columns(summary: Summary, rows: Sequence[Member]) -> list[_Column]:
    """Return a column of the kinds of model, if the search had a choice of them."""
    if summary.kinds is None:
        return []
    cells = [shorten(one_line(summary.kinds[r.index]), _LONGEST_KIND) for r in rows]
    return [_Column("model", cells)]


def _repeats(column: _Column, kinds: list[_Column]) -> bool:
    """Tell whether a parameter's column only names the class of each row's model."""
    for named in kinds:
        pairs = zip(column.cells, named.cells, strict=True)
        found = {(cell, kind) for cell, kind in pairs if cell not in ("Pipeline", "-")}
        # A model's settings are news only beside another model of its class.
        is_one_each = len(found) == len({kind for _, kind in found})
        if is_one_each and all(cell.partition("(")[0] == kind for cell, kind in found):
            return True
    return False


def _that_fit(taken: list[_Column], more: list[_Column], width: int) -> list[_Column]:
    fitting: list[_Column] = []
    for column in more:
        if _total_width([*taken, *fitting, column]) <= width:
            fitting.append(column)
    return fitting


def _total_width(columns: list[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _lines(columns: list[_Column]) -> list[str]:
    padded = [[cell.rjust(c.width) for cell in (c.heading, *c.cells)] for c in columns]
    return [_GAP.join(row).rstrip() for row in zip(*padded, strict=True)]


def _wrap(text: str) -> str:
    return textwrap.fill(printable(text), _TEXT_WIDTH, subsequent_indent=_GAP)


def _html_row(tag: str, cells: Sequence[str]) -> str:
    weight = "; font-weight: bold" if "*" in cells[0] else ""
    style = f"text-align: right; white-space: nowrap{weight}"
    inner = "".join(
        f'<{tag} style="{style}">{html.escape(cell.strip())}</{tag}>' for cell in cells
    )
    return f"<tr>{inner}</tr>"
