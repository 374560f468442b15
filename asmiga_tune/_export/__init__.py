"""Read a model into a program, write that as ONNX or C, and check the file.

Only the folder `onnx`, apart from its `export`, needs the extra.
"""
