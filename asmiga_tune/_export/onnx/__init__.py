"""How each family of models is written in ONNX. Its files need the `onnx` extra."""
