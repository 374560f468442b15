"""C for the steps before the model."""

from asmiga_tune._export.c.layout import Layout
from asmiga_tune._export.c.slots import Copy, Instruction
from asmiga_tune._export.c.source import block, loop
from asmiga_tune._export.c.write_arrays import Arrays
from asmiga_tune._export.c.write_math import applied
from asmiga_tune._export.program import Apply, Bins, Lookup, Normalize

_NORMS = {
    "l1": ("norm += $abs(a);", ""),
    "l2": ("norm += a * a;", "norm = $sqrt(norm);"),
    "max": ("norm = $abs(a) > norm ? $abs(a) : norm;", ""),
}


def can_refuse(layout: Layout) -> bool:
    """Tell whether an encoder has no value for some categories."""
    lookups = [step for step in layout.steps if isinstance(step, Lookup)]
    return any(step.missing is None or step.unknown is None for step in lookups)


def define_steps(layout: Layout, arrays: Arrays) -> str:
    """Offer the function that fills the slots, and returns 0 where Python raises."""
    steps = [
        _StepWriter(layout, arrays, f"step{k}", step).text()
        for k, step in enumerate(layout.steps)
    ]
    return arrays.function(
        "prepare",
        "int",
        "const $real *x, $real *v",
        *steps,
        "return 1;",
        about="Compute the model's features in v. Return 0 if an encoder has no value.",
    )


class _StepWriter:
    def __init__(
        self, layout: Layout, arrays: Arrays, key: str, step: Instruction
    ) -> None:
        self.arrays = arrays
        self.key = key
        self.step = step
        self.input = f"v[{arrays.short_whole(f'{key}_inputs', 'i')}]"
        self.output = f"v[{arrays.short_whole(layout.outputs_of(key), 'i')}]"
        precision = getattr(step, "precision", "float64")
        is_rounded = (precision, arrays.source.precision) == ("float32", "float64")
        self.rounded = "(double)(float)({})" if is_rounded else "{}"

    def text(self) -> str:
        step = self.step
        if isinstance(step, Copy):
            source = f"x{self.input[1:]}" if step.reads_inputs else self.input
            return self._set(source)
        if isinstance(step, Apply):
            operand = "" if step.operands is None else self._number("operands", "i")
            return self._set(
                self.rounded.format(applied(step.operator)),
                f"$real a = {self.rounded.format(self.input)};",
                operand and f"$real b = {operand};",
            )
        if isinstance(step, Normalize):
            lines = self._normalized(step)
        elif isinstance(step, Lookup):
            lines = self._looked_up(step)
        elif isinstance(step, Bins):
            count = len(step.edges)
            is_reached = f"k < {count} && !(a < {self._number('edges', 'k')})"
            search = f"while ({is_reached}) k++;" if count else "(void)a;"
            lines = [f"$real a = {self.input};", "uint32_t k = 0;", search]
            lines.append(f"{self.output} = ($real)k;")
        else:
            lines = [
                f"$real a = {self.input};",
                self._set("$equal(a, ($real)i) ? 1 : 0"),
            ]
        return block(f"/* {type(step).__name__} */", *lines)

    def _number(self, name: str, index: str) -> str:
        return self.arrays.number(f"{self.key}_{name}", index)

    def _set(self, value: str, *before: str) -> str:
        return loop("i", len(self.step.outputs), *before, f"{self.output} = {value};")

    def _normalized(self, step: Normalize) -> list[str]:
        add, finish = _NORMS[step.norm]
        read = f"$real a = {self.rounded.format(self.input)};"
        least = self.arrays.source.literal(step.least)
        return [
            "$real norm = 0;",
            loop("i", len(step.inputs), read, add),
            finish,
            f"if (norm < {least} || norm <= 0) norm = 1;",
            self._set(self.rounded.format("a / norm"), read),
        ]

    def _looked_up(self, step: Lookup) -> list[str]:
        def otherwise(name: str) -> str:
            if getattr(step, name) is None:
                return "return 0;"
            is_stored = f"{self.key}_{name}" in self.arrays
            return self._set(self._number(name, "i") if is_stored else "$nan()")

        count = len(step.categories)
        width = len(step.outputs)
        lines = [f"$real a = {self.input};"]
        branches = [block("if ($is_nan(a))", otherwise("missing"))]
        if count:
            differs = f"!$equal(a, {self._number('categories', 'k')})"
            lines += ["uint32_t k = 0;", f"while (k < {count} && {differs}) k++;"]
            value = self._number("values", f"{width} * k + i")
            branches.append(block(f"if (k < {count})", self._set(value)))
        branches.append(block("", otherwise("unknown")).lstrip())
        return [*lines, " else ".join(branches)]
