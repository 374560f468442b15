"""The fingerprint of format 1, which finds the runs in its files. It must not change.

It misses some edits, so a run that it finds is always checked by fitting again.
"""

from asmiga_tune._compat.fingerprint_1.digest import fingerprint

__all__ = ["fingerprint"]
