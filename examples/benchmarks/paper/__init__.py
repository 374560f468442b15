"""The experiments on the optimiser alone. README.md describes the saved studies."""
