"""Gather what the HTML page says about a search."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from asmiga_tune._display.confidence import describe_margin
from asmiga_tune._display.rows_used import describe_rows, describe_splits
from asmiga_tune._display.source import Source, SourceWriter
from asmiga_tune._display.text import (
    format_parameter,
    label_of,
    listed,
    one_line,
    shorten,
)
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._report.advice import give_advice
from asmiga_tune._report.picks import make_picks
from asmiga_tune._report.recipes import what_to_load
from asmiga_tune._report.report import Failure, Report
from asmiga_tune._results.design import Branch, space_around
from asmiga_tune._results.domain import Domain, is_finite_number
from asmiga_tune._results.evaluation import TrialState, message_of
from asmiga_tune._results.info import Provenance, SearchInfo
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._space.space import MODEL
from asmiga_tune._summary.summary import Importance, Summary

_MOST_VALUES_LISTED = 12
_LONGEST_LABEL = 120
_NUMBER = re.compile(r"(?<![\w.])(0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?)")


def make_report(
    summary: Summary, log: EvaluationLog, importances: dict[str, Importance]
) -> Report:
    """Return the report of a log, given the summary of its front."""
    table = log.table
    info = log.info
    spec = summary.spec
    space = info.space or space_around(table["params"])
    failed = np.isin(table["status"], [TrialState.FAILED, TrialState.TIMED_OUT])
    rows = enumerate(log.in_order())
    messages = {k: message_of(row.error) for k, row in rows if row.error}
    # A fit that fails is one failure, however many rows it gave.
    is_own = ~failed[summary.fitted_rows] | (summary.fitted_rows == range(len(failed)))
    failures = {
        row: messages.get(row, "The message was not kept.")
        for row in np.flatnonzero(failed & is_own).tolist()
    }
    known = [s for each in info.sources.values() for s in each.values()]
    writer = SourceWriter(filter(None, [info.estimator, *known]))
    name = one_line(info.estimator_name or "Search")
    first, *others = map(one_line, spec.objectives)
    n_failed = len(set(summary.fitted_rows[failed]))
    return Report(
        summary,
        table,
        title=f"{name}: {first}" + (f" against {listed(others)}" if others else ""),
        overview=_overview(summary, info, space),
        caveats=list(map(one_line, info.caveats)),
        picks=make_picks(summary, log),
        advice=give_advice(summary, info.space, importances, n_failed),
        importances=importances,
        failures=_group_failures(failures),
        errors=messages,
        space=[_describe_branch(branch, spec, info) for branch in space if branch],
        estimator=info.estimator or _unknown_estimator(writer),
        source_of=partial(_source_of, info, writer),
        unknowns=_unknowns(summary, info),
        is_list=info.is_list,
        given=info.given or {},
        version=info.version,
        audit=_audit(summary, info.provenance),
        what_to_load=what_to_load(info.provenance),
        kind_parameters=list(info.models or ()),
    )


def _group_failures(messages: Mapping[int, str]) -> list[Failure]:
    """Group rows whose messages differ at most in numbers, the largest group first."""
    groups: dict[str, list[int]] = {}
    for row, message in messages.items():
        groups.setdefault(_NUMBER.sub("0", message), []).append(row)
    return [
        Failure(messages[rows[0]], rows, len({messages[row] for row in rows}) > 1)
        for rows in sorted(groups.values(), key=len, reverse=True)
    ]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return "{} h {} min".format(*divmod(minutes, 60))
    return f"{minutes} min {rest} s" if minutes else f"{seconds:.2g} s"


def _overview(summary: Summary, info: SearchInfo, space: Sequence[Branch]) -> list[str]:
    spec = summary.spec
    curves = summary.convergence
    n_fitted = len(curves.by_fit)
    n_rows = len(summary.points)
    n_parameters = len({name for branch in space for name in branch})
    took = _duration(curves.by_time[0][-1])
    sentences = [
        ("The" if info.strategy is None else f"The {one_line(info.strategy)}")
        + f" search over {_counted(n_parameters, 'parameter')} fitted "
        + _counted(n_fitted, "candidate")
        + f" on {describe_splits(summary)}"
        + (
            f" in {took}."
            if summary.has_clock
            else f", with {took} of fitting and scoring."
        )
    ]
    if n_rows > n_fitted:
        sentences.append(f"Parts of those models gave {n_rows - n_fitted:,} more.")
    sentences += describe_rows(summary)
    aims = [
        f"{'high' if metric.greater_is_better else 'low'} {one_line(metric.name)}"
        for metric in spec.objective_metrics
    ]
    texts = list(dict.fromkeys(one_line(each.text) for each in spec.constraints))
    rules = f", subject to {listed(texts)}" if texts else ""
    sentences.append(f"It looked for {listed(aims)}{rules}.")
    sentences += describe_margin(summary)
    if info.scoring and "score" in spec.metrics:
        sentences.append(f"The score is {one_line(info.scoring)}.")
    count = len(summary.members)
    if not count:
        sentences.append("No candidate is feasible, so there is no model to choose.")
    elif len(aims) > 1:
        sentences.append(
            f"Its front has {_counted(count, 'model')} that no other beats on "
            f"{'both' if len(aims) == 2 else 'all the'} objectives."
        )
    return sentences


def _audit(summary: Summary, provenance: Provenance | None) -> list[tuple[str, str]]:
    if provenance is None:
        return []
    versions = [f"{name} {number}" for name, number in provenance.versions.items()]
    columns = ", ".join(shorten(name, 60) for name in provenance.columns)
    if columns and (n_more := (provenance.n_columns or 0) - len(provenance.columns)):
        columns += f" and {n_more:,} more"
    digest = provenance.fingerprint or "not known: Python cannot read all of the data"
    if provenance.fingerprint and provenance.step > 1:
        digest += f" (of one row in {provenance.step:,})"
    facts = {
        "Versions": ", ".join(versions),
        "random_state": provenance.random_state,
        "Data": f"{provenance.shape}, scored on {describe_splits(summary)}",
        "Columns": columns,
        "Other arguments of fit": ", ".join(provenance.fit_arguments),
        "Fingerprint of X and y": digest,
    }
    return [(name, one_line(text)) for name, text in facts.items() if text]


def _describe_branch(
    branch: Branch, spec: MetricSpec, info: SearchInfo
) -> list[tuple[str, str]]:
    """Name the parameters as the user does, without the prefix that a list adds."""
    prefix = f"{MODEL}__" if info.is_list else ""
    kinds = {name: choice.by_label for name, choice in (info.models or {}).items()}
    return [
        (one_line(n.removeprefix(prefix)), _describe(branch[n], kinds.get(n, {})))
        for n in spec.in_order(branch)
    ]


def _describe(domain: Domain, kinds: Mapping[str, str]) -> str:
    numbers = list(map(format_parameter, dict.fromkeys(domain.numbers)))
    if len(numbers) > (1 if domain.is_range else _MOST_VALUES_LISTED):
        numbers = [f"{numbers[0]} to {numbers[-1]}"]
    # Cutting the text of a long pipeline would lose its model.
    labels = [kinds.get(t, t) if len(t) > _LONGEST_LABEL else t for t in domain.labels]
    values = numbers + [shorten(one_line(label), _LONGEST_LABEL) for label in labels]
    n_more = len(values) - _MOST_VALUES_LISTED
    shown = ", ".join(values[:_MOST_VALUES_LISTED])
    return f"{shown} and {n_more} more" if n_more > 0 else shown


def _unknown_estimator(writer: SourceWriter) -> Source:
    function = writer.write(clone, "")
    yours = writer.unknown("the estimator that was searched", "estimator")
    return Source(f"{function.code}({yours.code})", function.needs | yours.needs)


def _source_of(info: SearchInfo, writer: SourceWriter, name: str, value: Any) -> Source:
    """Write a value, or the object that it stands for if it is a checkpoint's text."""
    known = info.sources.get(name, {})
    if is_finite_number(value) or (label := label_of(value)) not in known:
        return writer.write(value, name)
    if source := known[label]:
        return source
    if isinstance(value, str):
        return writer.unknown(f"one of several choices that read {label}", name)
    return writer.write(value, name)


def _unknowns(summary: Summary, info: SearchInfo) -> list[str]:
    unknowns = []
    if info.estimator is None:
        unknowns.append(
            "These results do not hold the estimator, so the Python on this page "
            "starts from yours. If they come from a checkpoint, a value that was an "
            "object, such as a tuple, may be shown as a string: put the object back."
        )
    if info.space is None:
        unknowns.append(
            "These results do not hold the search space. The values above are those "
            "that were tried, and the importances refer to them."
        )
    if summary.baseline is not None and info.given is None:
        unknowns.append(
            "These results do not hold the baseline's own values of the searched "
            "parameters. Its Python has those that differ from the defaults."
        )
    if info.provenance is None:
        unknowns.append(
            "These results do not hold the libraries' versions, the seed, the columns "
            "or the data's fingerprint."
        )
    if not summary.has_clock:
        unknowns.append(
            "These results do not hold the time that the search took. The times here "
            "add up the fits and their scoring, as if they had run one after another."
        )
    return unknowns
