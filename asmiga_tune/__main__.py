"""The command line: `asmiga-tune`, or `python -m asmiga_tune`."""

import argparse
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asmiga_tune import __version__
from asmiga_tune._checks import warn
from asmiga_tune._display.confidence import Estimates, explain_shortfall
from asmiga_tune._display.table import closest_misses
from asmiga_tune._display.text import printable
from asmiga_tune._files import write_whole
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._storage.export import as_csv, as_json
from asmiga_tune._storage.load import CheckpointReader, LoadedRun, read_constraints
from asmiga_tune._storage.runs import Run

_PROGRAM = "asmiga-tune"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            options.command(options)
            sys.stdout.flush()
        except BrokenPipeError:
            # As after `| head`. Python would otherwise report it again on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, OSError, ImportError) as error:
            print(printable(f"{_PROGRAM}: error: {error}"), file=sys.stderr)
            return 1
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(printable(f"{_PROGRAM}: warning: {text}"), file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        _PROGRAM, description="Read the checkpoint of a search, also while it runs."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    source = argparse.ArgumentParser(add_help=False)
    source.add_argument("file", help="the search's checkpoint")
    source.add_argument(
        "--run", type=int, help="the run's number; by default the last written to"
    )
    source.add_argument(
        "--objective",
        action="append",
        metavar="NAME[:min|:max]",
        help="a measured metric to trade off, instead of the search's; repeatable",
    )
    source.add_argument(
        "--where",
        action="append",
        metavar="CONSTRAINT",
        help="a further constraint, such as 'model_size <= 200kB'; repeatable",
    )

    show = commands.add_parser(
        "show", parents=[source], help="print a run's state and its Pareto front"
    )
    show.add_argument(
        "--format",
        choices=["text", "csv", "json"],
        help="by default text, or what the suffix of --output says",
    )
    show.add_argument("-o", "--output", type=Path, help="write to this file")
    show.set_defaults(command=_show)

    report = commands.add_parser(
        "report", parents=[source], help="write a run as one interactive HTML page"
    )
    report.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="PAGE",
        help="file to write",
    )
    report.set_defaults(command=_report)
    return parser


def _results(loaded: LoadedRun, options: argparse.Namespace) -> SearchResults:
    """Return a run's results under the options --objective and --where."""
    spec = loaded.run.spec
    objectives = None
    if spec is not None and options.objective:
        objectives = dict(_objective(text, spec.metrics) for text in options.objective)
    if spec is not None and options.where:
        more = read_constraints(spec, options.where, "--where")
        spec = replace(spec, constraints=spec.constraints + more)
    return loaded.results(objectives, spec=spec)


def _objective(text: str, metrics: dict[str, Any]) -> tuple[str, str | None]:
    name, _, suffix = text.rpartition(":")
    if text not in metrics and suffix in ("min", "max", "minimize", "maximize"):
        return name, f"{suffix[:3]}imize"
    return text, None


def _show(options: argparse.Namespace) -> None:
    with closing(CheckpointReader(options.file)) as reader:
        loaded = reader.read(options.run)
        runs = reader.runs
        counts = reader.count_fitted()
    has_rows = loaded.run.spec and any(trial.is_finished for trial in loaded.trials)
    results = _results(loaded, options) if has_rows else None
    front = None if results is None else results.pareto_front
    suffix = options.output.suffix.lower() if options.output else ""
    kind = options.format or {".csv": "csv", ".json": "json"}.get(suffix, "text")
    if kind == "csv":
        text = "" if front is None else as_csv(front)
    elif kind == "json":
        listed = [_about(run, counts) for run in sorted(runs, key=lambda run: run.id)]
        about = _about(loaded.run, counts) | {"runs": listed}
        if estimates := _estimates(results):
            scores = {name: each._asdict() for name, each in estimates.items()}
            about["estimate"] = {"index": estimates.row, "scores": scores}
        text = as_json(front, about)
    else:
        lines = [*_run_list(runs, counts, loaded.run), *_state(loaded, results)]
        text = "\n".join([*map(printable, lines), *_front(front, results)]) + "\n"
    if options.output is None:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    else:
        _check_output(options.output, options.file)
        write_whole(options.output, text)


