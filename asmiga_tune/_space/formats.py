"""Read the other ways to write a parameter's values: dicts, tuples and mixed lists."""

from collections.abc import Mapping, Sequence
from typing import Any

from asmiga_tune._checks import check_option, is_number, suggest, warn
from asmiga_tune._space.dimensions import (
    Categorical,
    Integer,
    Mixture,
    Real,
    as_number,
)
from asmiga_tune._space.libraries import from_library
from asmiga_tune._space.parameter import Parameter

_IS_LOG = {
    "uniform": False,
    "log": True,
    "log-uniform": True,
    "log_uniform": True,
    "loguniform": True,
}
_KINDS = {"int": Integer, "integer": Integer, "float": Real, "real": Real}
_RANGE_KEYS = ("low", "high", "log", "step", "type", "prior")
_CHOICE_KEYS = ("choices", "ordered", "type")
_SYNONYMS = {
    "min": "low",
    "max": "high",
    "lower": "low",
    "upper": "high",
    "values": "choices",
}


def read_values(values: Any, parameter: Parameter) -> Any:
    """Return a dimension for whatever stands for one. Anything else is unchanged."""
    if isinstance(values, Mapping):
        return _from_dict(values, parameter)
    if isinstance(values, Categorical):
        return _with_inner_ranges(values)
    if not isinstance(values, list | tuple):
        dimension = from_library(values)
        # scikit-optimize's choices are sampled, since they can have weights.
        is_sampled = isinstance(dimension, Categorical) and hasattr(values, "rvs")
        if dimension is None or is_sampled:
            return values
        return _with_inner_ranges(dimension)
    if (dimension := _from_triple(values, parameter)) is not None:
        return dimension
    items = [_unquoted(item, parameter) for item in values]
    has_number = any(map(is_number, items))
    parts = [(_range_in_list(item, parameter, has_number), item) for item in items]
    is_changed = any(new is not old for new, old in zip(items, values, strict=True))
    return _mixed(parts) or (items if is_changed else values)


def range_meant_by(values: Any) -> str | None:
    """Write the range that a pair of numbers may have been meant as."""
    if not (isinstance(values, tuple) and len(values) == 2):
        return None
    low, high = values
    if not (is_number(low) and is_number(high) and low < high):
        return None
    if isinstance(low, float) or isinstance(high, float):
        return f"Real({low}, {high})"
    return f"Integer({low}, {high})" if high - low > 1 else None


def _from_dict(given: Mapping[Any, Any], parameter: Parameter) -> Any:
    fields = {_SYNONYMS.get(key, key): value for key, value in given.items()}
    if not fields.keys() & {"low", "high", "choices"}:
        raise TypeError(
            "A dict must have the keys 'low' and 'high', or 'choices'. For a dict that "
            f"is the value itself, write [{given!r}]."
        )
    valid = _CHOICE_KEYS if "choices" in fields else _RANGE_KEYS
    for key in fields:
        if key not in valid:
            raise ValueError(f"The key {key!r} is not known. {suggest(key, valid)}")
    if len(fields) < len(given) or fields.keys() >= {"log", "prior"}:
        raise ValueError("Two of its keys mean the same. Leave one out.")
    if "choices" in fields:
        check_option("type", fields.get("type", "categorical"), ["categorical"])
        items = Categorical(fields["choices"]).choices
        items = tuple(_unquoted(item, parameter) for item in items)
        return read_values(Categorical(items, fields.get("ordered", False)), parameter)
    if not fields.keys() >= {"low", "high"}:
        raise ValueError("A range needs both 'low' and 'high'.")
    if "prior" in fields:
        fields["log"] = _IS_LOG[check_option("prior", fields.pop("prior"), _IS_LOG)]
    fields = {key: as_number(v) for key, v in fields.items() if v is not None}
    if "type" in fields:
        return _KINDS[check_option("type", fields.pop("type"), _KINDS)](**fields)
    real = Real(**fields)
    return Integer(**fields) if _means_integers(real, parameter) else real


