"""What compaction must know of a model: its loss, and what stands in the way."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune._models.interface import Arguments, Question

_SQUARED = ("squared_error", "friedman_mse", "gini", "entropy", "log_loss")
# Arguments of `fit` that add to the trees' sums, or weigh the rows in their own way.
_OFFSETS = ("init_score", "base_margin", "baseline", "group_weight")


@dataclass(frozen=True)
class Loss:
    """What the leaves of a model's trees minimise.

    Attributes
    ----------
    obstacle
        Why they cannot be refitted. With None, the loss is the one that goes with the
        model's link: squared error, log loss, or the Tweedie deviance of `power`.
    class_weight
        A weight by label, or "balanced", or "sqrt" for the square roots of those.
    positive_weight
        A further weight of the second of two classes.
    can_merge
        Whether leaves may be merged without breaking a monotone constraint.
    can_regrow
        Whether any features may meet in a tree.
    """

    obstacle: str | None = None
    power: float = 1.0
    class_weight: Mapping[Any, float] | Literal["balanced", "sqrt"] | None = None
    positive_weight: float = 1.0
    can_merge: bool = True
    can_regrow: bool = True


@Question
def _loss(model: Any, classes: Any) -> Loss:
    return Loss("its loss is not known")


def loss_of(model: Any, arguments: Arguments, classes: Any = ()) -> Loss:
    """Return the loss of a fitted or unfitted model, given the arguments of `fit`."""
    loss = _loss(model, classes)
    for name in _OFFSETS:
        if arguments.get(name) is not None:
            return Loss(f"it is fitted with {name}", can_merge=loss.can_merge)
    return loss


@Question
def hidden_widths(model: Any) -> list[int] | None:
    """Return the widths of a network's hidden layers, or None if it is no network."""
    return None


@Question
def refusal(model: Any, arguments: Arguments) -> str | None:
    """Tell why an unfitted model cannot be compacted, and the remedy."""
    return (
        "it is not a tree, a forest, a booster, a linear model or a network. Choose "
        "one of those."
    )


refusal.register("Pipeline")(
    lambda model, arguments: "it is a pipeline. Wrap only its last step."
)


def _obstacle(name: str, loss: Any, is_known: bool, constraints: Any) -> str | None:
    if isinstance(constraints, Mapping):
        constraints = list(constraints.values())
    if isinstance(constraints, str):
        # As in "(1,0)" or "0:1,age:-1".
        constraints = [int(n) for n in re.findall(r"(\d+)\s*(?:[,)\]]|$)", constraints)]
    if constraints is not None and np.any(constraints):
        return "it has monotone constraints"
    return None if is_known else f"its {name} is {loss!r}"


def _first_set(params: Mapping[str, Any], *names: str, default: Any = None) -> Any:
    return next((params[n] for n in names if params.get(n) is not None), default)


# scikit-learn

_TREES = ("BaseDecisionTree", "ForestClassifier", "ForestRegressor")
_BOOSTERS = ("BaseGradientBoosting", "BaseHistGradientBoosting")
_LINEAR = (
    "LinearModel",
    "LinearClassifierMixin",
    "BaseSGDRegressor",
    "PoissonRegressor",
    "GammaRegressor",
    "TweedieRegressor",
    "MultinomialNB",
)
hidden_widths.register(*_LINEAR)(lambda model: [])
hidden_widths.register("BaseMultilayerPerceptron")(
    lambda model: np.ravel(model.hidden_layer_sizes).tolist()
)


@refusal.register(*_TREES, *_BOOSTERS, *_LINEAR, "BaseMultilayerPerceptron")
def _sklearn_refusal(model: Any, arguments: Arguments) -> str | None:
    if getattr(model, "loss", None) == "modified_huber":
        return "its probabilities are clipped scores. Set loss='log_loss'."
    start = getattr(model, "init", None)
    if hasattr(start, "fit") and not type(start).__name__.startswith("Dummy"):
        return "it starts from another model. Leave init unset."
    return None


@_loss.register(*_TREES, *_BOOSTERS)
def _sklearn_loss(model: Any, classes: Any) -> Loss:
    name = "loss" if hasattr(model, "loss") else "criterion"
    loss = getattr(model, name)
    # The trees of a forest have no link, whatever their criterion.
    is_known = loss in _SQUARED or (name == "loss" and loss in ("poisson", "gamma"))
    weights = getattr(model, "class_weight", None)
    return Loss(
        _obstacle(name, loss, is_known, getattr(model, "monotonic_cst", None)),
        power=2.0 if loss == "gamma" else 1.0,
        class_weight="balanced" if isinstance(weights, str) else weights,
        can_regrow=getattr(model, "interaction_cst", None) is None,
    )


# LightGBM

_LIGHTGBM_OBJECTIVE = ("objective", "objective_type", "app", "application", "loss")
_LIGHTGBM_MONOTONE = ("monotone_constraints", "mc", "monotone_constraint")
_LIGHTGBM_METHOD = (
    "monotone_constraints_method",
    "monotone_constraining_method",
    "mc_method",
)
_LIGHTGBM_KNOWN = re.compile(
    r"regression(_l2)?|l2(_root)?|(root_)?mean_squared_error|r?mse"
    r"|binary|multiclass|softmax|poisson|gamma|tweedie"
)


