"""The study's files: runs as CSV rows, and reference fronts."""

import csv
import io
import math
import os
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asmiga_tune import indicators
from asmiga_tune._checks import FloatArray
from asmiga_tune.benchmarks._base import Benchmark

Run = dict[str, Any]
FilePath = str | os.PathLike[str]

INDICATORS = ("HV", "GD", "IGD", "GS")
BUILTIN_FRONT = "builtin"
_REQUIRED = ("problem", "algorithm", "evaluations", *INDICATORS)
_COLUMNS = (*_REQUIRED, "seed", "seconds", "n_points", "front")
_HEADER = ",".join(_COLUMNS).encode()
_NUMBERS = dict.fromkeys(("evaluations", "seed", "n_points"), int) | dict.fromkeys(
    (*INDICATORS, "seconds"), float
)


def score(points: FloatArray, front: FloatArray) -> dict[str, float]:
    """Return the paper's four indicators, under their column names."""
    return {
        "HV": indicators.hypervolume(points, front=front),
        "GD": indicators.generational_distance(points, front),
        "IGD": indicators.inverted_generational_distance(points, front),
        "GS": indicators.generalized_spread(points, front),
    }


def load_front(problem: Benchmark, folder: FilePath | None) -> tuple[FloatArray, str]:
    """Return a problem's reference front, and a label that tells fronts apart."""
    if folder is None:
        return problem.pareto_front(), BUILTIN_FRONT
    path = Path(folder, f"{problem.name}.csv")
    wanted = (
        f"fronts={str(folder)!r} must hold {path.name}, with one point on each line as "
        f"{problem.n_objectives} comma-separated numbers and no header"
    )
    try:
        lines = path.read_text(encoding="utf-8-sig").strip().splitlines()
        front = np.array([line.split(",") for line in lines], dtype=float)
        if front.shape[1:] != (problem.n_objectives,):
            raise ValueError(f"Its shape is {front.shape}.")
        indicators.hypervolume([], front=front)  # Refuse a bad front before any run.
    except (OSError, ValueError) as error:
        raise ValueError(f"{wanted}. {error}") from error
    return front, f"crc32:{zlib.crc32(front.astype('<f8').tobytes()):08x}"


def read_runs(source: FilePath | Iterable[Mapping[str, Any]]) -> list[Run]:
    """Return checked runs, from a CSV file or from rows already in memory."""
    if not isinstance(source, str | os.PathLike):
        return [_parse(row, f"Run {number}") for number, row in enumerate(source)]
    with open(source, newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        return [_parse(row, f"Line {reader.line_num} of {source}") for row in reader]


def resume_runs(path: FilePath) -> list[Run]:
    """Return the runs saved at `path`, and leave the file ready for more."""
    path = Path(path)
    content = path.read_bytes() if path.exists() else b""
    if not content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_HEADER + b"\n")
    elif not content.startswith((_HEADER + b"\n", _HEADER + b"\r\n")):
        raise ValueError(
            f"output={str(path)!r} exists and was not written by a study. Choose "
            "another file, so that this one is left as it is."
        )
    elif not content.endswith(b"\n"):
        # A study killed in mid-write leaves part of a line. That run is done again.
        os.truncate(path, content.rindex(b"\n") + 1)
    return read_runs(path)


def append_runs(path: FilePath, runs: Iterable[Run]) -> None:
    """Add runs to a file that `resume_runs` has prepared."""
    lines = io.StringIO()
    csv.DictWriter(lines, _COLUMNS, lineterminator="\n").writerows(runs)
    with open(path, "a", newline="", encoding="utf-8") as file:
        file.write(lines.getvalue())


def _parse(row: Mapping[str, Any], where: str) -> Run:
    if not isinstance(row, Mapping):
        raise TypeError(f"{where} must be a dict, as run_study returns, got {row!r}.")
    run = {column: row[column] for column in _COLUMNS if row.get(column, "") != ""}
    for column in _REQUIRED:
        if run.get(column) is None:
            raise ValueError(
                f"{where} has no {column}. Every run needs the columns "
                f"{', '.join(_REQUIRED)}."
            )
    for column in run.keys() & _NUMBERS.keys():
        try:
            number = float(run[column])
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(
                f"{where} has {column}={run[column]!r}. Give it a finite number, or "
                "remove that run."
            )
        run[column] = _NUMBERS[column](number)
    return run
