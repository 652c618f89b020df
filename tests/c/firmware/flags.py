"""Each compiler flag that changes arithmetic either leaves the host's bits or is refused."""

import platform
import re
import shutil
import subprocess
from pathlib import Path

from toolchain import HERE, TARGET, Lines, agrees, cross_compile, link, require

REFUSAL = re.compile("pylsq gives wrong results|needs 64-bit doubles")
ASSOCIATIVE = "-fassociative-math -fno-signed-zeros -fno-trapping-math"
UNSAFE = [
    "-Ofast",
    "-O2 -ffast-math",
    "-O2 -ffast-math -fno-finite-math-only",
    "-O2 -ffinite-math-only",
    "-O1 -funsafe-math-optimizations",
    "-O1 -freciprocal-math",
    f"-O1 {ASSOCIATIVE}",
]
HARMLESS = ["-O2 -ffp-contract=fast -fno-signed-zeros", "-Os -fsingle-precision-constant"]
# Clang may make no use of these. If it does, they are refused.
UNUSED = [f"-O0 {ASSOCIATIVE} -freciprocal-math -fno-honor-nans", "-O1 -fno-honor-infinities"]
GCC, CLANG = ["arm-none-eabi-gcc"], ["clang", "--target=arm-none-eabi", "-fshort-enums"]
# As versions before 12, which do not announce these flags.
OLD_GCC = [*GCC, "-U__ASSOCIATIVE_MATH__", "-U__RECIPROCAL_MATH__", "-U__FAST_MATH__"]


def compile_with(tree: Path, command: list[str], flags: str, source: str = "float.c") -> str:
    """The compiler's complaint, if it fails."""
    files = [f"-I{tree}/include", "-c", f"{tree}/realtime/{source}", "-o", f"{tree}/flagged.o"]
    done = subprocess.run([*command, *flags.split(), *files], capture_output=True, text=True)
    return done.stderr if done.returncode else ""


def require_refusal(tree: Path, command: list[str], flags: str, source: str = "float.c") -> None:
    complaint = compile_with(tree, command, flags, source)
    refused = REFUSAL.search(complaint)
    require(bool(refused), f"{command[0]} {flags} was not refused by name\n{complaint}")


def check_flags(tree: Path, expected: Lines) -> None:
    unsafe = [(GCC, flags) for flags in UNSAFE] + [(OLD_GCC, flags) for flags in UNSAFE[-2:]]
    harmless = [(GCC, flags) for flags in HARMLESS]
    if shutil.which("clang"):
        unsafe += [(CLANG, flags) for flags in [*UNSAFE, "-O1 -fno-honor-nans"]]
        harmless += [(CLANG, flags) for flags in ["-O2", *UNUSED]]
    for compiler, flags in unsafe:
        require_refusal(tree, [*compiler, *TARGET, "-ffreestanding"], flags)
    require_refusal(tree, [*GCC, *TARGET], "-fsingle-precision-constant", "double.c")
    if platform.machine() == "x86_64":
        require_refusal(tree, ["gcc"], "-mfpmath=387")

    scenario = tree / "scenario.o"
    cross_compile(tree, "-Os", "-c", HERE / "scenario.c", "-o", scenario)
    for compiler, flags in harmless:
        complaint = compile_with(tree, [*compiler, *TARGET, "-ffreestanding"], flags)
        if flags in UNUSED and REFUSAL.search(complaint):
            continue
        require(not complaint, complaint)
        image = link(tree, "-Os", scenario, tree / "flagged.o", "-lm", "-Wl,-z,noexecstack")
        require(agrees(image, expected), f"{compiler[0]} {flags} gives other bits than the host")
    compilers = "GCC and Clang" if shutil.which("clang") else "GCC (Clang is not installed)"
    print(f"{compilers}: {len(unsafe + harmless)} sets of flags are refused or change no bit")
