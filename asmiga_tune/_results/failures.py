"""Group the failed rows of a search by their message."""

import re
from collections.abc import Mapping

from asmiga_tune._display.report import Failure
from asmiga_tune._display.text import one_line, shorten

_LONGEST_MESSAGE = 600
# A traceback's heading and frames. The paths in them are not for the page's readers.
_FRAMES = re.compile(r"^Traceback \(most recent call last\):\n(?: .*\n)*", re.MULTILINE)
_NUMBER = re.compile(r"(?<![\w.])(0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?)")


def message_of(error: str) -> str:
    """Return the exception at the end of a traceback, or any other text as it is."""
    lines = _FRAMES.split(error)[-1].strip().splitlines()
    return shorten("\n".join(map(one_line, lines)), _LONGEST_MESSAGE)


def group_failures(messages: Mapping[int, str]) -> list[Failure]:
    """Group rows whose messages differ at most in numbers, the largest group first."""
    groups: dict[str, list[int]] = {}
    for row, message in messages.items():
        groups.setdefault(_NUMBER.sub("0", message), []).append(row)
    return [
        Failure(messages[rows[0]], rows, len({messages[row] for row in rows}) > 1)
        for rows in sorted(groups.values(), key=len, reverse=True)
    ]
