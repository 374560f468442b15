"""Tell for certain whether two choices of a parameter are the same."""

import hashlib
import io
import pickle
from types import FunctionType


def exact_key(value: object) -> str:
    """Return a key that two live objects share only if they are interchangeable.

    Data is compared by its pickle. Functions, classes and whatever cannot be pickled
    are compared by identity, so the key has no meaning in another process.
    """
    stream = io.BytesIO()
    pickler = _Pickler(stream, protocol=5)
    # Without a memo, the bytes do not depend on which equal parts are shared.
    pickler.fast = True
    try:
        pickler.dump(value)
    except Exception:
        return f"object {id(value)}"
    return hashlib.sha256(stream.getbuffer()).hexdigest()


class _Pickler(pickle.Pickler):
    def persistent_id(self, obj: object) -> int | None:
        return id(obj) if isinstance(obj, FunctionType | type) else None
