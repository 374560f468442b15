"""Pass an object to other processes so that they share its arrays' memory."""

import io
import mmap
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asmiga_tune._evaluation.size import cloudpickle

_ALIGNMENT = 64


@dataclass(frozen=True)
class SharedFile:
    """A pickle whose array buffers lie beside it, as (start, stop) in one file."""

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
        with self.path.open("rb") as file:
            memory = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        stream, *buffers = (memory[start:stop] for start, stop in self.spans)
        return pickle.loads(stream, buffers=buffers)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # NumPy hands over only the buffers of plain, contiguous arrays.
        if type(obj) in (np.ndarray, np.memmap) and not obj.dtype.hasobject:
            plain = np.asarray(obj) if obj.flags.forc else np.array(obj, order="C")
            return plain.__reduce_ex__(5)
        return super().reducer_override(obj)
