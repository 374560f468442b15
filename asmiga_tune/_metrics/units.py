"""Read and write bytes and seconds as people do: `12.4 kB`, `310 µs`."""

import math
import re
from decimal import Decimal

from asmiga_tune._metrics.metric import Metric, Unit

# Decimal factors make "1.1 kB" exactly 1100 and "9ms" exactly the float 0.009.
_FACTORS: dict[Unit, dict[str, Decimal]] = {
    "bytes": {
        "B": Decimal(1),
        **{f"{p}B": Decimal(1000) ** n for n, p in enumerate("kMGT", start=1)},
        **{f"{p}iB": Decimal(1024) ** n for n, p in enumerate("KMGT", start=1)},
    },
    "seconds": {
        "ns": Decimal("1e-9"),
        "µs": Decimal("1e-6"),
        "ms": Decimal("1e-3"),
        "s": Decimal(1),
        "min": Decimal(60),
        "h": Decimal(3600),
    },
}
_SPELLINGS = {
    "byte": "B",
    "bytes": "B",
    "us": "µs",
    "sec": "s",
    "second": "s",
    "seconds": "s",
    "minute": "min",
    "minutes": "min",
    "hour": "h",
    "hours": "h",
}
# In a duration these cannot be mistaken for a size, as "m" could in a constraint.
_DURATION_SPELLINGS = {
    "secs": (1, "s"),
    **dict.fromkeys(["m", "mins"], (1, "min")),
    **dict.fromkeys(["hr", "hrs"], (1, "h")),
    **dict.fromkeys(["d", "day", "days"], (24, "h")),
}
# Case folding also makes the micro sign and the Greek mu, which look alike, equal.
_SYMBOLS = {
    spelling.casefold(): symbol
    for spelling, symbol in [
        *((symbol, symbol) for factors in _FACTORS.values() for symbol in factors),
        *_SPELLINGS.items(),
    ]
}
# The symbols that `format_value` uses, smallest first.
SHOWN_SYMBOLS: dict[Unit, tuple[str, ...]] = {
    "bytes": ("B", "kB", "MB", "GB", "TB"),
    "seconds": ("ns", "µs", "ms", "s"),
}
_DIGITS = r"[0-9]+(?:[_,][0-9]+)*"
# A number, and its unit or percent sign.
QUANTITY = re.compile(
    rf"([+-]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*([^\W\d_]*|%)"
)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")


def unit_symbols(unit: Unit) -> list[str]:
    """Return the symbols in which a quantity of `unit` can be written, in ASCII."""
    return [symbol.replace("µ", "u") for symbol in _FACTORS[unit]]


def parse_quantity(number: str, symbol: str) -> tuple[float, Unit | None]:
    """Return the value in bytes or seconds, and which it is; None without a symbol."""
    if "," in number and not _THOUSANDS.fullmatch(number):
        raise ValueError(
            f"the comma in {number!r} is ambiguous. Write a decimal point, as in "
            f"{number.replace(',', '.', 1)}; a comma only separates thousands, as in "
            "100,000."
        )
    number = number.replace(",", "")
    if symbol == "%":
        return float(Decimal(repr(float(number))) / 100), None
    if not symbol:
        return float(number), None
    known = _SYMBOLS.get(symbol.casefold())
    for unit, factors in _FACTORS.items():
        if known in factors:
            return float(Decimal(repr(float(number))) * factors[known]), unit
    sizes, times = (", ".join(unit_symbols(unit)) for unit in _FACTORS)
    raise ValueError(f"{symbol!r} is not a unit. Sizes take {sizes}; times {times}.")


def parse_duration(text: str) -> float:
    """Return the seconds in text such as "10min" or "1h 30m", or NaN if it is none."""
    parts = QUANTITY.findall(text)
    if not parts or QUANTITY.sub("", text).strip():
        return math.nan
    total = 0.0
    for number, symbol in parts:
        factor, symbol = _DURATION_SPELLINGS.get(symbol.casefold(), (1, symbol))
        try:
            value, unit = parse_quantity(number, symbol)
        except ValueError:
            return math.nan
        is_bare = len(parts) == 1 and not symbol
        if value < 0 or not (unit == "seconds" or is_bare):
            return math.nan
        total += factor * value
    return total


def format_value(value: float, metric: Metric, extra_digits: int = 0) -> str:
    """Write a value of `metric`: three digits beside a unit, otherwise four."""
    if not math.isfinite(value):
        return str(float(value))
    if metric.unit is not None:
        return _format_quantity(value, metric.unit, 3 + extra_digits)
    # Counts, such as tree nodes, are on a log scale and have no use for ".000".
    if metric.log and float(value).is_integer() and abs(value) < 1e9:
        return f"{int(value):,}"
    return _format_number(value, 4 + extra_digits)


def format_spread(
    std: float, mean: float, metric: Metric, extra_digits: int = 0
) -> str:
    """Write a standard deviation to follow `mean ±`, with the decimals of the mean."""
    if not (math.isfinite(std) and math.isfinite(mean)):
        return str(float(std))
    number, _, symbol = format_value(mean, metric, extra_digits).partition(" ")
    if metric.unit is not None:
        std /= float(_FACTORS[metric.unit][symbol])
    is_small_count = metric.unit is None and "." not in number and std < 10
    if "e" in number or mean == 0 or is_small_count:
        return f"{std:.2g} {symbol}".strip()
    return f"{std:,.{len(number.partition('.')[2])}f} {symbol}".strip()


def format_tick(value: float, metric: Metric) -> str:
    """Write a round value for an axis, with no trailing zeros."""
    number, _, symbol = format_value(value, metric, extra_digits=3).partition(" ")
    digits, e, exponent = number.partition("e")
    if "." in digits:
        digits = digits.rstrip("0").rstrip(".")
    return f"{digits}{e}{exponent} {symbol}".strip()


def _format_quantity(value: float, unit: Unit, digits: int) -> str:
    if value == 0:
        return "0 B" if unit == "bytes" else "0 s"
    # Rounding comes first, or 999,999 bytes would be "1000 kB".
    rounded = Decimal(f"{value:.{digits - 1}e}")
    symbols = SHOWN_SYMBOLS[unit]
    factors = _FACTORS[unit]
    reached = [symbol for symbol in symbols if abs(rounded) >= factors[symbol]]
    symbol = reached[-1] if reached else symbols[0]
    if symbol == "B" and float(value).is_integer():
        return f"{int(value)} B"
    return f"{_format_number(value / float(factors[symbol]), digits)} {symbol}"


def _format_number(value: float, digits: int) -> str:
    """Keep trailing zeros, so that a column lines up, and every whole digit."""
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if not -4 <= exponent < 9:
        return scientific
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"
