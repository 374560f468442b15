"""The report as one HTML page. Its template, style and scripts are in `assets`."""

from functools import partial
from importlib.resources import files
from typing import Any

from asmiga_tune._checks import import_extra
from asmiga_tune._display.baseline import describe_baseline, scored_baseline
from asmiga_tune._display.confidence import percent
from asmiga_tune._display.text import one_line
from asmiga_tune._metrics.units import format_value
from asmiga_tune._report.page_data import extra_digits, page_data
from asmiga_tune._report.picks import describe_outgrown
from asmiga_tune._report.report import Report
from asmiga_tune._summary.summary import Member, Summary
from asmiga_tune._version import __version__

# In the order in which they run. They share one scope.
_SCRIPTS = (
    "data",
    "units",
    "select",
    "margins",
    "choice",
    "python",
    "limits",
    "plots",
    "table",
    "detail",
    "address",
    "main",
)
_MOST_OUTGROWN = 3
_MOST_FAILURES = 10
_MOST_FAILED_ROWS = 12


def check_extra() -> tuple[Any, Any]:
    """Return Jinja2 and Plotly's offline module, or raise with the install command."""
    try:
        return import_extra("jinja2", "report"), import_extra(
            "plotly.offline", "report"
        )
    except ImportError as error:
        raise ImportError(
            "The report needs Plotly and Jinja2. Install them with: pip install "
            '"asmiga-tune[report]", or: pip install plotly jinja2'
        ) from error


def render_page(report: Report) -> str:
    """Return a page that holds all that it needs."""
    jinja2, plotly = check_extra()
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["one_line"] = one_line
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "allow_nan": False,
    }
    summary = report.summary
    confidence = summary.spec.confidence
    return environment.from_string(_asset("page.html")).render(
        report=report,
        version=__version__,
        summary=summary,
        baseline=_baseline(summary),
        confidence=confidence and percent(confidence),
        picks=report.picks,
        outgrown=describe_outgrown(summary),
        most_outgrown=_MOST_OUTGROWN,
        scores_of=partial(_scores, summary),
        importances=[(one_line(k), each) for k, each in report.importances.items()],
        recent_gain=summary.convergence.describe_recent_gain(),
        most_failures=_MOST_FAILURES,
        most_rows=_MOST_FAILED_ROWS,
        data=page_data(report),
        style=_asset("page.css"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
        plotly=plotly.get_plotlyjs(),
    )


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _scores(summary: Summary, member: Member) -> list[tuple[str, str]]:
    return [
        (
            one_line(m.name),
            format_value(member.scores[m.name], m, extra_digits(summary, m)),
        )
        for m in summary.spec.objective_metrics
    ]


def _baseline(summary: Summary) -> list[str]:
    sentences = describe_baseline(summary, by_row=True)
    if baseline := scored_baseline(summary):
        values = ", ".join(map(" ".join, _scores(summary, baseline)))
        sentences.insert(0, f"The baseline, the estimator as given, has {values}.")
    return sentences
