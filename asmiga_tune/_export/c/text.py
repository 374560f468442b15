"""Put users' text into C, where it stays text."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_KEYWORD = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|"
    "goto|if|inline|int|long|register|restrict|return|short|signed|sizeof|static|"
    "struct|switch|typedef|union|unsigned|void|volatile|while|_Bool|_Complex|_Imaginary"
)
# Compilers need only tell names apart by their first 63 characters.
_LONGEST_WORD = 40


def is_identifier(name: str) -> bool:
    """Tell whether a text is a name in C."""
    return name.isascii() and name.isidentifier() and not _KEYWORD.fullmatch(name)


def as_word(text: str) -> str:
    """Keep the letters and digits of a text, with underscores between their runs."""
    letters = unicodedata.normalize("NFKD", text)
    letters = "".join(each for each in letters if not unicodedata.combining(each))
    return "_".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST_WORD].rstrip("_")


def macro_words(texts: Iterable[Any]) -> list[str]:
    """Return a distinct word in capitals for each text. A clash gets the position."""
    words = [as_word(str(text).upper()).upper() for text in texts]
    taken = {"", *words}
    seen = {""}
    for position, word in enumerate(words):
        if word in seen:
            while word in taken:
                word = f"{word}_{position}".lstrip("_")
            words[position] = word
            taken.add(word)
        seen.add(word)
    return words


def in_comment(value: Any) -> str:
    """Show a value on one line, with nothing that ends a comment or is a trigraph."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in repr(value))
    return re.sub(r"(\*(?=/)|/(?=\*)|\?(?=\?))", r"\1\\", shown)


def as_bytes(text: str) -> bytes:
    """Encode a text as a C program has it."""
    return text.encode("utf-8", "surrogatepass")


def in_string(text: str) -> str:
    """Escape a text for a string literal."""
    return "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\?$' else f"\\{byte:03o}"
        for byte in as_bytes(text)
    )
