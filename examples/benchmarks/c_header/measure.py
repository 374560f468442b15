"""Compile a function `entry` for a Cortex-M4, and for this machine."""

import subprocess

import numpy as np

CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
N_PASSES = 20
# Rows are timed a hundred at a time, and each hundred counts with its fastest pass.
TIMER = """
#include <stdio.h>
#include <time.h>

void entry(const float *x, float *out);
static float x[N_ROWS][N_INPUTS], out[N_ROWS][N_OUTPUTS];
static double least[N_ROWS], total;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(void) {
    if (!fread(x, sizeof x, 1, fopen("rows", "rb"))) return 1;
    for (int pass = 0; pass < N_PASSES; pass++) {
        for (int first = 0; first < N_ROWS; first += 100) {
            double start = now();
            for (int k = first; k < first + 100 && k < N_ROWS; k++) entry(x[k], out[k]);
            double seconds = now() - start;
            if (!pass || seconds < least[first]) least[first] = seconds;
        }
    }
    for (int k = 0; k < N_ROWS; k++) total += least[k];
    printf("%g", total / N_ROWS);
    return !fwrite(out, sizeof out, 1, fopen("out", "wb"));
}
"""


def call(*command, cwd):
    return subprocess.check_output(command, cwd=cwd, text=True)


def flash(source, folder):
    """Return the bytes of code and data with -Os, with what they need of libraries."""
    (folder / "entry.c").write_text(source)
    options = [
        "-Os",
        "-w",
        "-I.",
        "-ffunction-sections",
        "-fdata-sections",
        "-nostartfiles",
    ]
    linking = ["--specs=nano.specs", "--specs=nosys.specs", "-Wl,--gc-sections,-eentry"]
    command = ["arm-none-eabi-gcc", *CORTEX_M4, *options, *linking]
    call(*command, "entry.c", "-lm", "-o", "m4", cwd=folder)
    code, data = call("arm-none-eabi-size", "m4", cwd=folder).split()[6:8]
    return int(code) + int(data)


def timed(source, rows, n_outputs, folder):
    """Return the seconds a row with -O2, and the outputs."""
    (folder / "entry.c").write_text(source)
    (folder / "timer.c").write_text(TIMER)
    rows.tofile(folder / "rows")
    sizes = {"ROWS": len(rows), "INPUTS": rows.shape[1], "OUTPUTS": n_outputs}
    macros = [f"-DN_{k}={n}" for k, n in (sizes | {"PASSES": N_PASSES}).items()]
    call(
        "gcc",
        "-O2",
        "-w",
        "-I.",
        *macros,
        "timer.c",
        "entry.c",
        "-lm",
        "-o",
        "timer",
        cwd=folder,
    )
    seconds = float(call(folder / "timer", cwd=folder))
    return seconds, np.fromfile(folder / "out", np.float32).reshape(len(rows), -1)
