"""Every use of scikit-learn's underscore names.

Any release may drop or change one. Each function then warns, and gives an answer
that loses only the feature that the name served.
"""

import copy
import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import sklearn
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object

from asmiga_tune._checks import can_call, warn

HOOKS = ("on_fit_task_begin", "on_fit_task_end")
_SCORER = type(get_scorer("accuracy"))
# What using a name raises, once it is gone or takes other arguments.
_CHANGED = (AttributeError, KeyError, TypeError)


@contextmanager
def losing(feature: str) -> Iterator[None]:
    """Turn a change in scikit-learn into a warning. A callback's error is raised."""
    try:
        yield
    except _CHANGED as error:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_code.co_name in ("setup", *HOOKS) for frame, _ in frames):
            raise
        warn(
            f"scikit-learn {sklearn.__version__} does not work as asmiga-tune expects "
            f"({type(error).__name__}: {error}), so {feature}. The search goes on. A "
            "newer asmiga-tune or an older scikit-learn may fix this."
        )


def safe_indexing(data: Any, positions: Any, *, axis: int = 0) -> Any:
    """Return some rows, or columns, of any kind of data that scikit-learn takes."""
    index = getattr(sklearn.utils, "_safe_indexing", None)
    try:
        return index(data, positions, axis=axis)  # type: ignore[misc]
    except TypeError:
        if index is not None and can_call(index, data, positions, axis=axis):
            raise  # The fault is in the data.
        with losing("only arrays, lists and data frames can be split into folds"):
            raise
    if isinstance(data, list | tuple):
        return [data[position] for position in positions]
    data = getattr(data, "iloc", data)
    return data[:, positions] if axis else data[positions]


# Where an estimator keeps its callbacks, and those of the estimator around it.
CALLBACK_ATTRIBUTES = ("_skl_callbacks", "_parent_callback_ctx")


def accepts_parameter(estimator: Any, name: str, value: Any) -> bool | None:
    """Tell whether a value passes an estimator's validation; None if it has none."""
    constraints = getattr(estimator, "_parameter_constraints", {})
    if isinstance(constraints, dict) and isinstance(constraints.get(name), list):
        with losing("a dict in a list of choices may be taken as a value, not a range"):
            validate = sklearn.utils._param_validation.validate_parameter_constraints
            try:
                validate(constraints, {name: value}, caller_name="")
            except ValueError:
                return False
            return True
    return None


def accepts_sample_weight(scorer: Any) -> bool:
    """Tell whether a scorer, or a plain function, takes `sample_weight`."""
    is_built_in = type(scorer).__module__.startswith("sklearn.")
    if is_built_in or hasattr(scorer, "_accept_sample_weight"):
        with losing("whether a scorer takes weights is read from its metadata routing"):
            return bool(scorer._accept_sample_weight())
        # The scorer's own signature always has it, whatever its metric takes.
        request = getattr(get_routing_for_object(scorer), "score", None)
        return "sample_weight" in getattr(request, "requests", ())
    try:
        return "sample_weight" in inspect.signature(scorer).parameters
    except ValueError:  # A compiled function may have no signature.
        return False


def is_metric_scorer(scorer: Any) -> bool:
    """Tell whether a scorer came from `make_scorer`, and so can share predictions."""
    return type(scorer) is _SCORER


def metric_of(scorer: Any) -> tuple[Callable[..., Any], int] | None:
    """Return the metric that `make_scorer` was given, and the sign that it adds."""
    if is_metric_scorer(scorer):
        with losing("scorers are treated as any function, which is slower"):
            return scorer._score_func, scorer._sign
    return None


def with_metric(scorer: Any, metric: Callable[..., Any]) -> Any:
    """Return a copy of a scorer that has a `metric_of`, with another metric."""
    other = copy.copy(scorer)
    other._score_func = metric
    return other


