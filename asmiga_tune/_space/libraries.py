"""Read the distributions of Optuna, scikit-optimize, FLAML and Ray Tune."""

from collections.abc import Callable
from typing import Any

from scipy import stats

from asmiga_tune._space.dimensions import Categorical, Integer, Real


def from_library(values: Any) -> Any:
    """Return our form of another library's distribution, or None if it is not one."""
    for cls in type(values).__mro__:
        name = f"{cls.__module__.partition('.')[0]}.{cls.__name__}"
        if name in _READERS:
            return _READERS[name](values)
    return None


def _skopt_range(kind: type[Real | Integer], values: Any) -> Real | Integer:
    return kind(values.low, values.high, values.prior == "log-uniform")


def _tune_range(values: Any) -> Any:
    sampler = values.sampler
    step = getattr(sampler, "q", None)
    sampler = getattr(sampler, "sampler", sampler)
    shape = type(sampler).__name__.lstrip("_")
    if shape == "Normal" and step is None:
        return stats.norm(sampler.mean, sampler.sd)
    if shape not in ("Uniform", "LogUniform", "NoneType"):
        raise TypeError("Write it as Real, Integer or a SciPy distribution.")
    low = values.lower
    high = values.upper
    log = shape == "LogUniform"
    if type(values).__name__ == "Float":
        return Real(low, high, log, step)
    # The upper end is left out unless there is a step, and steps count from zero.
    if step is None:
        return Integer(low, high - 1, log)
    return Integer(low + -low % step, high, log, step)


def _hyperopt(values: Any) -> Any:
    raise TypeError(
        "Hyperopt's expressions cannot be read. Write hp.uniform as Real(low, high), "
        "hp.loguniform as Real(exp(low), exp(high), log=True), hp.quniform as "
        "Integer(low, high, step=q), and hp.choice as a list."
    )


_READERS: dict[str, Callable[[Any], Any]] = {
    "optuna.FloatDistribution": lambda d: Real(d.low, d.high, d.log, d.step),
    "optuna.IntDistribution": lambda d: Integer(d.low, d.high, d.log, d.step),
    "optuna.CategoricalDistribution": lambda d: Categorical(d.choices),
    "skopt.Real": lambda d: _skopt_range(Real, d),
    "skopt.Integer": lambda d: _skopt_range(Integer, d),
    "skopt.Categorical": lambda d: Categorical(d.categories),
    "hyperopt.Apply": _hyperopt,
}
for _package in ("flaml", "ray"):
    _READERS[f"{_package}.Float"] = _READERS[f"{_package}.Integer"] = _tune_range
    _READERS[f"{_package}.Categorical"] = lambda d: Categorical(d.categories)
