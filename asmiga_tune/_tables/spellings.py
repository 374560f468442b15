"""Numbers, dates and times as people type them.

A text such as "1,234" or "03/04/2020" can be read in two ways. The functions here
return both readings, with NaN for one that is impossible, and leave the choice to
whoever sees the whole column.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from math import nan
from typing import Any

# In lower case. They include those that pandas' read_csv takes as missing.
_MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"}
    | {"nan", "-nan", "nat", "none", "null", "\\n"}
)

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_FLAGS = {"true": 1.0, "false": 0.0}
_SYMBOLS = str.maketrans("\u2212\u2019", "-'", "$€£¥₹%")
_SWAP_MARKS = str.maketrans(",.", ".,")
# The digits before the point may be in threes, or in India's twos and a last three.
_NUMBER = re.compile(
    r"[+-]?(?=\.?\d)(\d*|[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})"
    r"(\.\d*)?([eE][+-]?\d+)?|[+-]?(?i:inf|infinity)",
    re.ASCII,
)
_UNIT = re.compile(r"\d ?((?:[^\W\d]|°)[^\d ]{0,11})$")
_SEPARATORS = str.maketrans("", "", ", '")

_TIME = re.compile(
    r"(?<![\d:])(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[+-]\d\d(?::?\d\d)?)?(?=( \d{4})?$)",
    re.ASCII,
)
_MONTH_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in range(3, len(name) + 1)
}
_FILLER = re.compile(
    r"st|nd|rd|th|of|at|t|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
# By the shape of a day's fields (a long Year, a number or a month's name, b): their
# format with the month first, and with the day first.
_DAY_FORMATS = {
    "Ynn": ["%Y %m %d"],
    "nnY": ["%m %d %Y", "%d %m %Y"],
    "nnn": ["%m %d %y", "%d %m %y"],
    "Ybn": ["%Y %m %d"],
    "nbY": ["%d %m %Y"],
    "nbn": ["%d %m %y"],
    "bnY": ["%m %d %Y"],
    "bnn": ["%m %d %y"],
    "bY": ["%m %Y"],
    "nY": ["%m %Y"],
    "Yn": ["%Y %m"],
}
_EPOCH = date(1970, 1, 1).toordinal()


def tidy(value: Any) -> str:
    """Return a cell as text without stray spaces, and "" if it is missing."""
    if isinstance(value, float) and value.is_integer():
        # A column of whole numbers becomes floats as soon as it has a gap.
        value = int(value)
    text = " ".join(str(value).split())
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_FULL_WIDTH)
    return "" if text.lower() in _MISSING else text


def category_key(text: str) -> str:
    """Return what the spellings of one category share.

    Case counts only in short codes, where "Aa" and "aa" may be different things.
    """
    return text.casefold() if len(text) > 2 else text


def number(text: str) -> tuple[float, float]:
    """Read a number with a decimal point, and with a decimal comma."""
    if (flag := _FLAGS.get(text.lower())) is not None:
        return flag, flag
    text = text.translate(_SYMBOLS).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    return _with_point(text), _with_point(text.translate(_SWAP_MARKS))


def unit(text: str) -> str:
    """Return the short word that follows a number, as in "12 kg", or else ""."""
    found = _UNIT.search(text)
    return found[1] if found else ""


def _with_point(text: str) -> float:
    return float(text.translate(_SEPARATORS)) if _NUMBER.fullmatch(text) else nan


def moment(text: str) -> tuple[float, float]:
    """Read the seconds since 1970, with the month first and with the day first.

    A time zone is ignored, so that the hour is the one on the local clock.
    """
    with suppress(ValueError):
        found = datetime.fromisoformat(text)
        minutes = 60 * (24 * (found.toordinal() - _EPOCH) + found.hour) + found.minute
        return (60.0 * minutes + found.second,) * 2
    day, seconds = _split(text)
    month_first, day_first = _day(day)
    return 86400 * month_first + (seconds or 0), 86400 * day_first + (seconds or 0)


def time_of_day(text: str) -> tuple[float, float]:
    """Read the seconds since midnight. Both readings are the same."""
    rest, seconds = _split(text)
    return (nan if rest or seconds is None else seconds,) * 2


def _split(text: str) -> tuple[str, float | None]:
    """Return a text without its time of day, and that time in seconds."""
    text = text.lower()
    if (found := _TIME.search(text)) is None:
        return text, None
    hour = int(found[1])
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    seconds = 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)
    return text[: found.start()] + text[found.end() :], seconds if hour < 24 else nan


@lru_cache(maxsize=2**16)
def _day(text: str) -> tuple[float, float]:
    fields = _fields(text)
    formats = _DAY_FORMATS.get("".join(map(_shape, fields)))
    if formats is None:
        return nan, nan
    # strptime would read a month's name in the language of the process.
    plain = " ".join(str(_MONTHS.get(field, field)) for field in fields)
    days = [_days_since_1970(plain, each) for each in formats]
    return days[0], days[-1]


def short_year_fields(text: str) -> list[str]:
    """Return the three fields of a date whose year has two digits, or else none."""
    fields = _fields(_split(text)[0])
    return fields if "".join(map(_shape, fields)) in ("nnn", "nbn", "bnn") else []


def _fields(text: str) -> list[str]:
    return [f for f in re.findall(r"\d+|[^\W\d]+", text) if not _FILLER.fullmatch(f)]


def _shape(field: str) -> str:
    if field.isdigit():
        return "Y" if len(field) == 4 else "n"
    return "b" if field in _MONTHS else "?"


def _days_since_1970(text: str, form: str) -> float:
    try:
        return datetime.strptime(text, form).toordinal() - _EPOCH
    except ValueError:
        return nan
