"""Name the columns of a frame that are in doubt, refused, or too large to keep."""

import warnings
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw

from asmiga_tune._checks import n_rows, warn
from asmiga_tune._display.text import listed, printable
from asmiga_tune._evaluation.fold import FoldEvaluator, timed_fit
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.pickling import copy_state
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._models.model_list import as_list, held, held_arguments
from asmiga_tune._models.table import preparers_in, rules_out_free_text
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._setup.options import models_in
from asmiga_tune._setup.setup import Setup
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.equality import exact_key
from asmiga_tune._space.names import configured
from asmiga_tune._tables.guess import read_new

_MOST_NAMED = 10
_MOST_ROWS_READ = 50_000
# Each suspect takes one fit on so many rows.
_N_SUSPECTS = 4
_N_ROWS = 500
# A column with fewer values than this takes little room in any encoding.
_MANY_VALUES = 20
# An estimate of a part may exceed the whole model by this factor.
_SLACK = 1.5


def warn_of_columns(estimator: Any, evaluator: FoldEvaluator) -> None:
    """Say once what `table_pipeline` will doubt or leave out, or raise as it would."""
    steps = [step for model in as_list(estimator) for step in preparers_in(model)]
    if not (steps := [step for step in steps if not hasattr(step, "encodings_")]):
        return
    X = evaluator.X
    if n_rows(X) > _MOST_ROWS_READ:
        X = safe_indexing(X, even_steps(X, _MOST_ROWS_READ))
    messages: list[str] = []
    for step in {exact_key(step.columns): step for step in steps}.values():
        found = read_new(X, step.columns, False, messages.append)
        texts = [reading.name for reading, _ in found if reading.is_unread_text]
        if texts and step.max_words and rules_out_free_text(evaluator.scorer.costs):
            messages.append(
                f"The free text in {listed(list(map(repr, texts)))} is left out, as a "
                "cost is that of an exported file, which cannot split text into words. "
                "To use the text, measure model_size. To go without this warning, pass "
                f"columns={dict.fromkeys(texts, 'drop')!r} to table_pipeline."
            )
    for message in dict.fromkeys(messages):
        warn(message)


def advise_on_raw_columns(setup: Setup) -> str:
    """Point to `table_pipeline`, if `X` has text or dates and a model lacks it."""
    X = setup.data.evaluator.X
    if all(map(preparers_in, models_in(setup.options.estimator, setup.options.space))):
        return ""
    dtypes = zip(getattr(X, "columns", ()), getattr(X, "dtypes", ()), strict=False)
    raw = [
        repr(name)
        for name, dtype in dtypes
        if not str(dtype).lower().startswith(("float", "double", "int", "uint", "bool"))
    ]
    if not raw:
        return ""
    return (
        f" X has text or dates in {printable(', '.join(raw[:_MOST_NAMED]))}: if the "
        "model takes only numbers, search asmiga_tune.table_pipeline(model), which "
        "prepares them."
    )


def blame_columns(evaluator: FoldEvaluator, log: EvaluationLog) -> str:
    """Name the columns that alone break a limit on bytes, or return ""."""
    rows = [row for row in log.rows if row.state == TrialState.OK]
    for limit in log.spec.constraints:
        measure = evaluator.scorer.measures.get(limit.name)
        is_size = measure and measure.source == "built_in"
        if not (
            is_size and limit.upper and log.spec.metrics[limit.name].unit == "bytes"
        ):
            continue
        over = [row for row in rows if row.means[limit.name] > limit.bound]
        if not over or len(over) < len(rows):
            continue
        smallest = min(over, key=lambda row: row.means[limit.name])
        # X may be no frame, or the model may fail on so few rows. Then nothing is said.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if names := _too_heavy(evaluator, smallest, limit):
                model = held(configured(evaluator.estimator, smallest.params))
                return _blame(names, limit, bool(preparers_in(model)))
    return ""


def _blame(names: list[Any], limit: Constraint, is_prepared: bool) -> str:
    kinds = dict.fromkeys(names, "drop")
    remedy = "search table_pipeline(model), which drops ids and limits categories"
    if is_prepared:
        remedy = f"pass columns={kinds!r} to table_pipeline"
    return printable(
        f"What the smallest model keeps of {listed(list(map(repr, names)))} breaks "
        f"{limit.text!r} by itself, as that has many distinct values. Leave it out of "
        f"X, or {remedy}."
    )


def _too_heavy(evaluator: FoldEvaluator, row: Row, limit: Constraint) -> list[Any]:
    """Return the columns that must go, by small fits in which each is constant."""
    train = evaluator.training_rows(0, row.n_resources or None)
    whole = nw.from_native(evaluator.training_data(train)[0], eager_only=True)
    counts = {
        c.name: c.n_unique() for c in whole.iter_columns() if not c.dtype.is_float()
    }
    suspects = [name for name, count in counts.items() if count >= _MANY_VALUES]
    suspects.sort(key=lambda name: (whole[name].dtype.is_numeric(), -counts[name]))
    if not suspects:
        return []
    X, y, metadata = evaluator.training_data(evaluator.training_rows(0, _N_ROWS))
    sample = nw.from_native(X, eager_only=True)

    def size(frame: Any) -> float:
        candidate = configured(evaluator.estimator, row.params)
        # The user's own arguments, such as a log to fill, must not see this fit.
        own = copy_state(held_arguments(candidate, metadata), closures=True)
        timed_fit(held(candidate), frame.clone().to_native(), y, own)
        fitted = FittedModel(held(candidate), frame.to_native(), y)
        return evaluator.scorer.measures[limit.name].function(fitted)

    with_all = size(sample)
    weights = {}
    for name in suspects[:_N_SUSPECTS]:
        with suppress(Exception):
            saved = with_all - size(sample.with_columns(_constant(sample[name])))
            # More rows bring more values, unless the type lists all or few are kept.
            grown = saved * counts[name] / sample[name].n_unique()
            weights[name] = grown if grown <= _SLACK * row.means[limit.name] else saved
    heavy = []
    while sum(weights.values()) > limit.bound:
        heavy.append(max(weights, key=weights.__getitem__))
        del weights[heavy[-1]]
    return heavy


def _constant(column: Any) -> Any:
    """Return a column with one of its values in every row, and no other categories."""
    if column.dtype in (nw.Categorical, nw.Enum):
        return _constant(column.cast(nw.String)).cast(nw.Categorical)
    values = column.drop_nulls().head(1).to_list() * len(column)
    return nw.new_series(
        column.name, values, column.dtype, backend=column.implementation
    )
