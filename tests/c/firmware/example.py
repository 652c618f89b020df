"""Run examples/altimeter.py, and then the firmware that it has tuned, on another log."""

import runpy
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from toolchain import HERE, ROOT, emulate, floats, library, link, require

SETTLED = 50  # steps; the start is diffuse, so at first the error is infinite


def check_example(tree: Path) -> None:
    with patch.object(sys, "argv", ["", str(tree / "altimeter.h")]):
        example = runpy.run_path(str(ROOT / "examples/altimeter.py"))
    readings, truth = example["logged_run"](1500, seed=1)
    readings = readings.astype(np.float32)
    rows = (f"{{{{{a}u}}, {{{b}u}}}},\n" for a, b in readings.view(np.uint32))
    (tree / "readings.inc").write_text("".join(rows))

    sources = [ROOT / "examples/altimeter.c", HERE / "replay.c", library(tree, "-Os")]
    heights = np.array(floats(emulate(link(tree, "-Os", f"-I{tree}", *sources))["heights"]))
    expected = example["tuned"].filter(readings)
    require(np.array_equal(heights, expected.x[:, 0]), "the altimeter differs from Python's")
    errors = (heights - truth, expected.stderr[:, 0])
    error, claimed = (np.sqrt(np.mean(e[SETTLED:] ** 2)) for e in errors)
    require(error < 2 * claimed < example["BAROMETER"], "the altimeter is too far out")
    print(
        f"The altimeter: {len(heights)} heights equal Python's to the bit; "
        f"their error is {error:.3f} m, and the filter claims {claimed:.3f} m"
    )
