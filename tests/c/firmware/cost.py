"""Count the instructions and the RAM of a step on the Cortex-M4, beside plain C versions."""

from pathlib import Path

from toolchain import HERE, emulate, firmware_tree, floats, library, link, require

# An instruction then takes 2^7 ns, and a tick of the board's clock 40 ns.
ICOUNT, TICKS_PER_INSTRUCTION = ("-icount", "shift=7"), 128 / 40
AGREEMENT = 1e-4  # of estimates near 1, in float: both versions must have done the same job

# The most instructions that a step should take, as a multiple of the plain version's.
REQUIRED = {
    "RLS, n = 4": 3,
    "RLS, n = 8": 2.2,
    "RLS, n = 16": 1.8,
    "Kalman, 4 x 2": 0.75,
    "Kalman, 9 x 3": 0.65,
    "Kalman, 15 x 6": 0.65,
}


def report_cost(tree: Path) -> None:
    image = link(tree, "-O2", HERE / "cost.c", HERE / "plain.c", library(tree, "-O2"))
    lines = emulate(image, *ICOUNT)
    nothing, hundred = floats(lines.pop("clock"))

    def instructions(ticks: float) -> int:
        return round((ticks - nothing) / TICKS_PER_INSTRUCTION)

    require(abs(instructions(hundred) - 100) <= 1, "the clock does not count instructions")
    print("| Step, at -O2 | Instructions | Worst | Plain C | Ratio | Required | RAM | Plain C |")
    print("| --- " * 8 + "|")
    for label, words in lines.items():
        name = label.replace("_", " ")
        *counts, ram, plain_ram, disagreement = floats(words)
        require(disagreement < AGREEMENT, f"{name} is {disagreement} from the plain version")
        ours, worst, plain = map(instructions, counts)
        required = REQUIRED.get(name)
        verdict = f"{required}{' (missed)' * (ours > required * plain)}" if required else ""
        cells = [name, ours, worst, plain, f"{ours / plain:.2f}", verdict, int(ram), int(plain_ram)]
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    with firmware_tree() as copied:
        report_cost(copied)
