"""C that turns the text of a category into an input."""

from collections.abc import Iterator, Mapping

from asmiga_tune._export.c.categories import Vocabulary
from asmiga_tune._export.c.source import Source, block
from asmiga_tune._export.c.text import as_bytes, in_string

# A C99 compiler must take strings of 4,095 bytes.
_MOST_BYTES = 4000
_FIND = """
    /* Each entry of the list is a code, a space, a text and a NUL. */
    static inline $real $find(const char *text, const char *list, $real otherwise) {
        while (*list) {
            const char *given = text;
            uint32_t code = 0;
            for (; *list != ' '; list++) code = 10 * code + (uint32_t)(*list - '0');
            for (list++; *list && *list == *given; list++) given++;
            if (*list == *given) return ($real)code;
            while (*list++) {}
        }
        return otherwise;
    }
"""


def code_body(source: Source, vocabularies: Mapping[int, Vocabulary]) -> list[str]:
    """Return the statements of `code`. Its strings hold no dollar sign."""
    source.define("find", _FIND)
    cases = []
    for column, vocabulary in sorted(vocabularies.items()):
        lines = [
            f"if (!text) return {source.literal(vocabulary.missing)};",
            f"$real code = {source.literal(vocabulary.unknown)};",
        ]
        for entries in _lists(vocabulary):
            strings = "".join(f'\n    "{in_string(entry)}\\0"' for entry in entries)
            lines.append(f"code = $find(text,{strings},\n    code);")
        cases.append(block(f"if (column == {column})", *lines, "return code;"))
    return [*cases, "return $nan();"]


def text_size(vocabularies: Mapping[int, Vocabulary]) -> int:
    """Return the bytes of the strings in `code`."""
    lists = [each for own in vocabularies.values() for each in _lists(own)]
    return sum(len(as_bytes("\0".join(entries))) + 2 for entries in lists)


def _lists(vocabulary: Vocabulary) -> Iterator[list[str]]:
    entries: list[str] = []
    size = 0
    for text, code in vocabulary.codes.items():
        if "\0" in text:
            continue
        entry = f"{code:.0f} {text}"
        size += len(as_bytes(entry)) + 1
        if size > _MOST_BYTES and entries:
            yield entries
            entries = []
            size = len(as_bytes(entry)) + 1
        entries.append(entry)
    if entries:
        yield entries