def _report(options: argparse.Namespace) -> None:
    with closing(CheckpointReader(options.file)) as reader:
        loaded = reader.read(options.run)
    _check_output(options.output, options.file)
    _results(loaded, options).to_html(options.output)


def _check_output(output: Path, checkpoint: str) -> None:
    if output.exists() and output.samefile(Path(checkpoint).expanduser()):
        raise ValueError(f"{str(output)!r} is the checkpoint. Write to another file.")


def _about(run: Run, counts: dict[int, int]) -> dict[str, Any]:
    written = run.written_at and datetime.fromtimestamp(run.written_at, UTC)
    return {
        "run": run.id,
        "state": run.state,
        "estimator": run.info.estimator_name,
        "n_fitted": counts.get(run.id, 0),
        "last_written": written and written.astimezone().isoformat(" ", "seconds"),
    }


def _run_list(runs: list[Run], counts: dict[int, int], shown: Run) -> Iterator[str]:
    if len(runs) == 1:
        return
    yield f"The file has {len(runs)} runs. Choose one with --run."
    table = [["", "run", "state", "estimator", "fitted", "last written", "changed"]]
    ordered = sorted(runs, key=lambda run: run.id)
    for before, run in zip([ordered[0], *ordered], ordered, strict=False):
        about = _about(run, counts).values()
        cells = [printable("" if value is None else str(value)) for value in about]
        table.append(
            ["*" if run is shown else "", *cells, _changes(before.key, run.key)]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    yield ""


def _changes(before: dict[str, Any], key: dict[str, Any]) -> str:
    if ("format_1" in before) != ("format_1" in key):
        return "format"
    before, key = (each.get("format_1", each) for each in (before, key))
    return ", ".join(part for part in key if key[part] != before.get(part))


def _state(loaded: LoadedRun, results: SearchResults | None) -> Iterator[str]:
    run = loaded.run
    about = _about(loaded.run, {})
    of = f" of {about['estimator']}" if about["estimator"] else ""
    when = f", last written {about['last_written']}" if about["last_written"] else ""
    yield f"Run {run.id}{of}: {run.state}{when}"
    n_finished = sum(trial.is_finished for trial in loaded.trials)
    limit = run.description.get("n_iter")
    parts = [f"{n_finished}{f' of {limit}' if limit else ''} candidates finished"]
    rows = results.log.rows if results else []
    states = Counter(row.state.value for row in rows if row.derived_from is None)
    parts += [
        f"{n} {name.replace('_', ' ')}" for name, n in states.items() if name != "ok"
    ]
    if n_open := len(loaded.trials) - n_finished:
        parts.append(f"{n_open} unfinished")
    if n_derived := len(rows) - states.total():
        parts.append(f"{n_derived} more derived from their fits")
    yield ", ".join(parts)


def _estimates(results: SearchResults | None) -> Estimates | None:
    """Return what to expect of the search's own choice, if it has a confidence."""
    uncertainty = results and results.log.uncertainty
    if not (results and uncertainty and uncertainty.errors and results.pareto_front):
        return None
    try:
        return results.estimate()
    except ValueError as error:
        # The stored `refit` may not suit --where or --objective.
        warn(printable(f"There is no estimate. {error}"))
        return None


def _front(front: ParetoFront | None, results: SearchResults | None) -> Iterator[str]:
    if front is None or results is None:
        return
    yield f"\n{front!r}"
    if estimates := _estimates(results):
        yield f"\n{estimates!r}"
    elif not front:
        yield from filter(None, [explain_shortfall(results.log.uncertainty)])
    if not front and (results.cv_results["constraint_violation"] > 0).any():
        yield "The closest misses:"
        yield closest_misses(results.cv_results, results.log.spec)


if __name__ == "__main__":
    sys.exit(main())
