"""Building for the Cortex-M4, and running the result under QEMU."""

import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]

STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Wvla", "-Werror"]
ROUNDING = ["-ffp-contract=off", "-fno-math-errno"]
TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
QEMU = ["qemu-system-arm", "-M", "mps2-an386", "-nic", "none", "-semihosting", "-nographic"]

Lines = dict[str, list[str]]


def run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, input="")
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def lines_by_label(output: str) -> Lines:
    return {label: words for label, *words in map(str.split, output.splitlines())}


def floats(words: list[str]) -> list[float]:
    return [struct.unpack(">f", bytes.fromhex(word))[0] for word in words]


@contextmanager
def firmware_tree() -> Iterator[Path]:
    """What the manual says to copy into a firmware tree, and nothing else."""
    if not (shutil.which("arm-none-eabi-gcc") and shutil.which(QEMU[0])):
        sys.exit("Install Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.")
    with tempfile.TemporaryDirectory() as folder:
        for part in ("realtime", "include"):
            shutil.copytree(ROOT / "csrc" / part, Path(folder, part))
        yield Path(folder)


def cross_compile(tree: Path, optimization: str, *arguments: str | Path) -> None:
    flags = [optimization, *TARGET, *STRICT, *ROUNDING, "-ffreestanding", f"-I{tree}/include"]
    run("arm-none-eabi-gcc", *flags, *arguments)


def library(tree: Path, optimization: str) -> Path:
    built = tree / f"float{optimization}.o"
    if not built.exists():
        cross_compile(tree, optimization, "-c", tree / "realtime/float.c", "-o", built)
    return built


def link(tree: Path, optimization: str, *sources: str | Path) -> Path:
    image = tree / "firmware.elf"
    board = [HERE / "cortex_m4.c", "-nostartfiles", "-T", HERE / "cortex_m4.ld"]
    cross_compile(tree, optimization, *board, *sources, "-o", image)
    return image


def agrees(image: Path, expected: Lines) -> bool:
    return emulate(image).items() >= expected.items()


def emulate(image: Path, *options: str) -> Lines:
    lines = lines_by_label(run(*QEMU, *options, "-kernel", image))
    lines.pop(f"{QEMU[0]}:", None)  # its warning that the board has no network
    return lines
