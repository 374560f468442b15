"""Compile a header with the machine's own compiler, and run it."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from asmiga_tune._export.c.header import Header
from asmiga_tune._export.c.parts import classes_of, n_outputs
from asmiga_tune._export.c.text import as_bytes
from asmiga_tune._export.check import RunError

_TIMEOUT = 600
# It turns the file "in" into the file "out": rows, or given a column, its texts.
_PROGRAM = """
#include "model.h"
#include <stdio.h>
#include <stdlib.h>

static {name}_input x[{n_inputs}];
static float y[{n_outputs} + 1];
static char text[{longest} + 1];

int main(int argc, char **argv) {{
    FILE *in = fopen("in", "rb");
    FILE *out = fopen("out", "wb");
    size_t length = 0;
    int c;
    while (argc == 1 && fread(x, sizeof x, 1, in)) {{
        {name}_predict(x, y);
        y[{n_outputs}] = (float){classify};
        fwrite(y, sizeof y, 1, out);
    }}
    while (argc == 2 && (c = getc(in)) != EOF) {{
        if ((text[length++] = (char)c)) continue;
        x[0] = {code};
        fwrite(x, sizeof *x, 1, out);
        length = 0;
    }}
    return fclose(out);
}}
"""
# No text in UTF-8 has these bytes. The first stands for NULL.
_NO_TEXTS = [b"\xff", b"\xfe"]


@dataclass(frozen=True)
class Compiler:
    """A command that makes programs which run here, and a folder to work in."""

    command: list[str]
    folder: Path

    def build(self, header: Header, text: str) -> "Executable":
        """Compile a header's text into a program, or raise `RunError`."""
        layout = header.layout
        name = header.name
        texts = [as_bytes(t) for own in layout.vocabularies.values() for t in own.codes]
        code = f"{name}_code(atoi(argv[1]), *text == '\\377' ? NULL : text)"
        is_classifier = classes_of(layout.parts[-1]) is not None
        program = _PROGRAM.format(
            name=name,
            n_inputs=layout.n_inputs,
            n_outputs=n_outputs(layout.parts[-1]),
            longest=max(map(len, [*texts, *_NO_TEXTS])),
            classify=f"{name}_classify(x)" if is_classifier else "0",
            code=code if layout.vocabularies else "0",
        )
        (self.folder / "model.h").write_bytes(text.encode())
        self.compile(program)
        executable = Executable(self, header)
        executable.check_codes()
        return executable

    def compile(self, program: str) -> None:
        """Compile a program."""
        (self.folder / "main.c").write_text(program)
        command = [*self.command, "-std=c99", "-O2", "main.c", "-o", "main.exe"]
        self._call(command, "the compiler")

    def run(self, *arguments: str) -> None:
        """Run the last program."""
        self._call([str(self.folder / "main.exe"), *arguments], "the compiled header")

    def _call(self, command: list[str], what: str) -> None:
        try:
            done = subprocess.run(
                command,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIMEOUT,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(f"{what} fails with {error}") from error
        if done.returncode:
            lines = done.stderr.decode(errors="replace").splitlines()
            errors = (line for line in lines if "error" in line)
            raise RunError(f"{what} fails with {next(errors, done.returncode)}")


@dataclass(frozen=True)
class Executable:
    """A compiled header. It is called as a `Decoder` is."""

    compiler: Compiler
    header: Header

    def __call__(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self._exchange(inputs.tobytes(), "float32").reshape(len(inputs), -1)
        return found[:, :-1], found[:, -1].astype(int)

    def check_codes(self) -> None:
        """Raise `RunError` unless every text gets its code."""
        layout = self.header.layout
        for column, (codes, unknown, missing) in layout.vocabularies.items():
            expected = dict(zip(_NO_TEXTS, (missing, unknown), strict=True))
            expected |= {
                as_bytes(t): code for t, code in codes.items() if "\0" not in t
            }
            texts = b"\0".join(expected) + b"\0"
            found = self._exchange(texts, layout.types.inputs, str(column))
            if not np.array_equal(found, [*expected.values()], equal_nan=True):
                raise RunError(
                    f"the compiled header has wrong codes in column {column}"
                )

    def _exchange(self, given: bytes, dtype: str, *arguments: str) -> np.ndarray:
        folder = self.compiler.folder
        (folder / "in").write_bytes(given)
        self.compiler.run(*arguments)
        return np.fromfile(folder / "out", dtype)


@contextmanager
def found_compiler() -> Iterator[Compiler | None]:
    """Yield the first compiler whose programs run here: $CC, cc, gcc or clang."""
    own = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    commands = [own, ["cc"], ["gcc"], ["clang"]]
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        compilers = (
            Compiler([os.path.abspath(path), *command[1:]], Path(folder))
            for command in commands
            if command and (path := shutil.which(command[0]))
        )
        yield next(filter(_works, compilers), None)


def _works(compiler: Compiler) -> bool:
    """It may be for another chip, or lack its library."""
    with suppress(RunError):
        compiler.compile("#include <stdio.h>\nint main(void) { return 0; }\n")
        compiler.run()
        return True
    return False
