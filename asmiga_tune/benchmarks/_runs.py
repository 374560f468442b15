"""The study's files: runs as CSV rows, and reference fronts."""

import csv
import io
import os
import re
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asmiga_tune import indicators
from asmiga_tune._checks import FloatArray
from asmiga_tune._files import write_whole
from asmiga_tune.benchmarks import _tables
from asmiga_tune.benchmarks._base import Benchmark

Run = dict[str, Any]
FilePath = str | os.PathLike[str]

INDICATORS = ("HV", "GD", "IGD", "GS")
BUILTIN_FRONT = "builtin"
_REQUIRED = ("problem", "algorithm", "evaluations", *INDICATORS)
_COLUMNS = (*_REQUIRED, "seed", "seconds", "n_points", "front")
_SPELLINGS = {column.lower(): column for column in _COLUMNS}
_MOST_TITLE_LINES = 100
# Spreadsheet errors, such as #DIV/0!, are damaged values and not comments.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")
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
        f"fronts={str(folder)!r} must hold {path.name}, with one point of "
        f"{problem.n_objectives} numbers on each line"
    )
    try:
        front = _read_points(path, problem.n_objectives)
        indicators.hypervolume([], front=front)  # Refuse a bad front before any run.
    except (OSError, ValueError) as error:
        raise ValueError(f"{wanted}. {error}") from error
    return front, f"crc32:{zlib.crc32(front.astype('<f8').tobytes()):08x}"


def read_runs(source: FilePath | Iterable[Mapping[str, Any]]) -> list[Run]:
    """Return checked runs, from a CSV file or from rows already in memory."""
    if not isinstance(source, str | os.PathLike):
        return [_parse(row, f"Run {number}") for number, row in enumerate(source)]
    runs = _read_run_file(Path(source))
    if not runs:
        raise ValueError(f"{source} has a header but no runs. Add one line per run.")
    return runs


def resume_runs(path: FilePath) -> list[Run]:
    """Return the runs saved at `path`, and leave the file ready for more."""
    path = Path(path)
    content = path.read_bytes() if path.exists() else b""
    if not content:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, _HEADER + b"\n")
    elif not content.startswith((_HEADER + b"\n", _HEADER + b"\r\n")):
        raise ValueError(
            f"output={str(path)!r} exists and was not written by a study. Choose "
            "another file, so that this one is left as it is."
        )
    elif not content.endswith(b"\n"):
        # A study killed in mid-write leaves part of a line. That run is done again.
        os.truncate(path, content.rindex(b"\n") + 1)
    return _read_run_file(path)


def append_runs(path: FilePath, runs: Iterable[Run]) -> None:
    """Add runs to a file that `resume_runs` has prepared."""
    lines = io.StringIO()
    csv.DictWriter(lines, _COLUMNS, lineterminator="\n").writerows(runs)
    # On a full disk this leaves at most part of a line, which `resume_runs` removes.
    with open(path, "a", newline="", encoding="utf-8") as file:
        file.write(lines.getvalue())


def _read_points(path: Path, n_objectives: int) -> FloatArray:
    lines = _tables.read_lines(path)
    while lines and _is_heading(lines[0][1]):
        del lines[0]
    if not lines:
        raise ValueError("It holds no points.")

    def misfit(delimiter: str) -> tuple[bool, bool]:
        cells = _tables.split(lines[0][1], delimiter)
        return len(cells) == 1, len(cells) != n_objectives or " " in "".join(cells)

    delimiter = min(_tables.DELIMITERS, key=misfit)
    rows = [(number, _tables.split(line, delimiter)) for number, line in lines]
    mark = _tables.decimal_mark(cell for _, cells in rows for cell in cells)
    values = []
    for number, cells in rows:
        if len(cells) != n_objectives:
            raise ValueError(f"Line {number} has {len(cells)}: {cells}.")
        for cell in cells:
            try:
                values.append(_tables.to_number(cell, mark))
            except ValueError as error:
                raise ValueError(f"Line {number} has {cell!r}. {error}") from None
    return np.reshape(values, (-1, n_objectives))


