"""Name the columns of a frame that are in doubt, or that a model may refuse."""

from typing import Any

from asmiga_tune._checks import n_rows, warn
from asmiga_tune._display.text import listed, printable
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._models.model_list import as_list
from asmiga_tune._models.table import preparers_in, rules_out_free_text
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._setup.options import models_in
from asmiga_tune._setup.setup import Setup
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.equality import exact_key
from asmiga_tune._tables.guess import read_new

_MOST_NAMED = 10
_MOST_ROWS_READ = 20_000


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
