"""Cross-compile the real-time code, run it on an emulated Cortex-M4, and compare with the host."""

import re
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
CSRC = HERE.parents[2] / "csrc"
FLASH_LIMIT, STACK_LIMIT = 16 * 1024, 512

STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Wvla", "-Werror"]
ROUNDING = ["-ffp-contract=off", "-fno-math-errno"]
TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
QEMU = ["qemu-system-arm", "-M", "mps2-an386", "-nic", "none", "-semihosting", "-nographic"]
FORBIDDEN = re.compile(
    r"alloc|free|sbrk|printf|puts|putc|fwrite|_write|__sf|__aeabi_(d|cd|\w+2d)|__\w+df\d?$"
)


def run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, input="")
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def lines_by_label(output: str) -> dict[str, list[str]]:
    return {label: words for label, *words in map(str.split, output.splitlines())}


def forbidden_symbols(binary: Path) -> list[str]:
    names = run("arm-none-eabi-nm", "--format=just-symbols", binary).split()
    return [name for name in names if FORBIDDEN.search(name)]


def host_results(tree: Path) -> dict[str, list[str]]:
    sources = [tree / "realtime/float.c", HERE / "scenario.c", HERE / "host.c"]
    run("cc", "-O2", *STRICT, *ROUNDING, f"-I{tree}/include", *sources, "-lm", "-o", tree / "host")
    results = lines_by_label(run(tree / "host"))

    def near(label: str, expected: list[float], tolerance: float) -> bool:
        values = [struct.unpack(">f", bytes.fromhex(word))[0] for word in results[label]]
        return all(abs(a - b) <= tolerance for a, b in zip(values, expected, strict=True))

    require(near("rls.coef", list(range(1, 9)), 0.01), "RLS missed the true coefficients")
    require(near("kalman.x", [3, 4, 0, 0], 0.6), "the Kalman filter missed the true state")
    for label in ("rls.statuses", "kalman.statuses"):
        require(near(label, [0, 0, 8], 0), f"{label} are not OK, OK and PYLSQ_ERR_RANGE")
    return results


def cross_compile(tree: Path, optimization: str, *arguments: str | Path) -> None:
    flags = [optimization, *TARGET, *STRICT, *ROUNDING, "-ffreestanding", f"-I{tree}/include"]
    run("arm-none-eabi-gcc", *flags, *arguments)


def check_firmware(tree: Path, optimization: str, expected: dict[str, list[str]]) -> None:
    library, image = tree / "float.o", tree / "firmware.elf"
    cross_compile(tree, optimization, "-c", tree / "realtime/float.c", "-o", library)
    sources = [HERE / "scenario.c", HERE / "cortex_m4.c", library]
    linking = ["-nostartfiles", "-T", HERE / "cortex_m4.ld"]
    cross_compile(tree, optimization, *linking, *sources, "-o", image)
    require(not forbidden_symbols(image), f"the float build uses {forbidden_symbols(image)}")

    found = lines_by_label(run(*QEMU, "-kernel", image))
    stack = {name: int(found.pop(f"stack.{name}")[0]) for name in ("rls", "kalman")}
    differing = [label for label in expected if found.get(label) != expected[label]]
    require(not differing, f"{differing} differ from the host's")

    text, data, bss = map(int, run("arm-none-eabi-size", library).split()[6:9])
    print(
        f"{optimization}: {sum(map(len, found.values()))} values equal the host's to the bit; "
        f"flash {text} of {FLASH_LIMIT} bytes; stack {stack['rls']} (RLS) and {stack['kalman']} "
        f"(Kalman) of {STACK_LIMIT}"
    )
    require(text <= FLASH_LIMIT and max(stack.values()) < STACK_LIMIT, "over the limit")
    require(data == bss == 0, "the library has static data")


def main() -> None:
    if not (shutil.which("arm-none-eabi-gcc") and shutil.which(QEMU[0])):
        sys.exit("Install Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.")
    with tempfile.TemporaryDirectory() as folder:
        # What the manual says to copy into a firmware tree, and nothing else.
        tree = Path(folder)
        for part in ("realtime", "include"):
            shutil.copytree(CSRC / part, tree / part)
        expected = host_results(tree)
        for optimization in ("-Os", "-O2"):
            check_firmware(tree, optimization, expected)
        cross_compile(tree, "-Os", "-c", tree / "realtime/double.c", "-o", tree / "double.o")
        require(bool(forbidden_symbols(tree / "double.o")), "the symbol check misses doubles")


if __name__ == "__main__":
    main()
