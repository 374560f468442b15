"""A digest of what an object means, equal across processes and runs.

Pickles will not do: their bytes depend on object identity and on the order of sets,
and they name a function without noticing that its body changed. Checkpoints store
these digests, so a change to the recipe is a change of their format.
"""

from asmiga_tune._fingerprint.digest import fingerprint, never_equal

__all__ = ["fingerprint", "never_equal"]
