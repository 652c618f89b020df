"""Cross-compile the real-time code, run it on an emulated Cortex-M4, and compare with the host."""

import re
from pathlib import Path

from cost import report_cost
from example import check_example
from flags import check_flags
from toolchain import (
    HERE,
    ROUNDING,
    STRICT,
    Lines,
    cross_compile,
    emulate,
    firmware_tree,
    floats,
    library,
    lines_by_label,
    link,
    require,
    run,
)
from trees import check_trees

FLASH_LIMIT, STACK_LIMIT = 16 * 1024, 512
FORBIDDEN = re.compile(
    r"alloc|free|sbrk|printf|puts|putc|fwrite|_write|__sf|__aeabi_(d|cd|\w+2d)|__\w+df\d?$"
)


def forbidden_symbols(binary: Path) -> list[str]:
    names = run("arm-none-eabi-nm", "--format=just-symbols", binary).split()
    return [name for name in names if FORBIDDEN.search(name)]


def host_results(tree: Path) -> Lines:
    sources = [tree / "realtime/float.c", HERE / "scenario.c", HERE / "host.c"]
    run("cc", "-O2", *STRICT, *ROUNDING, f"-I{tree}/include", *sources, "-lm", "-o", tree / "host")
    results = lines_by_label(run(tree / "host"))

    def near(label: str, expected: list[float], tolerance: float) -> bool:
        values = floats(results[label])
        return all(abs(a - b) <= tolerance for a, b in zip(values, expected, strict=True))

    require(near("rls.coef", list(range(1, 9)), 0.01), "RLS missed the true coefficients")
    require(near("kalman.x", [3, 4, 0, 0], 0.6), "the Kalman filter missed the true state")
    require(near("extended.x", [30, 40, 0, 0], 0.6), "the extended filter missed the true state")
    require(near("extended.counts", [0, 20], 0), "the gate did not reject just the glitches")
    for label in ("rls.statuses", "kalman.statuses"):
        require(near(label, [0, 0, 8], 0), f"{label} are not OK, OK and PYLSQ_ERR_RANGE")
    return results


def size_of_plain_steps(tree: Path, optimization: str) -> list[int]:
    """Text, data and bss of what the linker keeps to start and to step both estimators."""
    whole, kept = tree / "sections.o", tree / "kept.o"
    source = tree / "realtime/float.c"
    cross_compile(tree, optimization, "-ffunction-sections", "-c", source, "-o", whole)
    calls = ("rls_init", "rls_update", "kalman_init", "kalman_step")
    roots = [f"--require-defined=pylsqf_{name}" for name in calls]
    run("arm-none-eabi-ld", "--relocatable", "--gc-sections", *roots, whole, "-o", kept)
    linked = run("arm-none-eabi-nm", "--defined-only", kept)
    require(not re.search("gate|diffuse|pin_down|_with", linked), "the plain steps link more")
    return [int(size) for size in run("arm-none-eabi-size", kept).split()[6:9]]


def check_firmware(tree: Path, optimization: str, expected: Lines) -> None:
    image = link(tree, optimization, HERE / "scenario.c", library(tree, optimization))
    require(not forbidden_symbols(image), f"the float build uses {forbidden_symbols(image)}")

    found = emulate(image)
    stack = {name: int(found.pop(f"stack.{name}")[0]) for name in ("rls", "kalman", "extended")}
    differing = [label for label in expected if found.get(label) != expected[label]]
    require(not differing, f"{differing} differ from the host's")

    text, data, bss = size_of_plain_steps(tree, optimization)
    print(
        f"{optimization}: {sum(map(len, found.values()))} values equal the host's to the bit; "
        f"flash {text} of {FLASH_LIMIT} bytes; stack {stack['rls']} (RLS), {stack['kalman']} "
        f"(Kalman) and {stack['extended']} (extended, gated and diffuse) of {STACK_LIMIT}"
    )
    require(text <= FLASH_LIMIT and max(stack.values()) < STACK_LIMIT, "over the limit")
    require(data == bss == 0, "the library has static data")


def main() -> None:
    with firmware_tree() as tree:
        report_cost(tree)
        expected = host_results(tree)
        for optimization in ("-Os", "-O2"):
            check_firmware(tree, optimization, expected)
        cross_compile(tree, "-Os", "-c", tree / "realtime/double.c", "-o", tree / "double.o")
        require(bool(forbidden_symbols(tree / "double.o")), "the symbol check misses doubles")
        check_example(tree)
        check_flags(tree, expected)
        check_trees(tree, expected)


if __name__ == "__main__":
    main()
