"""Draw docs/speed.png from the table of speeds in docs/performance.md."""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
FASTER, SLOWER = "#2a6fb0", "#c8553d"


def read_ratios() -> dict[str, float]:
    section = (DOCS / "performance.md").read_text().split("## Speed")[1].split("\n#")[0]
    rows = re.findall(r"(?m)^\| (.+?) \| (.+?) \| [^|]+ \| \*\*([\d.]+)\*\* \|", section)
    return {f"{work}  vs  {peer}".replace("`", ""): float(ratio) for work, peer, ratio in rows}


def main() -> None:
    ratios = read_ratios()
    figure = Figure(figsize=(8.5, 0.8 + 0.24 * len(ratios)), layout="constrained")
    ax = figure.subplots()
    colors = [FASTER if ratio >= 1 else SLOWER for ratio in ratios.values()]
    ax.barh(list(ratios), [ratio - 1 for ratio in ratios.values()], left=1, color=colors)
    for row, ratio in enumerate(ratios.values()):
        ax.text(1.06 * max(ratio, 1), row, f"{ratio:g}", va="center", fontsize=8)
    ax.set(xscale="log", xlim=(0.5, 200), ylim=(len(ratios) - 0.4, -0.6))
    ax.set_xticks([1, 3, 10, 30, 100], ["1", "3", "10", "30", "100"])
    ax.set_xlabel("The peer's time over pylsq's")
    ax.tick_params(axis="y", labelsize=8, length=0)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(DOCS / "speed.png", dpi=110)


if __name__ == "__main__":
    main()