def options_of(scorer: Any) -> dict[str, Any]:
    """Return the optional arguments of a scorer's metric, with the values they get."""
    if known := metric_of(scorer):
        # A compiled function may have no signature.
        with losing("a group_gap takes no pos_label"), suppress(ValueError):
            given = inspect.signature(known[0]).parameters.values()
            defaults = {p.name: p.default for p in given if p.default is not p.empty}
            return defaults | scorer._kwargs
    return {}


def options_of_labels(scorer: Any) -> dict[str, Any] | None:
    """Return the options that a scorer gives its metric, if it calls `predict`."""
    with losing("scorers are treated as any function, which is slower"):
        if scorer._response_method == "predict":
            return scorer._kwargs
    return None


def with_options(scorer: Any, **options: Any) -> Any:
    """Return a copy of a scorer that has `options_of`, with other values for some."""
    other = copy.copy(scorer)
    other._kwargs = scorer._kwargs | options
    return other


def reads_only_scores(scorer: Any) -> bool:
    """Tell whether a scorer is known to use probabilities or margins, not labels."""
    if is_metric_scorer(scorer):
        with losing("a threshold is searched even if no metric depends on it"):
            return "predict" not in np.atleast_1d(scorer._response_method)
    return False


def is_known_to_be_maximised(scorer: Any) -> bool:
    """Tell whether a scorer is a negated loss, or one of scikit-learn's own scores."""
    if is_metric_scorer(scorer):
        with losing("the direction of an Objective is not checked"):
            metric = scorer._score_func
            is_built_in = getattr(metric, "__module__", "").startswith("sklearn.")
            return scorer._sign < 0 or (
                is_built_in and metric.__name__.endswith("_score")
            )
    return False


def histogram_nodes(model: Any) -> list[np.ndarray] | None:
    """Return the node array of each tree of histogram boosting, if they can be read."""
    try:
        trees = [tree.nodes for iteration in model._predictors for tree in iteration]
        fields = {"is_leaf", "feature_idx"}
        return trees if all(fields <= set(t.dtype.names) for t in trees) else None
    except _CHANGED:
        return None


def histogram_stages(model: Any, count: int) -> dict[str, Any] | None:
    """Return the attributes that limit histogram boosting to its first stages."""
    with losing("smaller counts of histogram boosting each need their own fit"):
        return {"_predictors": model._predictors[:count]}
    return None


@contextmanager
def checking_stages(
    model: Any,
    should_stop: Callable[[list[float]], bool],
    skips_training_loss: bool = False,
) -> Iterator[None]:
    """Let `should_stop` end histogram boosting, given its early stopping's scores."""
    with losing("histogram boosting is not stopped before its last stage"):
        own = model._should_stop
        check = model._check_early_stopping_loss
        model._should_stop = lambda scores: own(scores) or should_stop(scores)
        if skips_training_loss:
            # That loss takes a tenth of the fit, so it is computed on one row.
            def check_one_row(*args: Any, **named: Any) -> Any:
                for name in named.keys() & {"raw_predictions", "y_train"}:
                    named[name] = named[name][:1]
                # That row's weight may be zero.
                for name in named.keys() & {"sample_weight_train"}:
                    named[name] = None
                return check(*args, **named)

            model._check_early_stopping_loss = check_one_row
    try:
        yield
    finally:
        for name in ("_should_stop", "_check_early_stopping_loss"):
            vars(model).pop(name, None)


def histogram_parts(model: Any) -> tuple[list[Any], np.ndarray, list[Any]] | None:
    """Return what histogram boosting predicts with, if it can be read.

    That is the nodes and the sets of categories of each stage's trees, the constant
    that it starts from, and the categories of each categorical column.
    """
    try:
        stages = [
            [(tree.nodes, tree.raw_left_cat_bitsets) for tree in stage]
            for stage in model._predictors
        ]
        categories = []
        if model.is_categorical_ is not None:
            categories = model._preprocessor.named_transformers_["encoder"].categories_
        return stages, model._baseline_prediction, categories
    except _CHANGED:
        return None


