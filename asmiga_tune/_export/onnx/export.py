"""`export_onnx`: a file that is checked to predict as the model does."""

import importlib.util
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asmiga_tune._export.data import check_predicts, checked_rows
from asmiga_tune._files import write_whole

if TYPE_CHECKING:
    from asmiga_tune._export.onnx.convert import Export


def export_onnx(
    model: Any, X: Any, path: str | os.PathLike[str] | None = None
) -> bytes:
    """Convert a fitted model to ONNX, and check that the file predicts the same.

    The file is run in ONNX Runtime on up to 10,000 rows of `X`, on rows with its
    missing values and each of its categories, and on rows made where the model can
    change: beside its thresholds, and with missing, unseen and extreme values. Labels
    must be equal. Probabilities may differ by 0.0001, and other numbers by 0.001 of
    their standard deviation plus 0.00001 of their size. Three rows and a further 0.5%
    may differ by more, if each lies beside a split or at a tie between two classes.
    This needs the extra ``onnx``.

    Parameters
    ----------
    model : estimator
        A fitted classifier or regressor, or a pipeline that ends in one.
    X : array-like or data frame
        Rows as the model takes them, best those that it was fitted on. An array gives
        the file one input, ``"X"``. A data frame gives it one for each column, of
        shape ``(n_rows, 1)``. Text is a string, and ``""`` if missing. Numbers are
        float32, or float64 where rounding them would change predictions, as when
        trees follow a scaler.
    path : str or path-like, optional
        Where to write the file.

    Returns
    -------
    bytes
        The file. A classifier's outputs are ``"label"`` and ``"probabilities"``, or
        without those the ``"scores"`` of its decision function. A regressor's output
        is ``"values"``, with a column for each target.

    Raises
    ------
    ValueError
        If a step cannot be converted, or the file predicts differently. The message
        names the step and a remedy, and nothing is written.

    Examples
    --------
    >>> import onnxruntime
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import export_onnx
    >>> X, y = load_iris(return_X_y=True)
    >>> tree = DecisionTreeClassifier(random_state=0).fit(X, y)
    >>> session = onnxruntime.InferenceSession(export_onnx(tree, X))
    >>> label, probabilities = session.run(None, {"X": X[::50].astype("float32")})
    >>> label.tolist()
    [0, 1, 2]
    """
    target = None if path is None else Path(path)
    content = export(model, X).content
    if target is not None:
        write_whole(target, content)
    return content


def export(model: Any, X: Any, is_quick: bool = False) -> "Export":
    """Return a model's checked file, or raise `ValueError`.

    The quick check, which a search makes of each candidate, uses fewer rows.
    """
    check_exportable("export_onnx", model)
    rows = checked_rows(model, X, is_quick, "export_onnx")
    from asmiga_tune._export.onnx.convert import checked_export

    return checked_export(model, rows, is_quick)


def check_exportable(name: str, model: Any) -> None:
    """Raise if the extra is missing, or no model of this kind can be exported."""
    # They are only looked for, since importing them all takes over a second.
    for package in ("onnx", "onnxruntime", "skl2onnx"):
        if importlib.util.find_spec(package) is None:
            raise ImportError(
                f"{name} needs {package}, which is not installed. Run: "
                'pip install "asmiga-tune[onnx]"'
            )
    check_predicts(name, model)
