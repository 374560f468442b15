"""Find models that cannot be exported or packed, before the budget is spent."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._evaluation.fold import FoldEvaluator, timed_fit
from asmiga_tune._evaluation.pickling import copy_state
from asmiga_tune._evaluation.splits import copy_rows
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.workers import Workers
from asmiga_tune._export.c.size import check_packable, packed_size
from asmiga_tune._export.onnx.export import check_exportable, export
from asmiga_tune._models.growth import growth
from asmiga_tune._models.model_list import held, held_arguments
from asmiga_tune._results.evaluation import Evaluation, TrialState
from asmiga_tune._space.names import configured, step_combinations
from asmiga_tune._space.space import Params, Space

# By the check of a cost, the export that it measures.
_EXPORTS: dict[object, Callable[[Any, Any], object]] = {
    check_exportable: export,
    check_packable: packed_size,
}
_MOST_MODELS_TRIED = 50
# No further model is tried after this share of the budget.
_BUDGET_SHARE = 0.1
# The size of a small fit.
_N_ROWS = 500
_N_MEMBERS = 10


def try_export(
    evaluator: FoldEvaluator, space: Space, deadline: Deadline, workers: Workers
) -> None:
    """If a cost needs an export, raise unless a small fit of each model exports."""
    if not _exports(evaluator):
        return

    def error_of(params: Params) -> str:
        task = Task(-1, params, n_resources=_N_ROWS, job=_export_small_fit)
        # A fit that hangs or crashes shows nothing either.
        found = workers.run(task, deadline.left() / 2)
        return found[0].error if found and not found[0].ends_trial else ""

    for first, last in itertools.islice(_examples(space), _MOST_MODELS_TRIED):
        # One value of a parameter may fail where the others export.
        if (error := error_of(first)) and error_of(last):
            raise ValueError(
                f"{error} Or measure model_size and predict_latency instead."
            )
        if deadline.elapsed() > _BUDGET_SHARE * deadline.budget:
            return


def _exports(evaluator: FoldEvaluator) -> dict[Callable[[Any, Any], object], str]:
    """Return each export that is needed, with the first cost that needs it."""
    measures = reversed(evaluator.scorer.measures.items())
    return {_EXPORTS[m.check]: name for name, m in measures if m.check in _EXPORTS}


def _examples(space: Space) -> Iterator[tuple[Params, Params]]:
    """Yield each combination of steps, with the first and the last other choices."""
    for branch in space.examples():
        first = {name: values[0] for name, values in branch.items()}
        last = {name: values[-1] for name, values in branch.items()}
        for steps in step_combinations(branch):
            yield first | steps, last | steps


def _export_small_fit(evaluator: FoldEvaluator, task: Task) -> Evaluation:
    """Tell in `error` why a model does not export. A fit that fails shows nothing."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        candidate = configured(evaluator.estimator, task.params)
        model = held(candidate)
        if ensemble := growth(model, {}):
            model.set_params(**{ensemble.count: _N_MEMBERS})
        rows = evaluator.training_rows(0, task.n_resources)
        X, y, metadata = evaluator.training_data(rows)
        # The user's own arguments, such as a log to fill, must not see this fit.
        metadata = copy_state(held_arguments(candidate, metadata), closures=True)
        timed_fit(model, copy_rows(X), y, metadata)
        # A model that cannot predict on so few rows is no fault of the export.
        model.predict(copy_rows(X))
        for write, cost in _exports(evaluator).items():
            try:
                write(model, X)
            except ValueError as error:
                text = f"{cost} cannot be measured, as a small first fit shows. {error}"
                return Evaluation(0, TrialState.FAILED, 0.0, error=text)
    return Evaluation(0, TrialState.OK, 0.0)