def _means_integers(real: Real, parameter: Parameter) -> bool:
    """JSON writers drop or add ".0", so the parameter is asked before the spelling."""
    numbers = real.low, real.high, real.step or 1
    if any(number % 1 for number in numbers):
        return False
    fractions = parameter.accepts(real.low + 0.5), parameter.accepts(real.high - 0.5)
    if None not in fractions:
        return not all(fractions) and parameter.accepts(int(real.high)) is not False
    is_share = (real.low, real.high, real.step) == (0, 1, None)
    return not is_share and not any(isinstance(number, float) for number in numbers)


def _from_triple(values: Sequence[Any], parameter: Parameter) -> Real | Integer | None:
    """Read scikit-optimize's (low, high, prior), whose fourth item is a log's base."""
    if len(values) not in (3, 4) or not isinstance(prior := values[2], str):
        return None
    low, high, *base = (as_number(item) for item in (*values[:2], *values[3:]))
    if prior not in _IS_LOG or not all(map(is_number, (low, high, *base))):
        return None
    if prior in ("uniform", "log"):
        # These two words are also values of some parameters.
        is_value = parameter.accepts(prior)
        if is_value or (is_value is None and isinstance(values, list)):
            return None
    is_real = isinstance(low, float) or isinstance(high, float)
    return (Real if is_real else Integer)(low, high, _IS_LOG[prior])


def _unquoted(item: Any, parameter: Parameter) -> Any:
    """Read text such as "1e-3", which YAML 1.1 does not take for a number."""
    number = as_number(item)
    return number if number is not item and parameter.accepts(item) is False else item


def _certain_range(item: Any) -> Any:
    is_ours = isinstance(item, Real | Integer | Categorical)
    return _with_inner_ranges(item if is_ours else from_library(item))


def _with_inner_ranges(dimension: Any) -> Any:
    """Turn choices that have ranges or further choices among them into a mixture."""
    if not isinstance(dimension, Categorical):
        return dimension
    parts = [(_certain_range(item), item) for item in dimension.choices]
    return _mixed(parts) or dimension


def _range_in_list(item: Any, parameter: Parameter, has_number: bool) -> Any:
    """Return the range that an item of a list stands for, or None for a plain value.

    A dict or a distribution can be a value too, as class weights and priors are.
    """
    if (dimension := _certain_range(item)) is not None:
        return dimension
    is_dict = isinstance(item, Mapping) and _has_range_keys(item)
    is_distribution = hasattr(item, "rvs") and not isinstance(item, type)
    is_triple = isinstance(item, list | tuple) and _from_triple(item, parameter)
    if not (is_dict or is_distribution or is_triple or isinstance(item, range)):
        return None
    is_value = parameter.accepts(item)
    if is_value is None:
        has_type = is_dict and item.get("type") in list(_KINDS)
        is_value = not (has_number or parameter.is_numeric or has_type or is_triple)
    return None if is_value else read_values(item, parameter)


def _has_range_keys(given: Mapping[Any, Any]) -> bool:
    return {"low", "high"} <= {_SYNONYMS.get(key, key) for key in given}


def _mixed(parts: list[tuple[Any, Any]]) -> Mixture | None:
    """Join pairs of a range, or None, and the item that it was read from."""
    for found, item in parts:
        if found is None and _holds_distribution(item):
            warn(
                f"The value {item!r} is passed to the estimator as it is: the "
                "distribution inside it is not sampled. List whole values, or give "
                "a list of dicts with a dict for each choice."
            )
            break
    if all(dimension is None for dimension, _ in parts):
        return None
    joined: list[Any] = []
    for found, item in parts:
        if isinstance(found, Mixture):
            joined += found.parts
        else:
            joined.append(Categorical([item]) if found is None else found)
    return Mixture(tuple(joined))


def _holds_distribution(item: Any) -> bool:
    """Tell whether a dict, list or tuple has another library's distribution in it."""
    inner = list(item.values()) if isinstance(item, Mapping) else item
    return isinstance(inner, list | tuple) and any(
        from_library(each) is not None or _holds_distribution(each) for each in inner
    )