@refusal.register("lightgbm.LGBMClassifier", "lightgbm.LGBMRegressor")
def _lightgbm_refusal(model: Any, arguments: Arguments) -> str | None:
    params = model.get_params()
    if _first_set(params, "linear_tree", "linear_trees"):
        return "its leaves are linear. Set linear_tree=False."
    if is_classifier(model) and callable(_first_set(params, *_LIGHTGBM_OBJECTIVE)):
        return "its own objective gives it no probabilities. Use a built-in objective."
    return None


@_loss.register("lightgbm.LGBMModel")
def _lightgbm_loss(model: Any, classes: Any) -> Loss:
    params = model.get_params()
    # An alias takes precedence over the argument `objective`.
    objective = _first_set(params, *_LIGHTGBM_OBJECTIVE[::-1], default="l2")
    is_known = bool(_LIGHTGBM_KNOWN.fullmatch(str(objective)))
    for name in ("reg_sqrt", "pos_bagging_fraction", "neg_bagging_fraction"):
        if params.get(name):
            objective = f"changed by {name}"
            is_known = False
    constraints = _first_set(params, *_LIGHTGBM_MONOTONE, "monotonic_cst")
    weights = params["class_weight"]
    if _first_set(params, "is_unbalance", "unbalance", "unbalanced_sets"):
        if weights is not None:
            objective = "weighted twice"
            is_known = False
        # It is ignored for more classes.
        weights = "balanced" if len(classes) == 2 else weights
    power = params.get("tweedie_variance_power", 1.5)
    return Loss(
        _obstacle("objective", objective, is_known, constraints),
        power={"gamma": 2.0, "tweedie": power}.get(str(objective), 1.0),
        class_weight=weights,
        positive_weight=_first_set(params, "scale_pos_weight", default=1.0),
        can_merge=_first_set(params, *_LIGHTGBM_METHOD, default="basic") == "basic",
        can_regrow=not params.get("interaction_constraints"),
    )


# XGBoost

_XGBOOST_KNOWN = re.compile(
    r"reg:(squarederror|logistic|gamma|tweedie)|count:poisson"
    r"|binary:logistic|multi:soft(max|prob)"
)


@refusal.register("xgboost.XGBClassifier", "xgboost.XGBRegressor")
def _xgboost_refusal(model: Any, arguments: Arguments) -> str | None:
    if model.booster == "gblinear" or model.multi_strategy == "multi_output_tree":
        return (
            "only trees with one number in a leaf are supported. Leave booster and "
            "multi_strategy unset."
        )
    if is_classifier(model) and model.objective == "binary:logitraw":
        return "it has no probabilities. Set objective='binary:logistic'."
    return None


@_loss.register("xgboost.XGBModel")
def _xgboost_loss(model: Any, classes: Any) -> Loss:
    params = model.get_params()
    objective = model.objective
    weight = _first_set(params, "scale_pos_weight", default=1.0)
    is_known = bool(_XGBOOST_KNOWN.fullmatch(str(objective)))
    if weight != 1 and not is_classifier(model):
        objective = "changed by scale_pos_weight"
        is_known = False
    power = _first_set(params, "tweedie_variance_power", default=1.5)
    return Loss(
        _obstacle("objective", objective, is_known, model.monotone_constraints),
        power={"reg:gamma": 2.0, "reg:tweedie": power}.get(str(objective), 1.0),
        positive_weight=weight,
        can_regrow=not model.interaction_constraints,
    )


# CatBoost

_CATBOOST_KNOWN = re.compile(
    r"(Multi)?RMSE|Logloss|MultiClass|Poisson|Tweedie:variance_power=(?P<power>[\d.]+)"
)


@refusal.register("catboost.CatBoostClassifier", "catboost.CatBoostRegressor")
def _catboost_refusal(model: Any, arguments: Arguments) -> str | None:
    given = {**model.get_params(), **arguments}
    for name in ("cat_features", "text_features", "embedding_features"):
        if given.get(name) is not None and len(given[name]):
            return (
                f"its statistics of {name} cannot be read. Leave that unset, and "
                "encode those columns in an earlier step, as with TargetEncoder."
            )
    if "Uncertainty" in str(_first_set(given, "loss_function", "objective")):
        return "it also predicts a variance. Set loss_function='RMSE'."
    return None


@_loss.register("catboost.CatBoost")
def _catboost_loss(model: Any, classes: Any) -> Loss:
    params = model.get_params()
    name = _first_set(params, "loss_function", "objective", default="RMSE")
    known = _CATBOOST_KNOWN.fullmatch(str(name))
    constraints = params.get("monotone_constraints")
    weights = params.get("class_weights")
    if weights is not None and not isinstance(weights, Mapping):
        labels = _first_set(params, "class_names", default=classes)
        weights = dict(zip(labels, weights, strict=False))
    automatic: dict[str, Any] = {"Balanced": "balanced", "SqrtBalanced": "sqrt"}
    return Loss(
        _obstacle("loss_function", name, known is not None, constraints),
        power=float((known and known["power"]) or 1),
        class_weight=automatic.get(params.get("auto_class_weights"), weights),
        positive_weight=_first_set(params, "scale_pos_weight", default=1.0),
        can_merge=_obstacle("", "", True, constraints) is None,
    )
