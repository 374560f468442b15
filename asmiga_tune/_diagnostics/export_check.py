"""Find models that cannot be exported to ONNX, before the budget is spent."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import suppress

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._evaluation.fold import FoldEvaluator, timed_fit
from asmiga_tune._evaluation.pickling import copy_state
from asmiga_tune._evaluation.splits import copy_rows
from asmiga_tune._export.onnx.export import check_exportable, export
from asmiga_tune._models.growth import growth
from asmiga_tune._models.model_list import held, held_arguments
from asmiga_tune._space.names import configured, step_combinations
from asmiga_tune._space.space import Params, Space

_MOST_MODELS_TRIED = 50
# No further model is tried after this share of the budget.
_BUDGET_SHARE = 0.1
# The size of a small fit.
_N_ROWS = 500
_N_MEMBERS = 10


def try_export(evaluator: FoldEvaluator, space: Space, deadline: Deadline) -> None:
    """If a cost needs an ONNX file, raise unless a small fit of each model exports."""
    measures = evaluator.scorer.measures
    costs = [name for name in measures if measures[name].check is check_exportable]
    if not costs:
        return
    for first, last in itertools.islice(_examples(space), _MOST_MODELS_TRIED):
        error = _export_error(evaluator, first)
        # One value of a parameter may fail where the others export.
        if error and _export_error(evaluator, last):
            raise ValueError(
                f"{costs[0]} cannot be measured, as a small first fit shows. {error} "
                "Or measure model_size and predict_latency instead."
            ) from error
        if deadline.elapsed() > _BUDGET_SHARE * deadline.budget:
            return


def _examples(space: Space) -> Iterator[tuple[Params, Params]]:
    """Yield each combination of steps, with the first and the last other choices."""
    for branch in space.examples():
        first = {name: values[0] for name, values in branch.items()}
        last = {name: values[-1] for name, values in branch.items()}
        for steps in step_combinations(branch):
            yield first | steps, last | steps


def _export_error(evaluator: FoldEvaluator, params: Params) -> ValueError | None:
    """Return why a small fit does not export. A fit that fails shows nothing."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        candidate = configured(evaluator.estimator, params)
        model = held(candidate)
        if ensemble := growth(model, {}):
            model.set_params(**{ensemble.count: _N_MEMBERS})
        X, y, metadata = evaluator.training_data(evaluator.training_rows(0, _N_ROWS))
        # The user's own arguments, such as a log to fill, must not see this fit.
        metadata = copy_state(held_arguments(candidate, metadata), closures=True)
        timed_fit(model, copy_rows(X), y, metadata)
        # A model that cannot predict on so few rows is no fault of the export.
        model.predict(copy_rows(X))
        try:
            export(model, X)
        except ValueError as error:
            return error
    return None
