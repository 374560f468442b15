"""The text of a header: what a reader needs first, then the data, then the code."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from asmiga_tune._export.c.layout import Layout
from asmiga_tune._export.c.parts import classes_of, models_in, n_outputs
from asmiga_tune._export.c.source import C_TYPES, Source, block
from asmiga_tune._export.c.text import as_word, in_comment, macro_words
from asmiga_tune._export.c.write_arrays import data_array
from asmiga_tune._export.c.write_codes import code_body, text_size
from asmiga_tune._export.c.write_math import define_math
from asmiga_tune._export.c.write_predictor import PredictorWriter
from asmiga_tune._export.c.write_steps import can_refuse
from asmiga_tune._version import __version__

_SIGNATURES = {
    "predict": "void $predict(const $input *x, float *out)",
    "classify": "int $classify(const $input *x)",
    "code": "$input $code(int column, const char *text)",
}


@dataclass(frozen=True)
class Header:
    """A layout, and what to call things.

    `columns` names the inputs, and `notes` explains some of them, by position.
    `outputs` is "probabilities", "scores" or "values".
    """

    name: str
    layout: Layout
    columns: Sequence[Any]
    notes: Mapping[int, str]
    outputs: str

    def text(self, check: str) -> str:
        """Return the header. `check` is the sentence on how it was checked."""
        comment = "\n * ".join(self._comment(check)).replace(" \n", "\n")
        guard = f"{self._macro}_H_INCLUDED"
        parts = [
            f"/* {comment}\n */",
            f"#ifndef {guard}\n#define {guard}",
            "#include <stdint.h>",
            *self._interface(),
            *self._implementation,
            "#endif",
        ]
        return "\n\n".join(parts) + "\n"

    @property
    def _macro(self) -> str:
        return self.name.upper()

    @cached_property
    def _classes(self) -> list[Any]:
        classes = classes_of(self.layout.parts[-1])
        return [] if classes is None else classes.tolist()

    @cached_property
    def _input_macros(self) -> list[str]:
        return [f"{self._macro}_INPUT_{word}" for word in macro_words(self.columns)]

    @cached_property
    def _source(self) -> Source:
        source = Source(self.name, self.layout.types.inputs)
        define_math(source)
        return source

    @cached_property
    def _functions(self) -> dict[str, list[str]]:
        """The statements of each public function, by its signature."""
        writer = PredictorWriter(self.layout, self._source)
        bodies = {"predict": writer.predict()}
        if self._classes:
            bodies["classify"] = writer.classify()
        if self.layout.vocabularies:
            bodies["code"] = code_body(self._source, self.layout.vocabularies)
        return {f"static inline {_SIGNATURES[k]}": body for k, body in bodies.items()}

    def _comment(self, check: str) -> Iterator[str]:
        name = self.name
        layout = self.layout
        estimator = models_in(layout.parts[-1])[0].estimator  # type: ignore[arg-type]
        kind = as_word(type(estimator).__name__)
        yield f"{name}: {kind}, written by asmiga-tune {__version__}."
        yield ""
        yield from (f"    {line}" for line in self._example())
        outputs = (
            f"the {self.outputs} of the classes" if self._classes else "the values"
        )
        usage = (
            f"x has the inputs that the macros {self._macro}_INPUT_ name, with NAN for "
            f"a missing value. {name}_predict writes {outputs}."
        )
        if self._classes:
            usage += f" {name}_classify returns one of the macros {self._macro}_CLASS_."
        sizes = f"The data takes {layout.size} bytes."
        if layout.vocabularies:
            usage += (
                f" {name}_code gives the input for a category's exact text, in UTF-8, "
                "or with NULL for a missing one."
            )
            sizes += (
                f" The texts take {text_size(layout.vocabularies)} more, if "
                f"{name}_code is called."
            )
        if layout.n_slots:
            sizes += f" {layout.n_slots} prepared features are kept on the stack."
        paragraphs = [usage, self._refusals(), f"{sizes} {check}"]
        for paragraph in filter(None, paragraphs):
            yield ""
            yield from textwrap.wrap(paragraph, 84, break_long_words=False)

    def _example(self) -> Iterator[str]:
        first = min(self.layout.vocabularies, default=0)
        macro = self._input_macros[first]
        value = (
            f'{self.name}_code({macro}, "text")' if self.layout.vocabularies else "1"
        )
        yield f"{self.name}_input x[{self._macro}_N_INPUTS];"
        yield f"float out[{self._macro}_N_OUTPUTS];"
        yield f"x[{macro}] = {value};  // and so on"
        yield f"{self.name}_predict(x, out);"
        if self._classes:
            yield f"int label = {self.name}_classify(x);"

    def _refusals(self) -> str:
        causes = ["an unknown category"] if can_refuse(self.layout) else []
        if not all("n_trees" in each.codes for each in self.layout.models.values()):
            causes.append("a missing value")
        label = f", and {self.name}_classify returns -1" if self._classes else ""
        sentence = (
            f"Where Python raises an error for {' or '.join(causes)}, the outputs"
        )
        return f"{sentence} are NAN{label}." if causes else ""

    def _interface(self) -> Iterator[str]:
        layout = self.layout
        yield (
            f"#define {self._macro}_N_INPUTS {layout.n_inputs}\n"
            f"#define {self._macro}_N_OUTPUTS {n_outputs(layout.parts[-1])}\n"
            f"#define {self._macro}_PACKED_SIZE {layout.size}"
        )
        yield "\n".join(
            f"#define {macro} {k} /* {self._about_input(k)} */"
            for k, macro in enumerate(self._input_macros)
        )
        if self._classes:
            words = zip(macro_words(self._classes), self._classes, strict=True)
            yield "\n".join(
                f"#define {self._macro}_CLASS_{word} {k} /* {in_comment(label)} */"
                for k, (word, label) in enumerate(words)
            )
        yield f"typedef {C_TYPES[layout.types.inputs]} {self.name}_input;"
        yield self._source.resolved("\n".join(f"{each};" for each in self._functions))

    def _about_input(self, position: int) -> str:
        parts = [f"column {in_comment(self.columns[position])}"]
        if position in self.notes:
            parts.append(self.notes[position])
        if vocabulary := self.layout.vocabularies.get(position):
            parts.append(f"from {self.name}_code")
            parts += [
                f"but {code:.0f} for {in_comment(text)}, which is no C string"
                for text, code in vocabulary.codes.items()
                if "\0" in text
            ]
        return ", ".join(parts)

    @cached_property
    def _implementation(self) -> list[str]:
        source = self._source
        parts = ["/* Nothing below is for other files to use. */"]
        if data := self.layout.data:
            parts.append(data_array(self.name, data))
        if source.precision == "float64":
            name = f"{self.name}_needs_64_bit_doubles"
            parts.append(f"typedef char {name}[sizeof(double) == 8 ? 1 : -1];")
        for signature, body in self._functions.items():
            function = block(signature, *body)
            parts += [*source.needed_by(function), source.resolved(function)]
        return parts
