"""Export a model to ONNX, and check the file. Only `export` loads without the extra."""
