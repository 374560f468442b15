"""Read scikit-learn's linear models and networks."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier

from asmiga_tune._models.interface import is_a
from asmiga_tune._trees.ensemble import Link
from asmiga_tune._trees.network import Network
from asmiga_tune._trees.read import NotConvertibleError, record_of

_SEVERAL_LABELS = "it predicts several labels for a row. Fit one classifier for each."


@record_of.register("LinearModel", "LinearClassifierMixin", "BaseSGDRegressor")
def _linear(model: Any, X: Any, whole: Any) -> Network:
    if not is_classifier(model):
        return linear_layer(model, "identity")
    if not hasattr(model, "predict_proba"):
        return linear_layer(model, "scores")
    if getattr(model, "loss", None) == "modified_huber":
        raise NotConvertibleError(
            "its probabilities are clipped scores. Set loss='log_loss'."
        )
    # scikit-learn 1.7 lets `multi_class` and the solver choose.
    choice = getattr(model, "multi_class", None)
    if len(model.classes_) == 2:
        return linear_layer(model, "logistic", 2 if choice == "multinomial" else 1)
    is_joint = is_a(model, "LogisticRegression", "LinearDiscriminantAnalysis")
    is_joint &= choice != "ovr" and getattr(model, "solver", None) != "liblinear"
    return linear_layer(model, "softmax" if is_joint else "shares")


@record_of.register("PoissonRegressor", "GammaRegressor", "TweedieRegressor")
def _generalized(model: Any, X: Any, whole: Any) -> Network:
    link = getattr(model, "link", "log")
    is_log = model.power > 0 if link == "auto" else link == "log"
    return linear_layer(model, "exp" if is_log else "identity")


@record_of.register("MultinomialNB")
def _multinomial(model: Any, X: Any, whole: Any) -> Network:
    weights = model.feature_log_prob_.T.astype(np.float64)
    return Network([weights], [model.class_log_prior_.astype(np.float64)], "softmax")


@record_of.register("BaseMultilayerPerceptron")
def _perceptron(model: Any, X: Any, whole: Any) -> Network:
    if model.out_activation_ == "logistic" and model.n_outputs_ > 1:
        raise NotConvertibleError(_SEVERAL_LABELS)
    return Network(
        model.coefs_, model.intercepts_, model.out_activation_, model.activation
    )


def linear_layer(model: Any, link: Link, scale: float = 1) -> Network:
    """Return the record of `scale` times a linear model's decision function."""
    weights = model.coef_.toarray() if sparse.issparse(model.coef_) else model.coef_
    weights = np.atleast_2d(weights).T.astype(np.float64)
    biases = np.resize(model.intercept_, weights.shape[1]).astype(np.float64)
    return Network([scale * weights], [scale * biases], link, score_scale=1 / scale)
