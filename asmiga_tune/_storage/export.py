"""Write a front as CSV or JSON."""

import csv
import io
import json
import math
from typing import Any

from asmiga_tune._display.text import one_line
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._storage.rows import pack_spec

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def as_csv(front: ParetoFront) -> str:
    """Return the columns of `ParetoFront.to_frame`, after the members' rows."""
    summary = front._summary
    metrics = list(dict.fromkeys([*front.objectives, *summary.spec.metrics]))
    parameters = summary.parameter_names()
    headings = [*metrics, *(f"std_{name}" for name in metrics)]
    table: list[list[Any]] = [["index", *headings, *(f"param_{p}" for p in parameters)]]
    for member in front:
        scores = member.scores
        std = member.std
        params = member.params
        table.append([member.index])
        table[-1] += [values[name] for values in (scores, std) for name in metrics]
        table[-1] += [params.get(name, "") for name in parameters]
    stream = io.StringIO()
    # With all text in quotes, a spreadsheet that splits at semicolons leaves it whole.
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_cell(value) for value in row] for row in table)
    return stream.getvalue()


def as_json(front: ParetoFront | None, about: dict[str, Any]) -> str:
    """Return strict JSON in ASCII: `about`, the metrics and the members."""
    fields = {} if front is None else pack_spec(front._summary.spec)
    members = [
        {"index": m.index, "params": m.params, "scores": m.scores, "std": m.std}
        for m in front or ()
    ]
    return json.dumps(_plain(about | fields | {"front": members}), indent=2) + "\n"


def _cell(value: Any) -> float | str:
    if type(value) in (int, float):
        return value
    text = one_line(str(value))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and math.isfinite(value):
        return value
    return value if isinstance(value, str | int | None) else str(value)
