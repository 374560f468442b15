"""What the HTML page says besides the summary, as plain data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asmiga_tune._display.source import Source
from asmiga_tune._display.text import one_line
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._summary.summary import Importance, Member, Summary


@dataclass(frozen=True)
class Pick:
    """A member that a rule selects. Without one, `meaning` says why there is none.

    `expected` has each score's name and its estimate for new data, in words. If an
    earlier pick has the same member, `same_as` is its title, and it has the estimates.
    """

    title: str
    meaning: str
    member: Member | None
    expected: Sequence[tuple[str, str]] = ()
    warnings: Sequence[str] = ()
    same_as: str = ""


@dataclass(frozen=True)
class Failure:
    """The rows that failed alike. If it `varies`, their messages' numbers differ."""

    message: str
    rows: list[int]
    varies: bool


@dataclass(frozen=True)
class Report:
    """A search as the page tells it. `table` is its `cv_results_`.

    `space` has each branch's names and values in words. `errors` has a message by
    row. `source_of` writes a parameter's value as Python, given its name and value.
    `unknowns` says what the results do not hold. `given` has the baseline's values.
    """

    summary: Summary
    table: Mapping[str, Any]
    title: str
    overview: list[str]
    caveats: list[str]
    picks: list[Pick]
    advice: list[str]
    importances: dict[str, Importance]
    failures: list[Failure]
    errors: dict[int, str]
    space: list[list[tuple[str, str]]]
    estimator: Source
    source_of: Callable[[str, Any], Source]
    unknowns: list[str]
    given: Mapping[str, float | str]
    # Whether the parameter "estimator" is the whole model, and the others are its own.
    is_list: bool
    # The release that ran the search. Before 0.2.0 it was not recorded.
    version: str | None
    # The name and the text of each fact that an auditor asks for.
    audit: list[tuple[str, str]]
    what_to_load: list[str]
    # The parameters that choose the kind of model.
    kind_parameters: list[str]


def best_of(metric: Metric) -> str:
    """Name the best value of a metric, as in "lowest model_size"."""
    return (
        f"{'highest' if metric.greater_is_better else 'lowest'} {one_line(metric.name)}"
    )


def one_se_title(spec: MetricSpec) -> str:
    """Say what the rule "one_se" picks, which depends on the first two objectives."""
    metrics = spec.objective_metrics[:2]
    return (
        f"{best_of(metrics[-1])} within noise of the best {one_line(metrics[0].name)}"
    )
