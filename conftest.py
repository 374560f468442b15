"""Without the extra `onnx`, leave out the docstrings of the files that need it."""

from importlib.util import find_spec

if not find_spec("onnxruntime"):
    collect_ignore = ["asmiga_tune/_export/onnx"]
