"""A report as plain text."""

import textwrap
from collections.abc import Sequence

from pylsq._views.report import Report

_BULLET = textwrap.TextWrapper(79, "* ", "  ", break_on_hyphens=False)
_FIGURES_PER_LINE = 3


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def render_text(report: Report) -> str:
    lines = [*report.heading, "", *aligned([report.columns, *report.rows]), ""]
    groups = [aligned(report.figures[i::_FIGURES_PER_LINE]) for i in range(_FIGURES_PER_LINE)]
    for i in range(len(groups[0])):
        lines.append("     ".join(group[i] for group in groups if i < len(group)))
    if report.doubts:
        lines.append("")
    for doubt in report.doubts:
        lines += _BULLET.wrap(doubt.message)
    return "\n".join(lines)