def tuned_positive_label(model: Any) -> Any:
    """Return the class that a tuned threshold applies to; None for the second."""
    with losing("a tuned threshold is taken to apply to the second class"):
        return model._curve_scorer._get_pos_label()
    return None


def has_callbacks(estimator: Any) -> bool:
    """Tell whether an estimator has a callback, or the estimator around it has."""
    # By part of the name, so that a new name does not silence the callbacks.
    return any(
        name.startswith("_") and "callback" in name and bool(value)
        for name, value in getattr(estimator, "__dict__", {}).items()
    )


def may_have_callbacks(search: Any) -> bool:
    """Tell whether a search, its parent or a model within it may have a callback."""
    parts = [search, *search.get_params().values()]
    if isinstance(search.estimator, list | tuple):
        for model in search.estimator:
            parts += [model, *getattr(model, "get_params", dict)().values()]
    return any(map(has_callbacks, parts))


def root_context(search: Any, n_tasks: int) -> Any:
    """Set up a search's callbacks, and return the context of `fit` or None."""
    with losing("callbacks are not called"):
        return search._init_callback_context(max_subtasks=n_tasks)
    return None


def callbacks_request_metadata() -> bool:
    """Tell whether callbacks take part in metadata routing, as from version 1.10."""
    try:
        from sklearn.callback import FitCallback
    except ImportError:  # pragma: no cover
        return False
    return hasattr(FitCallback, "get_metadata_routing")


def add_callbacks(router: MetadataRouter, search: Any) -> None:
    """Add a search's callbacks to its router, as the child "callback"."""
    if callbacks_request_metadata() and may_have_callbacks(search):
        with losing("callbacks get no metadata"):
            search._add_callback_routing(router)


def weights_for_hooks(search: Any, weights: Any) -> dict[str, dict[str, Any]]:
    """Return each hook's metadata, where the callbacks do not request it by routing."""
    if weights is None or not may_have_callbacks(search):
        return {}
    if not callbacks_request_metadata():
        return {hook: {"sample_weight": weights} for hook in HOOKS}
    with losing("callbacks get no sample_weight"):
        by_hook = search._get_manual_callback_params(weights)
        return {hook: dict(by_hook[hook]) for hook in HOOKS}
    return {}


def output_config(estimator: Any) -> dict[str, Any]:
    """Return the arguments of the calls of `set_output`, which a clone keeps."""
    return dict(getattr(estimator, "_sklearn_output_config", {}))


def has_metadata_requests(estimator: Any) -> bool:
    """Tell whether a method such as `set_fit_request` was called."""
    return hasattr(estimator, "_metadata_request")


@contextmanager
def counting_with(
    vectorizer: Any, count: Callable[..., Any], is_sorted: bool = False
) -> Iterator[None]:
    """Let `count` answer when a vectoriser counts the terms of its texts.

    It gets a function that returns all terms with their columns, and the counts. If
    its answer `is_sorted`, the vectoriser does not sort the terms again.
    """
    with losing("each candidate counts the terms of its texts anew"):
        own = vectorizer._count_vocab
        inspect.signature(own).bind([], fixed_vocab=False)
        inspect.signature(vectorizer._sort_features).bind(X=None, vocabulary={})
        vectorizer._count_vocab = lambda texts, fixed_vocab: count(
            lambda: own(texts, fixed_vocab=False)
        )
        if is_sorted:
            vectorizer._sort_features = lambda X, vocabulary: X
    try:
        yield
    finally:
        for name in ("_count_vocab", "_sort_features"):
            vars(vectorizer).pop(name, None)


def metric_function(scorer: Any) -> Any:
    """Return the function that `make_scorer` wrapped, or any other scorer itself."""
    return getattr(scorer, "_score_func", scorer)
