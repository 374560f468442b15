"""`export_c`: a header that is checked to predict as the model does."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from asmiga_tune._checks import IntArray, warn
from asmiga_tune._export.c.compiler import Compiler, found_compiler
from asmiga_tune._export.c.decode import Decoder
from asmiga_tune._export.c.header import Header
from asmiga_tune._export.c.layout import Layout, Types, lay_out, simplified
from asmiga_tune._export.c.parts import classes_of
from asmiga_tune._export.c.size import sample_of, types_to_try
from asmiga_tune._export.c.text import as_word, is_identifier
from asmiga_tune._export.check import Check, Fault, RunError, exporting
from asmiga_tune._export.data import checked_rows
from asmiga_tune._export.inputs import input_matrices, is_frame
from asmiga_tune._export.probes import Outputs
from asmiga_tune._export.program import Model, Program, StepError
from asmiga_tune._export.read import read_program
from asmiga_tune._export.read_table import input_notes
from asmiga_tune._export.remedy import refusal
from asmiga_tune._files import write_whole
from asmiga_tune._trees.network import Network

_DECODED = "Checked against Python by decoding the data. No C compiler was found."
_COMPILED = "Checked against Python by decoding the data, and compiled and run."

# Gives the outputs and the position of the label for each row of inputs.
_Engine = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def export_c(
    model: Any,
    X: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    dtype: Literal["auto", "float32", "float64"] = "auto",
) -> str:
    """Write a fitted model as one C header, and check that it predicts the same.

    The header is C99 and C++. It needs no library, heap or recursion, and its data
    takes the bytes that the cost ``packed_size`` measures. The check is that of
    `export_onnx`. It always decodes the data. If ``$CC``, ``cc``, ``gcc`` or ``clang``
    is found, it also compiles and runs the header, whose top comment says so.

    Parameters
    ----------
    model : estimator
        A fitted tree, forest, booster, linear model, network or compact model. It may
        be calibrated, have a threshold, or end a pipeline of scalers, imputers,
        encoders and selectors.
    X : array-like or data frame
        Rows as the model takes them, best those that it was fitted on. Each column is
        an input of the header.
    path : str or path-like, optional
        Where to write the header, in UTF-8.
    name : str, optional
        The C identifier with which every name in the header starts. By default it is
        made from the file's stem, or is ``"model"``.
    dtype : {"auto", "float32", "float64"}, default="auto"
        The type of the inputs. ``"auto"`` is float32, unless the data has more digits
        than that, or compact trees follow a scaler of float64.
        With ``"float64"``, thresholds that Python keeps as float64 stay so,
        and the data can be larger than ``packed_size``.

    Returns
    -------
    str
        The header. It defines ``name_predict``, for a classifier ``name_classify``, and
        for columns of text ``name_code``.

    Raises
    ------
    ValueError
        If a step cannot be written, or the header predicts differently. The message
        names the step and a remedy, and nothing is written.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import export_c
    >>> X, y = load_iris(return_X_y=True)
    >>> tree = DecisionTreeClassifier(max_depth=3, random_state=0).fit(X, y)
    >>> header = export_c(tree, X, name="iris")
    >>> "int iris_classify(const iris_input *x);" in header
    True
    """
    target = None if path is None else Path(path)
    name = _checked_name(name, target)
    if not (isinstance(dtype, str) and dtype in ("auto", "float32", "float64")):
        raise ValueError(
            f"dtype must be 'auto', 'float32' or 'float64', got {dtype!r}."
        )
    with exporting("C"):
        rows = checked_rows(model, X)
        whole = read_program(model, rows)
        whole.require_neutral()
        program = simplified(whole)
        choices = types_to_try(program, sample_of(model, X))
        check = Check(model, whole, rows)
        header, text = _checked_header(name, program, choices, dtype, check)
    if target is not None:
        write_whole(target, text)
    if dtype == "auto" and header.layout.types != choices[0]:
        _warn_of_growth(header.layout, lay_out(program, choices[0]))
    return text


def _checked_name(name: Any, path: Path | None) -> str:
    if name is None:
        word = "" if path is None else path.stem
        word = word if is_identifier(word) else as_word(word)
        return word if is_identifier(word) else f"model_{word}".rstrip("_")
    if not (isinstance(name, str) and is_identifier(name)):
        raise ValueError(
            f"name must be a C identifier, got {name!r}. Use ASCII letters, digits and "
            "underscores, with no digit first, such as 'my_model'."
        )
    return name


def _checked_header(
    name: str, program: Program, choices: list[Types], dtype: str, check: Check
) -> tuple[Header, str]:
    """Return the first header that passes the check, and its text."""
    if dtype == "float32":
        choices = [Types("float32", "float32", "float32"), choices[-1]]
    elif dtype == "float64":
        choices = [types for types in choices if types.inputs == dtype]
    columns = check.X.columns if is_frame(check.X) else range(len(program.is_text))
    about = input_notes(check.model)
    notes = {k: about[column] for k, column in enumerate(columns) if column in about}
    faults: list[Fault] = []
    with found_compiler() as compiler:
        for types in choices:
            layout = lay_out(program, types)
            header = Header(name, layout, [*columns], notes, check.names[-1])
            text = header.text(_COMPILED if compiler else _DECODED)
            fault = check.fault(partial(_outputs, Decoder(layout), layout, check))
            if compiler and not fault:
                fault = _compiled_fault(compiler, header, text, check)
            if fault:
                faults.append(fault)
            elif dtype in ("auto", types.inputs):
                return header, text
            else:
                raise StepError(
                    "with dtype='float32', the header differs from the model in "
                    f"{faults[0].description}. Use dtype='float64'. Or fit on "
                    "float32 data, and with no scaler before compact trees."
                )
    raise refusal(check, faults[-1], _trace)


def _compiled_fault(
    compiler: Compiler, header: Header, text: str, check: Check
) -> Fault | None:
    try:
        executable = compiler.build(header, text)
    except RunError as error:
        raise StepError(
            f"{error}. Set the variable CC to another compiler than "
            f"{compiler.command[0]}, and report this to asmiga-tune."
        ) from error
    return check.fault(partial(_outputs, executable, header.layout, check))


def _outputs(engine: _Engine, layout: Layout, check: Check, X: Any) -> Outputs:
    """Run a header on rows as the model takes them."""
    numbers, positions = engine(_inputs(X, layout, check.program))
    name = check.names[-1]
    # Of two classes, Python gives only the second's score.
    outputs = {name: numbers[:, -check.expected[name].shape[1] :]}
    if (classes := classes_of(layout.parts[-1])) is not None:
        outputs["label"] = np.array([*classes.tolist(), None], object)[positions]
    return outputs


def _inputs(X: Any, layout: Layout, program: Program) -> np.ndarray:
    """Return what a C program would pass for some rows."""
    parts = []
    for matrix in input_matrices(X, program.is_text):
        if matrix.dtype != object:
            parts.append(matrix)
            continue
        for texts in matrix.T:
            vocabulary = layout.vocabularies.get(len(parts))
            codes = [*map(vocabulary.code, texts)] if vocabulary else [0] * len(texts)
            parts.append(np.array(codes, float))
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(np.column_stack(parts), layout.types.inputs)


def _trace(program: Program, columns: IntArray, X: Any) -> np.ndarray:
    """Return what a header makes of some columns of a program."""
    reader = Model(columns, Network([np.zeros((len(columns), 1))], [np.zeros(1)]), None)
    program = simplified(replace(program, predictor=reader))
    layout = lay_out(program, Types("float64", "float64", "float64"))
    slots, _ = Decoder(layout).prepared(_inputs(X, layout, program))
    return slots[: len(columns)].T


def _warn_of_growth(layout: Layout, smallest: Layout) -> None:
    if layout.size != smallest.size:
        warn(
            f"The header needs float64 to predict as the model does, so its data takes "
            f"{layout.size} bytes, where packed_size is {smallest.size}. Fitting "
            "on float32 data may avoid that."
        )
