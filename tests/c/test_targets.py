"""Headers on an emulated Cortex-M, and as WebAssembly."""

import re

import pytest

from asmiga_tune import export_c
from tests.c.models import fitted
from tests.c.programs import WARNINGS, assert_same, call, macro, parsed, write_program

pytestmark = pytest.mark.slow
BARE_TREES = ["forest", "lightgbm", "catboost", "compact", "compact_forest"]
M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
# The options of each chip, and a board with it.
CHIPS = {"M4": (M4, "mps2-an386"), "M0": (["-mcpu=cortex-m0", "-mthumb"], "microbit")}
# It starts the chip, and asks the emulator to print and to end, by semihosting.
FIRMWARE = r"""
static void ask(int operation, const void *argument) {
    register int r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}
static void report(uint32_t bits) {
    char line[12] = "0000000000\n";
    for (int k = 9; bits; bits /= 10) line[k--] = (char)('0' + bits % 10);
    ask(4, line);
}
int main(void);
static void reset(void) {
#ifdef __ARM_FP
    *(volatile uint32_t *)0xe000ed88 |= 0xf00000;
    __asm__ volatile("isb" ::: "memory");
#endif
    main();
    ask(0x18, (const void *)0x20026);
}
__attribute__((used, section(".start")))
static const struct { uint32_t stack; void (*reset)(void); } start =
    {0x20004000, reset};
"""
MEMORY = "SECTIONS { .text 0 : { KEEP(*(.start)) *(.text*) *(.rodata*) } }"
WASM = [
    "clang",
    "--target=wasm32",
    "-Os",
    "-mbulk-memory",
    "-ffreestanding",
    "-nostdlib",
]
NODE = """
const bytes = require("fs").readFileSync("main.wasm");
const env = { report: (bits) => console.log(String(bits >>> 0)) };
WebAssembly.instantiate(bytes, { env }).then(({ instance }) => instance.exports.main());
"""


@pytest.fixture(scope="module")
def exported():
    found = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")
        for name in [*BARE_TREES, "network", "one_hot", "isotonic"]:
            if case := fitted(name):
                model, seen, new = case
                dtype = "float64" if name == "one_hot" else "float32"
                found[name] = model, export_c(model, seen, name=name, dtype=dtype), new
    return found


def assert_prints_as_python(output, exported):
    results = parsed(output, {name: case[1:] for name, case in exported.items()})
    for name, (model, _, new) in exported.items():
        assert_same(results[name], model, new, name)


@pytest.mark.parametrize("chip", CHIPS)
def test_on_a_cortex_m(exported, chip, tmp_path):
    options, board = CHIPS[chip]
    write_program(tmp_path, {k: case[1:] for k, case in exported.items()}, FIRMWARE)
    (tmp_path / "memory.ld").write_text(MEMORY)
    linking = ["-nostartfiles", "-Tmemory.ld", "main.c", "-o", "main.elf"]
    call("arm-none-eabi-gcc", *options, "-Os", *WARNINGS, *linking, cwd=tmp_path)
    output = call(
        *("qemu-system-arm", "-M", board, "-kernel", "main.elf", "-display", "none"),
        *("-chardev", "stdio,id=out", "-semihosting-config", "enable=on,chardev=out"),
        cwd=tmp_path,
        input="",
    )
    assert_prints_as_python(output, exported)


def test_as_webassembly(exported, tmp_path):
    call("wasm-ld", "--version")
    cases = {name: case[1:] for name, case in exported.items()}
    write_program(tmp_path, cases, "void report(uint32_t bits);")
    linking = ["-Wl,--no-entry,--export=main,--allow-undefined", "-o", "main.wasm"]
    call(*WASM, *WARNINGS, "main.c", *linking, cwd=tmp_path)
    assert_prints_as_python(call("node", "-e", NODE, cwd=tmp_path), exported)


@pytest.mark.parametrize("name", BARE_TREES)
def test_classifying_takes_1_kb_of_code_and_256_bytes_of_stack(
    exported, name, tmp_path
):
    if name not in exported:
        pytest.skip(f"needs {name}")
    header = exported[name][1]
    entry = f"int entry(const float *x) {{ return {name}_classify(x); }}"
    (tmp_path / "main.c").write_text(header + entry, "utf-8")
    # Without libraries, linking fails if any is needed.
    options = ["-Os", "-fstack-usage", "-nostdlib", "-Wl,-eentry", "-o", "main"]
    call("arm-none-eabi-gcc", *M4, *options, "main.c", cwd=tmp_path)
    sizes = call("arm-none-eabi-size", "main", cwd=tmp_path).split()[6:9]
    flash, data, zeros = map(int, sizes)
    assert flash - macro(header, "PACKED_SIZE") <= 1000
    assert data == zeros == 0
    (usage,) = tmp_path.glob("*.su")
    frames = re.findall(r"\t(\d+)\t(.*)", usage.read_text())
    assert {kind for _, kind in frames} == {"static"}
    assert sum(int(size) for size, _ in frames) <= 256
