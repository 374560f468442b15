"""C that predicts from the prepared features, with one function for each part."""

from itertools import pairwise

from asmiga_tune._export.c.decision import decision_of
from asmiga_tune._export.c.layout import Layout
from asmiga_tune._export.c.parts import Part, n_margins, n_outputs
from asmiga_tune._export.c.source import Source, block, loop
from asmiga_tune._export.c.write_arrays import Arrays
from asmiga_tune._export.c.write_math import applied
from asmiga_tune._export.c.write_steps import can_refuse, define_steps
from asmiga_tune._export.c.write_trees import define_trees
from asmiga_tune._export.program import Calibrated, Calibrator, Mapped, Model

_SIGNATURE = "void", "const $real *v, $real *out"


class PredictorWriter:
    """Writes the bodies of a header's `predict` and `classify`."""

    def __init__(self, layout: Layout, source: Source) -> None:
        self.layout = layout
        self.source = source
        self.tables = Arrays(source, layout.tables, 0, "")
        self.margins = {}
        offset = layout.tables.size // 4
        for k, packed in layout.models.items():
            arrays = Arrays(source, packed, offset, f"_{k}" * (len(layout.models) > 1))
            define = define_trees if "n_trees" in arrays else _define_network
            self.margins[k] = define(arrays)
            offset += packed.size // 4

    def predict(self) -> list[str]:
        """Return the statements of `predict`."""
        part = self.layout.parts[-1]
        count = n_outputs(part)
        lines = self._prepare(loop("k", count, "out[k] = (float)$nan();"), "return;")
        if self.source.precision == "float32":
            return [*lines, self._outputs(part, self._features, "out")]
        return [
            *lines,
            f"$real y[{count}];",
            self._outputs(part, self._features, "y"),
            loop("k", count, "out[k] = (float)y[k];"),
        ]

    def classify(self) -> list[str]:
        """Return the statements of `classify`."""
        part, response, bound = decision_of(self.layout)
        if isinstance(part, Model) and response == "margins":
            count = n_margins(part)
            call = self._margins(part, self._features, "y")
        else:
            count = n_outputs(part)
            call = self._outputs(part, self._features, "y")
        lines = [*self._prepare("return -1;"), f"$real y[{count}];", call]
        if not all("n_trees" in each.codes for each in self.layout.models.values()):
            lines.append(f"if ($is_nan(y[{count - 1}])) return -1;")
        if bound is not None:
            return [*lines, f"return y[{count - 1}] > {self.source.literal(bound)};"]
        choice = loop("k", count, "if (y[k] > y[best]) best = k;")
        return [*lines, "uint32_t best = 0;", choice, "return (int)best;"]

    @property
    def _features(self) -> str:
        return "v" if self.layout.n_slots else "x"

    def _prepare(self, *refusal: str) -> list[str]:
        if not self.layout.n_slots:
            return []
        call = f"{define_steps(self.layout, self.tables)}(x, v)"
        refusing = block(f"if (!{call})", *refusal)
        slots = f"$real v[{self.layout.n_slots}];"
        return [slots, refusing if can_refuse(self.layout) else f"(void){call};"]

    def _margins(self, model: Model, features: str, out: str) -> str:
        start = f"{features} + {model.inputs[0]}" if model.inputs[0] else features
        return f"{self.margins[self.layout.number(model)]}({start}, {out});"

    def _scores(self, part: Part, out: str) -> tuple[str, int]:
        """Return the statements that write a decision function, and its length."""
        if not isinstance(part, Model):
            return self._scores(part.predictor, out)  # type: ignore[union-attr]
        count = n_margins(part)
        lines = [self._margins(part, "v", out)]
        if (scale := part.record.score_scale) != 1:
            lines.append(loop("k", count, f"{out}[k] *= {self.source.literal(scale)};"))
        return "\n".join(lines), count

    def _outputs(self, part: Part, features: str, out: str) -> str:
        """Return the call that writes a part's probabilities, scores or values."""
        if isinstance(part, Model):
            body = self._linked(part)
        elif isinstance(part, Calibrated):
            body = self._mean(part)
        elif isinstance(part, Mapped):
            inner = self._outputs(part.predictor, "v", "out")
            body = [inner, _each("out", n_outputs(part), part.function)]
        else:
            return self._outputs(part.predictor, features, out)  # type: ignore[union-attr]
        number = self.layout.number(part)
        key = "outputs" if len(self.layout.parts) == 1 else f"outputs_{number}"
        return f"{self.source.function(key, *_SIGNATURE, *body)}({features}, {out});"

    def _linked(self, model: Model) -> list[str]:
        link = model.record.link
        count = n_margins(model)
        if link == "scores":
            lines = [self._scores(model, "out")[0]]
        else:
            lines = [self._margins(model, "v", "out"), _link("out", count, link)]
        if n_outputs(model) > count:
            first = "-out[1]" if link == "scores" else "1 - out[1]"
            lines += ["out[1] = out[0];", f"out[0] = {first};"]
        return lines

    def _mean(self, part: Calibrated) -> list[str]:
        count = n_outputs(part)
        calls = [f"{self._calibrator(c, count)}(v, out);" for c in part.calibrators]
        divide = loop("k", count, f"out[k] /= {len(calls)};")
        return [loop("k", count, "out[k] = 0;"), *calls, divide]

    def _calibrator(self, part: Calibrator, n_classes: int) -> str:
        key = f"part{self.layout.number(part)}"
        count = self.tables.code(f"{key}_places").count
        if part.response == "scores":
            respond, length = self._scores(part.predictor, "response")
        else:
            respond = self._outputs(part.predictor, "v", "response")
            length = n_outputs(part.predictor)
        read = [f"$real a = response[{length - count} + k];", self._logarithm(part)]
        if part.link == "isotonic":
            value = f"{self._interpolation(key)}(a, k)"
            link = ""
        else:
            slope = self.tables.number(f"{key}_slopes", "k")
            value = f"{slope} * a + {self.tables.number(f'{key}_intercepts', 'k')}"
            link = _link("y", count, part.link)
        add = ["out[0] += 1 - y[0];", "out[1] += y[0];"]
        if (n_classes, count) != (2, 1):
            place = self.tables.short_whole(f"{key}_places", "k")
            even = loop(
                "k", n_classes, f"out[k] += {self.source.literal(1 / n_classes)};"
            )
            shares = loop("k", count, f"out[{place}] += y[k] / sum;")
            add = ["$real sum = 0;", loop("k", count, "sum += y[k];")]
            add.append(f"{block('if (sum <= 0)', even)} {block('else', shares)}")
        return self.source.function(
            key,
            *_SIGNATURE,
            f"$real response[{length}];",
            f"$real y[{count}];",
            respond,
            loop("k", count, *read, f"y[k] = {value};"),
            link,
            *add,
            about="Add the probabilities of one calibrated classifier.",
        )

    def _logarithm(self, part: Calibrator) -> str:
        if part.response not in ("logits", "logs"):
            return ""
        low, high, shift = map(
            self.source.literal, (part.clip, 1 - part.clip, part.shift)
        )
        log = self.source.function(
            f"log_{self.layout.number(part)}",
            "$real",
            "$real p",
            f"return $log((p < {low} ? {low} : p > {high} ? {high} : p) + {shift});",
        )
        return f"a = {log}(a){f' - {log}(1 - a)' * (part.response == 'logits')};"

    def _interpolation(self, key: str) -> str:
        def knot(index: str) -> str:
            return self.tables.number(f"{key}_knots", index)

        def height(index: str) -> str:
            return self.tables.number(f"{key}_heights", index)

        return self.source.function(
            f"{key}_curve",
            "$real",
            "$real a, uint32_t curve",
            f"uint32_t k = {self.tables.whole(f'{key}_starts', 'curve')};",
            f"uint32_t last = {self.tables.whole(f'{key}_starts', 'curve + 1')} - 1;",
            "if ($is_nan(a)) return a;",
            f"while (k < last && a >= {knot('k + 1')}) k++;",
            f"if (k == last || a <= {knot('k')}) return {height('k')};",
            f"$real share = (a - {knot('k')}) / ({knot('k + 1')} - {knot('k')});",
            f"return {height('k')} + share * ({height('k + 1')} - {height('k')});",
        )


