"""Arrays of numbers as fields of bits, each in the narrowest code that loses nothing.

The bits fill 32-bit words from the lowest bit up. Arrays of plain floats come last, in
whole words. A reader takes two words at a time, so a word always follows the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

VERSION = 1
WORD = 32
# A float32 holds every whole number below this.
EXACT = 2**24
# The constants of a code take room in the program, so so few floats stay plain.
_FEW = 3

Kind = Literal[
    "whole", "position", "part", "range", "fixed", "short", "float32", "float64"
]


class Code(NamedTuple):
    """How `count` numbers are stored, in `width` bits each from the bit `start` on.

    ================ ==============================================================
    kind             number i, if its bits are c
    ================ ==============================================================
    whole            low + c
    position         low + i
    part             low + the bits from `shift` on of number i in the array `parts`.
                     Its own count is 0.
    range            1 if low <= i < low + shift, and otherwise 0
    fixed            (low + c) * 2 ** shift
    short            a float32. If `is_signed`, the lowest bit of c is its sign. The
                     rest, m, is 0 for zero, or gives its bits low + (m - 1 << shift).
    float32, float64 c is its bits
    ================ ==============================================================
    """

    kind: Kind
    count: int  # type: ignore[assignment]
    width: int = 0
    low: int = 0
    shift: int = 0
    is_signed: bool = False
    start: int = 0

    @property
    def is_plain(self) -> bool:
        """Whether the numbers are floats in whole words."""
        return self.kind in ("float32", "float64")


class Field(NamedTuple):
    """A code, and the bits of each number. `widths` is for numbers that vary in it."""

    code: Code
    bits: np.ndarray
    widths: np.ndarray | None = None


Fields = dict[str, Field]


@dataclass(frozen=True)
class Packed:
    """Constant data, the codes of its arrays, and `facts` that are not in the data."""

    data: bytes
    codes: Mapping[str, Code]
    facts: Mapping[str, Any]

    @classmethod
    def of(cls, fields: Fields, **facts: Any) -> "Packed":
        """Write some fields."""
        codes = _placed(fields)
        words = np.zeros(size_of(fields) // 4, "<u4")
        for name, (_, bits, widths) in fields.items():
            code = codes[name]
            if code.is_plain:
                first = code.start // WORD
                plain = bits.astype(f"<u{code.width // 8}").view("<u4")
                words[first : first + len(plain)] = plain
            elif code.width and code.count:
                steps = np.full(len(bits), code.width) if widths is None else widths
                _write(words, code.start + np.cumsum(steps) - steps, bits)
        return cls(words.tobytes(), codes, facts)

    @property
    def size(self) -> int:
        """The bytes of the data."""
        return len(self.data)

    def to_state(self) -> dict[str, Any]:
        """Return what a pickle stores, which names no class of this package."""
        return {
            "version": VERSION,
            "data": self.data,
            "codes": {name: tuple(code) for name, code in self.codes.items()},
            "facts": dict(self.facts),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Packed":
        """Undo `to_state`."""
        if state["version"] > VERSION:
            raise ValueError(
                f"This model was packed in format {state['version']}, and this version "
                f"of asmiga-tune reads up to {VERSION}. Upgrade asmiga-tune."
            )
        codes = {name: Code(*code) for name, code in state["codes"].items()}
        return cls(state["data"], codes, state["facts"])

    def __getitem__(self, name: str) -> np.ndarray:
        """Decode an array."""
        code = self.codes[name]
        if code.is_plain:
            dtype = f"<f{code.width // 8}"
            plain = np.frombuffer(self.data, dtype, code.count, code.start // 8)
            return plain.astype(code.kind)
        if code.kind == "part":
            return code.low + (self["parts"] >> code.shift & (1 << code.width) - 1)
        positions = np.arange(code.count)
        if code.kind == "position":
            return positions + code.low
        if code.kind == "range":
            return (positions >= code.low) & (positions < code.low + code.shift)
        bits = self.read(name, np.full(code.count, code.width))
        if code.kind == "whole":
            return bits + code.low
        if code.kind == "fixed":
            return np.ldexp(bits + code.low, code.shift).astype(np.float32)
        rest = bits >> code.is_signed
        magnitudes = np.where(rest, code.low + (rest - 1 << code.shift), 0)
        signs = (bits & code.is_signed) << 31
        return (magnitudes | signs).astype(np.uint32).view(np.float32)

    def read(self, name: str, widths: np.ndarray) -> np.ndarray:
        """Return the bits of an array's numbers, given the width of each."""
        if not widths.any():
            return np.zeros(len(widths), np.int64)
        words = np.frombuffer(self.data + bytes(4), "<u4").astype(np.int64)
        starts = self.codes[name].start + np.cumsum(widths) - widths
        pairs = words[starts // WORD] | words[starts // WORD + 1] << WORD
        return pairs >> starts % WORD & (1 << widths) - 1


def whole(values: Any) -> Field:
    """Store whole numbers that span less than 2 ** 32."""
    values = np.asarray(values, np.int64).ravel()
    if not len(values):
        return Field(Code("whole", 0), values)
    low = int(values.min())
    width = (int(values.max()) - low).bit_length()
    if width and values[-1] - low == len(values) - 1 and (np.diff(values) == 1).all():
        return Field(Code("position", len(values), 0, low), values - low)
    return Field(Code("whole", len(values), width, low), values - low)


def flags(values: np.ndarray) -> Field:
    """Store truth values. They take no bits if the true ones are neighbours."""
    true = np.flatnonzero(values)
    if len(true) and true[-1] - true[0] + 1 == len(true):
        return Field(Code("range", len(values), 0, int(true[0]), len(true)), values)
    return whole(values)


def side_by_side(fields: Fields) -> Fields | None:
    """Join arrays of whole numbers that are read together, if they fit in a word."""
    joined = dict(fields)
    bits = np.zeros(1, np.int64)
    shift = 0
    for name, (code, own, _) in fields.items():
        if code.width:
            joined[name] = Field(Code("part", 0, code.width, code.low, shift), own[:0])
            bits = bits | own << shift
            shift += code.width
    parts = Field(Code("whole", len(bits), shift), bits)
    return joined | {"parts": parts} if 0 < shift < WORD else None


def varying(values: np.ndarray, widths: np.ndarray) -> Field:
    """Store numbers from 0 up, each in its own width. The code is that of the bits."""
    return Field(Code("whole", int(widths.sum()), 1), values, widths)


def plain(values: Any) -> Field:
    """Store floats as they are: as float32 if that changes none of them."""
    values = np.asarray(values).ravel()
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    if np.array_equal(single, values, equal_nan=True):
        return Field(Code("float32", len(values), 32), single.view(np.uint32))
    return Field(Code("float64", len(values), 64), values.astype(float).view(np.uint64))


def floats(values: Any) -> Field:
    """Store floats in the narrowest code."""
    field = plain(values)
    if field.code.kind == "float64" or field.code.count <= _FEW:
        return field
    single = field.bits.view(np.float32)
    choices = [field, _short(single), *_fixed(single)]
    return min(choices, key=lambda choice: choice.code.width)


def n_bits(fields: Fields) -> int:
    """Count the bits of some fields, without padding."""
    return sum(code.count * code.width for code, _, _ in fields.values())


def size_of(fields: Fields) -> int:
    """Return the bytes that `Packed.of` would write."""
    n_plain = n_bits({name: f for name, f in fields.items() if f.code.is_plain})
    n_words = -((n_plain - n_bits(fields)) // WORD)
    return 4 * (n_words + max(n_plain // WORD, min(n_words, 1)))


def bit_lengths(values: np.ndarray) -> np.ndarray:
    """Return the bits that each whole number needs."""
    return np.frexp(values)[1].astype(np.int64)


def round_mantissa(values: Any, n_bits: int) -> np.ndarray:
    """Round to float32 numbers with so many bits after the leading 1."""
    fractions, exponents = np.frexp(values)
    rounded = np.rint(np.ldexp(fractions, n_bits + 1))
    return np.ldexp(rounded, exponents - n_bits - 1).astype(np.float32)


def shortest_between(low: Any, high: Any) -> np.ndarray:
    """Return the float32 with the fewest bits from `low` up to, and not with, `high`.

    Both are float32. Where they are equal, it is `low`.
    """
    first = _ordered(low)
    last = np.maximum(_ordered(high) - 1, first)
    smaller = np.minimum(abs(first), abs(last))
    larger = np.maximum(abs(first), abs(last))
    # Below the highest bit in which the two ends differ, all bits can be cleared.
    n_free = np.maximum(bit_lengths((smaller - 1) ^ larger) - 1, 0)
    magnitudes = (larger >> n_free << n_free).astype(np.uint32).view(np.float32)
    return np.where(first > 0, magnitudes, np.where(last < 0, -magnitudes, 0))


def _ordered(values: Any) -> np.ndarray:
    """Number the float32 values in their order, with 0 for zero."""
    bits = np.asarray(values, np.float32).view(np.int32).astype(np.int64)
    return np.where(bits < 0, -(bits & 0x7FFFFFFF), bits)


def _short(values: np.ndarray) -> Field:
    magnitudes = abs(values).view(np.uint32).astype(np.int64)
    others = magnitudes[magnitudes > 0]
    low = int(others.min()) if len(others) else 0
    shift = _trailing_zeros(others - low)
    bits = np.where(magnitudes, (magnitudes - low >> shift) + 1, 0)
    if is_signed := bool((values < 0).any()):
        bits = bits << 1 | (values < 0)
    width = int(bits.max()).bit_length()
    return Field(Code("short", len(values), width, low, shift, is_signed), bits)


def _fixed(values: np.ndarray) -> list[Field]:
    """Store multiples of one power of two, if the values are such."""
    if not np.isfinite(values).all():
        return []
    shift = int(np.frexp(abs(values).max())[1]) - 24
    multiples = np.ldexp(values.astype(float), -shift)
    if abs(shift) > 100 or (multiples != np.rint(multiples)).any():
        return []
    numbers = multiples.astype(np.int64)
    spare = _trailing_zeros(numbers)
    numbers >>= spare
    low = int(numbers.min())
    width = (int(numbers.max()) - low).bit_length()
    return [Field(Code("fixed", len(values), width, low, shift + spare), numbers - low)]


def _trailing_zeros(numbers: np.ndarray) -> int:
    union = int(np.bitwise_or.reduce(numbers))
    return max((union & -union).bit_length() - 1, 0)


def _placed(fields: Fields) -> dict[str, Code]:
    """Give each code its start."""
    codes = {}
    start = 0
    for name in sorted(fields, key=lambda name: fields[name].code.is_plain):
        code = fields[name].code
        if code.is_plain:
            start += -start % WORD
        codes[name] = code._replace(start=start)
        start += code.count * code.width
    return codes


def _write(words: np.ndarray, starts: np.ndarray, bits: np.ndarray) -> None:
    shifted = bits.astype(np.int64) << starts % WORD
    for offset in (0, 1):
        halves = shifted >> offset * WORD & 0xFFFFFFFF
        # No two numbers share a bit, so a sum joins them.
        sums = np.bincount(starts // WORD + offset, halves, len(words))
        words |= sums[: len(words)].astype(np.uint32)
