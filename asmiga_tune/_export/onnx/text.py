"""Counts of words and their weights.

skl2onnx takes single letters for words, splits at accents, and keeps stop words.
"""

from typing import Any

import numpy as np

from asmiga_tune._export.flow import precision_of
from asmiga_tune._export.onnx.foreign import Given, transformer_to_onnx, unicode_locale
from asmiga_tune._export.onnx.graph import Column, Graph, columns_of
from asmiga_tune._export.onnx.operations import normalized

# Patterns of a word, as Python has them and as RE2 does, whose \w is only ASCII.
_PATTERNS = {
    r"(?u)\b\w\w+\b": r"[\pL\pN_]{2,}",
    r"(?u)\b\w+\b": r"[\pL\pN_]+",
}
_UNKNOWN, _STOP_WORD = 0, -1


@transformer_to_onnx.register("CountVectorizer")
def _vectorizer(step: Any, given: Given, output: Any) -> list[Column]:
    is_custom = step.tokenizer or step.preprocessor or step.strip_accents
    if is_custom or step.analyzer != "word" or step.token_pattern not in _PATTERNS:
        return transformer_to_onnx.default(step, given, output)
    graph = given.graph
    least, most = step.ngram_range
    terms = {tuple(term.split(" ")): k for term, k in step.vocabulary_.items()}
    by_length = [sorted(t for t in terms if len(t) == n) for n in range(1, most + 1)]
    listed = [term for each in by_length for term in each]
    words = sorted({word for term in listed for word in term})
    numbers = {word: k for k, word in enumerate(words, start=1)}
    sizes = [sum(map(len, each)) for each in by_length]
    counts = graph.add(
        "TfIdfVectorizer",
        _numbered_words(graph, step, given.matrix("text"), numbers),
        mode="TF",
        min_gram_length=least,
        max_gram_length=most,
        max_skip_count=0,
        ngram_counts=np.cumsum([0, *sizes[:-1]]),
        ngram_indexes=np.array([terms[term] for term in listed]),
        pool_int64s=np.array([numbers[word] for term in listed for word in term]),
    )
    if step.binary:
        counts = graph.add("Sign", counts)
    if not hasattr(step, "use_idf"):
        return columns_of(counts, len(terms), "float32")
    return _weighted(
        step, Given(graph, columns_of(counts, len(terms), "float32"), None), output
    )


def _numbered_words(
    graph: Graph, step: Any, texts: str, numbers: dict[str, int]
) -> str:
    """Return the number of each word of each text, with the stop words left out."""
    texts = graph.add("Reshape", texts, np.array([-1], np.int64))
    # Stop words only matter if they part the words of a term.
    stop_words = sorted(step.get_stop_words() or ()) if step.ngram_range[1] > 1 else []
    keys = numbers | dict.fromkeys(stop_words, _STOP_WORD)
    if step.lowercase:
        # Every machine has the locale "C", which knows only ASCII.
        locale = "C" if "".join(keys).isascii() else unicode_locale()
        texts = graph.add(
            "StringNormalizer", texts, case_change_action="LOWER", locale=locale
        )
    words = graph.add(
        "Tokenizer",
        texts,
        domain="com.microsoft",
        mark=1,
        mincharnum=1,
        pad_value="",
        tokenexp=_PATTERNS[step.token_pattern],
    )
    found = graph.positions(words, keys, _UNKNOWN)
    if not stop_words:
        return found
    # A stable sort moves the stop words to the end.
    is_stop = graph.cast(graph.add("Equal", found, np.int64(_STOP_WORD)), np.float32)
    _, order = graph.add_many(
        "TopK", 2, is_stop, graph.add("Shape", found, start=1), largest=0
    )
    return graph.add("GatherElements", found, order, axis=1)


@transformer_to_onnx.register("TfidfTransformer")
def _weighted(step: Any, given: Given, output: Any) -> list[Column]:
    graph = given.graph
    kind = precision_of(output)
    number = np.dtype(kind).type
    values = given.matrix(kind)
    if step.sublinear_tf:
        logs = graph.add("Add", graph.add("Log", values), number(1))
        values = graph.add("Where", graph.add("Equal", values, number(0)), values, logs)
    if step.use_idf:
        values = graph.add("Mul", values, step.idf_.astype(kind))
    if step.norm:
        values = normalized(graph, values, step.norm, np.finfo(kind).tiny)
    # Counts that the file makes itself are the same whatever the type of its numbers.
    is_computed = kind == "float64" and given.sample is not None
    return columns_of(values, len(given.columns), kind, is_computed)