def _each(array: str, count: int, operator: str) -> str:
    if operator == "identity":
        return ""
    return loop(
        "k", count, f"$real a = {array}[k];", f"{array}[k] = {applied(operator)};"
    )


def _link(array: str, count: int, link: str) -> str:
    if link not in ("softmax", "shares"):
        return _each(array, count, link)
    logs = _each(array, count, "log_logistic") if link == "shares" else ""
    return f"{logs}\n$softmax({array}, {count});".lstrip()


def _define_network(arrays: Arrays) -> str:
    """Offer the function that gives a network's margins."""
    widths = arrays.packed.facts["widths"]
    lines = []
    given = "x"
    for k, (n_inputs, n_units) in enumerate(pairwise(widths)):
        is_last = k == len(widths) - 2
        out = "out" if is_last else f"layer{k + 1}"
        term = f"{given}[i] * {arrays.number(f'weights_{k}', f'{n_inputs} * unit + i')}"
        if f"input_scales_{k}" in arrays:
            term += f" * {arrays.number(f'input_scales_{k}', 'i')}"
        has_scales = f"output_scales_{k}" in arrays
        activation = "identity" if is_last else arrays.packed.facts["activation"]
        units = loop(
            "unit",
            n_units,
            "$real a = 0;",
            loop("i", n_inputs, f"a += {term};"),
            f"a *= {arrays.number(f'output_scales_{k}', 'unit')};"
            if has_scales
            else "",
            f"a += {arrays.number(f'biases_{k}', 'unit')};",
            f"{out}[unit] = {applied(activation)};",
        )
        lines += ["" if is_last else f"$real {out}[{n_units}];", units]
        given = out
    return arrays.function("margins", "void", "const $real *x, $real *out", *lines)
