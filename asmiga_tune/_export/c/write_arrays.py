"""C that reads the packed arrays: one small function for each."""

import numpy as np

from asmiga_tune._export.c.source import Source
from asmiga_tune._trees.pack_fields import WORD, Code, Packed

_WORDS_PER_LINE = 7
_READERS = {
    "bits": """
        /* The number in `width` bits of the data, from the bit `at` on. */
        static inline uint32_t $bits(uint32_t at, uint32_t width) {
            const uint32_t *words = $data + at / 32;
            uint64_t pair = words[0] | (uint64_t)words[1] << 32;
            return (uint32_t)(pair >> at % 32) & (((uint32_t)1 << width) - 1);
        }
    """,
    "float32": """
        static inline float $float32(uint32_t bits) {
            union { uint32_t bits; float number; } both;
            both.bits = bits;
            return both.number;
        }
    """,
    "float64": """
        static inline double $float64(uint32_t low, uint32_t high) {
            union { uint64_t bits; double number; } both;
            both.bits = low | (uint64_t)high << 32;
            return both.number;
        }
    """,
}


class Arrays:
    """The arrays of one `Packed`, which begins at the word `offset` of the data."""

    def __init__(
        self, source: Source, packed: Packed, offset: int, suffix: str
    ) -> None:
        self.source = source
        self.packed = packed
        self.offset = offset
        self.suffix = suffix
        for key, piece in _READERS.items():
            source.define(key, piece)

    def __contains__(self, name: str) -> bool:
        return name in self.packed.codes

    def code(self, name: str) -> Code:
        """Return an array's code, with its start in the whole data."""
        code = self.packed.codes[name]
        return code._replace(start=code.start + WORD * self.offset)

    def function(
        self, key: str, result: str, parameters: str, *body: str, about: str = ""
    ) -> str:
        """Offer a function that belongs to these arrays."""
        key += self.suffix
        return self.source.function(key, result, parameters, *body, about=about)

    def whole(self, name: str, index: str) -> str:
        """Return the expression for an entry of an array of whole numbers from 0 up."""
        return self._reader(name, "uint32_t", index, f"return {self._whole(name)};")

    def short_whole(self, name: str, index: str) -> str:
        """Like `whole`, but with no function for numbers that need no data."""
        code = self.code(name)
        if code.kind == "position":
            return f"{code.low} + {index}" if code.low else index
        return self.whole(name, index) if code.width else str(code.low)

    def number(self, name: str, index: str) -> str:
        """Return the expression for an entry of an array of any numbers."""
        code = self.code(name)
        word = code.start // WORD
        lines = []
        kind = "float32"
        if code.kind == "float32":
            value = f"$float32($data[{word} + i])"
        elif code.kind == "float64":
            value = f"$float64($data[{word} + 2 * i], $data[{word + 1} + 2 * i])"
            kind = "float64"
        elif code.kind == "short":
            lines.append(f"uint32_t bits = {_bits(code)};")
            rest = "(bits >> 1)" if code.is_signed else "bits"
            size = f"{code.low:#x} + (({rest} - 1) << {code.shift})"
            lines.append(f"uint32_t size = {rest} ? {size} : 0;")
            value = (
                "$float32(bits << 31 | size)" if code.is_signed else "$float32(size)"
            )
        else:
            bits = "i" if code.kind == "position" else _bits(code)
            value = f"(float)({plus(f'(int32_t){bits}', code.low)})"
            if code.shift:
                value += f" * {self.source.literal(2.0**code.shift, 'float32')}"
        if kind != self.source.precision:
            value = f"($real)({value})"
        return self._reader(name, "$real", index, *lines, f"return {value};")

    def _whole(self, name: str) -> str:
        code = self.code(name)
        if code.kind == "part":
            bits = f"{_bits(self.code('parts'))} >> {code.shift}"
            return plus(f"({bits} & {(1 << code.width) - 1})", code.low)
        if code.kind == "range":
            return f"{plus('i', -code.low)} < {code.shift}"
        return plus("i" if code.kind == "position" else _bits(code), code.low)

    def _reader(self, name: str, result: str, index: str, *body: str) -> str:
        code = self.code(name)
        is_constant = not code.width and code.kind not in ("position", "range")
        unused = "(void)i;" if is_constant else ""
        return f"{self.function(name, result, 'uint32_t i', unused, *body)}({index})"


def data_array(name: str, data: bytes) -> str:
    """Write the data as 32-bit words, which mean the same in either byte order."""
    digits = np.frombuffer(data, "<u4").astype(">u4").tobytes().hex(" ", 4)
    words = f"0x{digits.replace(' ', ', 0x')},"
    width = _WORDS_PER_LINE * len("0x00000000, ")
    lines = (words[k : k + width].rstrip() for k in range(0, len(words), width))
    body = "\n    ".join(lines)
    return f"static const uint32_t {name}_data[{len(data) // 4}] = {{\n    {body}\n}};"


def _bits(code: Code) -> str:
    return (
        f"$bits({code.start} + {code.width} * i, {code.width})" if code.width else "0"
    )


def plus(expression: str, number: int) -> str:
    """Add a number to an expression."""
    if expression == "0":
        return str(number)
    return f"{expression} {'+-'[number < 0]} {abs(number)}" if number else expression