def _is_heading(line: str) -> bool:
    """Tell a title, a header or a comment from a point, even from a damaged one."""
    first, *rest = re.split(r"\s*[,;|\t]\s*", line.replace('"', "").strip())
    if re.match(r"(?i)[-+\N{MINUS SIGN}]?(\.?\d|nan\b|inf\b)", first):
        return False
    return bool(_COMMENT.match(first)) or not any(
        re.fullmatch(r"[-+.\deE]+", c) for c in rest
    )


def _read_run_file(path: Path) -> list[Run]:
    lines = _tables.read_lines(path)
    if not lines:
        raise ValueError(f"{path} is empty. It needs a header and one line per run.")
    start, delimiter, header = _find_header(lines, path)
    rows = {}
    for number, line in lines[start + 1 :]:
        where = f"Line {number} of {path}"
        cells = _tables.split(line, delimiter)
        if _COMMENT.match(line) or _as_columns(cells) == header:
            continue  # Files joined end to end repeat their header.
        if len(cells) > len(header) or (delimiter == " " and len(cells) < len(header)):
            raise ValueError(
                f"{where} has {len(cells)} values for {len(header)} columns. Put "
                f"quotes around a value that is empty or holds {delimiter!r}."
            )
        rows[where] = dict(zip(header, cells, strict=False))
    mark = _tables.decimal_mark(
        row.get(column, "") for row in rows.values() for column in _NUMBERS
    )
    return [_parse(row, where, mark) for where, row in rows.items()]


def _find_header(
    lines: list[tuple[int, str]], path: Path
) -> tuple[int, str, list[str]]:
    """Return the header's position in `lines`, its delimiter and its columns."""
    candidates = (
        (position, delimiter, _as_columns(_tables.split(line, delimiter)))
        for position, (_, line) in enumerate(lines[:_MOST_TITLE_LINES])
        for delimiter in _tables.DELIMITERS
    )
    position, delimiter, header = max(
        candidates, key=lambda found: len(set(found[2]) & set(_REQUIRED))
    )
    where = f"The header of {path}, line {lines[position][0]},"
    if missing := [column for column in _REQUIRED if column not in header]:
        raise ValueError(
            f"{where} has no column {', '.join(missing)}: it has {header[:20]}. It "
            f"needs the columns {', '.join(_REQUIRED)}."
        )
    if repeated := [column for column in _COLUMNS if header.count(column) > 1]:
        raise ValueError(f"{where} has the column {repeated[0]} twice. Remove one.")
    return position, delimiter, header


def _as_columns(names: Iterable[object]) -> list[str]:
    cleaned = (str(name).strip("# \ufeff") for name in names)
    return [_SPELLINGS.get(name.lower().replace(" ", "_"), name) for name in cleaned]


def _parse(row: Mapping[str, Any], where: str, mark: str | None = None) -> Run:
    if not isinstance(row, Mapping):
        raise TypeError(f"{where} must be a dict, as run_study returns, got {row!r}.")
    run = {
        column: " ".join(value.split()) if isinstance(value, str) else value
        for column, value in zip(_as_columns(row), row.values(), strict=True)
        if column in _COLUMNS and value is not None and str(value).strip()
    }
    for column in _REQUIRED:
        if column not in run:
            raise ValueError(
                f"{where} has no {column}. Every run needs the columns "
                f"{', '.join(_REQUIRED)}."
            )
    for column, kind in _NUMBERS.items():
        if column in run:
            try:
                run[column] = kind(
                    _tables.to_number(str(run[column]), mark, whole=kind is int)
                )
            except ValueError as error:
                if column == "seed":
                    continue  # Only a label: another program's may be a fraction.
                raise ValueError(
                    f"{where} has {column}={run[column]!r}. {error}"
                ) from None
    return run
