"""XGBoost's estimators."""

from typing import Any

from asmiga_tune._models.interface import (
    SubmodelKind,
    changed,
    submodel,
    submodel_parameters,
)

_CLASSES = ("xgboost.XGBClassifier", "xgboost.XGBRegressor")
# With any of these, the first rounds of a long fit may differ from a short fit.
_IN_THE_WAY = (
    "callbacks",
    "early_stopping_rounds",
    "one_drop",
    "rate_drop",
    "process_type",
)


@submodel_parameters.register(*_CLASSES)
def _count_of_rounds(model: Any, n_rows: int) -> dict[str, SubmodelKind]:
    params = model.get_params()
    if params["booster"] not in (None, "gbtree") or any(map(params.get, _IN_THE_WAY)):
        return {}
    return {"n_estimators": "count"}


@submodel.register(*_CLASSES)
def _first_rounds(model: Any, name: str, count: int) -> Any:
    if model.get_booster().num_boosted_rounds() != model.n_estimators:
        return None
    cut = changed(model, n_estimators=count, _Booster=model.get_booster()[:count])
    return cut if cut.get_booster().num_boosted_rounds() == count else None
