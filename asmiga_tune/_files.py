"""Write a file so that it is never left half written."""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path


def write_whole(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Write bytes, or text as UTF-8. If that fails, an existing file stays whole."""
    data = content.encode() if isinstance(content, str) else content
    given = Path(path)
    if given.exists() and not given.is_file():
        given.write_bytes(data)  # A device or a pipe must not be replaced.
        return
    target = given.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        if target.exists():
            target.open("ab").close()  # A rename would replace even a read-only file.
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            # Some file systems report a full disk only now.
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
