"""How the page's code measures a fitted model, and writes its file."""

from dataclasses import dataclass, replace

from asmiga_tune._display.text import listed, one_line, shorten
from asmiga_tune._results.info import Provenance

_MOST_COLUMNS_NAMED = 3


@dataclass(frozen=True)
class Recipe:
    """What the code does for one built-in cost, once `model` is fitted.

    `size` is an expression for the cost in bytes. `make` comes before it, and `write`
    after every check. A recipe that writes nothing is used only for a limit.
    """

    needs: tuple[str, ...]
    size: str = ""
    make: str = ""
    write: str = ""


_ONNX = Recipe(
    ("from asmiga_tune import export_onnx",),
    make="content = export_onnx(model, X)",
    write='with open("model.onnx", "wb") as file:\n    file.write(content)',
)
RECIPES = {
    "model_size": Recipe(("import pickle",), "len(pickle.dumps(model, protocol=5))"),
    "onnx_size": replace(_ONNX, size="len(content)"),
    "onnx_latency": _ONNX,
    "packed_size": Recipe(
        ("import re", "from asmiga_tune import export_c"),
        r'int(re.search(r"PACKED_SIZE (\d+)", header)[1])',
        "header = export_c(model, X)",
        'with open("model.h", "w", encoding="utf-8") as file:\n    file.write(header)',
    ),
}


def what_to_load(provenance: Provenance | None) -> list[str]:
    """Return the sentences of the comment that asks for the data."""
    request = "First load X and y as you gave them to the search"
    if provenance is None:
        return [f"{request}."]
    names = [shorten(one_line(n), 20) for n in provenance.columns[:_MOST_COLUMNS_NAMED]]
    names += ["..."] * (len(provenance.columns) > _MOST_COLUMNS_NAMED)
    examples = f" ({', '.join(names)})" if names else ""
    sentences = [f"{request}: {provenance.shape}{examples}."]
    if arguments := list(map(one_line, provenance.fit_arguments)):
        sentences.append(
            f"The search's fit also got {listed(arguments)}: pass on what is meant "
            "for the model."
        )
    return sentences
