"""Pass an object to other processes so that they share its arrays' memory."""

import io
import mmap
import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asmiga_tune._evaluation.pickling import cloudpickle

_ALIGNMENT = 64


@dataclass(frozen=True)
class SharedFile:
    """A file with a pickle and then its array buffers, each at a (start, stop)."""

    path: Path
    spans: list[tuple[int, int]]

    @classmethod
    def dump(cls, value: object, path: Path) -> "SharedFile":
        """Write `value` to `path`."""
        buffers: list[pickle.PickleBuffer] = []
        stream = io.BytesIO()
        _Pickler(stream, protocol=5, buffer_callback=buffers.append).dump(value)
        spans = []
        with path.open("wb") as file:
            for content in [stream.getbuffer(), *(buffer.raw() for buffer in buffers)]:
                file.write(bytes(-file.tell() % _ALIGNMENT))
                spans.append((file.tell(), file.tell() + content.nbytes))
                file.write(content)
        return cls(path, spans)

    def load(self) -> Any:
        """Return the object. Its arrays are copied only where they get written to."""
        memory = _map_bytes(self.path, 0, self.spans[-1][1]).data
        stream, *buffers = (memory[start:stop] for start, stop in self.spans)
        return pickle.loads(stream, buffers=buffers)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if type(obj) not in (np.ndarray, np.memmap) or obj.dtype.hasobject:
            return super().reducer_override(obj)
        if (source := _file_behind(obj)) is not None:
            offset = source.offset + obj.ctypes.data - source.ctypes.data
            return _mapped, (source.filename, offset, obj.shape, obj.dtype, obj.strides)
        # NumPy hands over only the buffers of plain, contiguous arrays.
        plain = np.asarray(obj) if obj.flags.forc else np.array(obj, order="C")
        return plain.__reduce_ex__(5)


def _file_behind(array: np.ndarray) -> "np.memmap[Any, Any] | None":
    """Return the map that `array` is a view of, if its file has the same content."""
    source = array
    while isinstance(source.base, np.ndarray):
        source = source.base
    if not (isinstance(source, np.memmap) and isinstance(source.base, mmap.mmap)):
        return None
    is_on_disk = source.mode != "c" and os.path.isfile(source.filename or "")
    return source if is_on_disk and array.size else None


def _mapped(
    path: str, offset: int, shape: Any, dtype: np.dtype[Any], strides: Any
) -> np.ndarray:
    """Return a view of a file, mapping only the bytes that the view spans."""
    extents = [(n - 1) * stride for n, stride in zip(shape, strides, strict=True)]
    start = offset + sum(extent for extent in extents if extent < 0)
    memory = _map_bytes(path, start, sum(map(abs, extents)) + dtype.itemsize)
    return np.ndarray(shape, dtype, memory, offset - start, strides)


def _map_bytes(path: str | Path, start: int, length: int) -> np.ndarray:
    try:
        return np.memmap(path, mode="c", offset=start, shape=length)
    except OSError:
        # The system refuses a copy-on-write map that is larger than its memory.
        return np.memmap(path, mode="r", offset=start, shape=length)
