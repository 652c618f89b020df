"""From a file to the columns of a fit."""

import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylsq._cli import dates, decoding, numerals, splitting, table, workbooks
from pylsq._cli.arguments import Request
from pylsq._cli.cells import Cells, missing_marks
from pylsq._cli.layout import Layout, date_time_pairs, find_layout
from pylsq._cli.messages import Refusal, UsageError, counted
from pylsq._cli.names import folded, matches, position
from pylsq._inputs.arrays import Floats

_DATES = 18e6, 22e6  # numbers that read as YYYYMMDD, from 1800 to 2200
_CLOCK_NAMES = ("", "time", "zeit", "uhrzeit", "heure", "hora")
_SENTINELS = (-99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -99999, 999.9, 9999, 99999)


class Data(NamedTuple):
    """Complete rows only."""

    x: list[NDArray[Any]]  # numbers or dates
    x_names: list[str]
    y: Floats
    y_name: str
    sigma: Floats | float | None
    lines: NDArray[np.intp]


def _load(file: str) -> bytes:
    try:
        if file != "-":
            return Path(file).read_bytes()
        if sys.stdin is None:
            raise Refusal("standard input is closed")
        return sys.stdin.buffer.read()
    except OSError as error:
        raise Refusal(f"cannot read {file}: {error.strerror}") from None


def _sigma_source(text: str, layout: Layout, used: list[int], notes: list[str]) -> int | float:
    """A column's index, or the value for all rows."""
    index = position(text)
    if index is not None and 0 <= index < len(layout.names) and index not in used:
        notes.append(f"--sigma {text} is column {text}; for that value in all rows, write {text}.0")
        return index
    if not numerals.is_number(text) or (index is None and matches(text, layout.names)):
        return layout.find(text)
    value = numerals.value_of(text) if "," not in text else None
    if value is None or not 0 < value < np.inf:
        raise UsageError(f"--sigma must be a column, or a positive number such as 0.5, not {text}")
    if index is not None:
        notes.append(f"--sigma {text} is that value in all rows, since no spare column has it")
    return value


def _warn_of_codes(cells: Cells, values: Floats, notes: list[str]) -> None:
    """Numbers that probably stand for something else."""
    present = values[~np.isnan(values)]
    for end in {present.min(), present.max()} if present.size else ():
        others = present[present != end] if end in _SENTINELS else present[:0]
        if others.size > 1 and np.abs(others - end).min() > np.ptp(others):
            where = counted([cells.lines[i] for i in np.flatnonzero(values == end).tolist()], "row")
            notes.append(
                f"warning: {cells.name} has {end:g} in {where}, which was fitted as data; "
                f"if it means missing, give --na {end:g}"
            )
    named_date = re.search(r"(?i)\b(date|datum|fecha)\b", cells.name)
    if named_date and present.size and present.min() > 10_000 and present.max() < 80_000:
        notes.append(
            f"warning: {cells.name} holds numbers, not dates, so the constant is the value at 0; "
            "a spreadsheet counts days from 1899-12-30"
        )
    if present.size and present.min() > _DATES[0] and present.max() < _DATES[1]:
        month, day = np.divmod(present % 10_000, 100)
        if (np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))).all():
            notes.append(
                f"warning: {cells.name} was read as numbers; if they are dates, write them as "
                "2024-01-31"
            )


def _values(
    cells: Cells, is_x: bool, request: Request, custom: numerals.Custom, notes: list[str]
) -> NDArray[Any]:
    first = next((text for text in cells.texts if splitting.is_value(text)), "")
    if is_x and dates.is_date(first):
        return dates.read_dates(cells, request.date_order)
    values = numerals.read_numbers(cells, custom, notes)
    # By value too, since a file may write -99.9 as -99.90 or -99,9.
    for mark in request.na:
        code = numerals.value_of(mark, "," if "," in mark else ".")
        if code is not None:
            values[values == code] = np.nan
    _warn_of_codes(cells, values, notes)
    return values


def _open(request: Request, notes: list[str]) -> tuple[splitting.Source, bool]:
    raw = _load(request.file)
    if workbooks.is_workbook(raw):
        text = workbooks.sheet_text(raw, request.sheet, request.decimal or ".")
        return splitting.open_text(text, "\t"), True
    if request.sheet is not None:
        raise UsageError("--sheet is for workbooks, but this file is text")
    wanted = [*request.x, request.y, request.sigma or ""]
    text = decoding.decode(raw, request.encoding, wanted, notes)
    return splitting.open_text(text, request.delimiter), False


def _collect(
    source: splitting.Source,
    layout: Layout,
    columns: list[int],
    x_count: int,
    missing: frozenset[str],
    notes: list[str],
) -> list[Cells]:
    """The columns' cells, with each date of x joined to a time of day in the next column."""
    timed = []
    for k, j in enumerate(columns[:x_count]):
        if j + 1 < len(layout.names) and j in date_time_pairs(layout.sample):
            if folded(layout.names[j + 1]) in _CLOCK_NAMES:
                timed.append(k)
                notes.append(f"the dates in column {j + 1} take their times from column {j + 2}")
            else:
                notes.append(f"warning: the times in column {j + 2} are unused; name it 'time'")
    found = table.collect(source, layout, columns + [columns[k] + 1 for k in timed], missing, notes)
    for k, clocks in zip(timed, found[len(columns) :], strict=True):
        pairs = zip(found[k].texts, clocks.texts, strict=True)
        found[k] = found[k]._replace(texts=[f"{d} {t}" if d and t else "" for d, t in pairs])
    return found[: len(columns)]


def read(request: Request, notes: list[str]) -> Data:
    source, is_sheet = _open(request, notes)
    missing = missing_marks(request.na)
    layout = find_layout(source, request, missing, notes)
    columns = [layout.find(column) for column in [*request.x, request.y]]
    count = len(request.x)
    if len(set(columns[:count])) < count:
        raise UsageError("--x names the same column twice")
    labels = [
        layout.names[j] if layout.names[j] and layout.names.count(layout.names[j]) == 1 else ""
        for j in columns
    ]
    labels = [label or f"column {j + 1}" for label, j in zip(labels, columns, strict=True)]
    sigma = None if request.sigma is None else _sigma_source(request.sigma, layout, columns, notes)
    if isinstance(sigma, int):
        columns.append(sigma)

    sample = (cell for _, cells in layout.sample for cell in cells)
    # Semicolons and tabs are what spreadsheets write where 1.234 is a thousand.
    usual = None if source.delimiter in ";\t" else "."
    custom = numerals.Custom(request.decimal, numerals.marks_proved(sample), usual, is_sheet)
    found = _collect(source, layout, columns, count, missing, notes)
    values = [_values(cells, k < count, request, custom, notes) for k, cells in enumerate(found)]

    lines = np.array(found[0].lines, dtype=np.intp)
    gaps = [np.isnan(column) for column in values]
    kept = ~np.logical_or.reduce(gaps)
    if not kept.any():
        bare = [cells.name for cells, gap in zip(found, gaps, strict=True) if gap.all()]
        raise Refusal(f"{bare[0]} has no values" if bare else "every row has a missing value")
    if not kept.all():
        notes.append(f"skipped {counted(lines[~kept].tolist(), 'row', ' with a missing value')}")
    if isinstance(sigma, int) and (bad := kept & (values[-1] <= 0)).any():
        i = int(bad.argmax())
        raise Refusal(
            f"line {lines[i]}, {found[-1].name}: sigma must be positive, not {values[-1][i]:g}"
        )
    values = [column[kept] for column in values]
    noise = values[-1] if isinstance(sigma, int) else sigma
    return Data(values[:count], labels[:count], values[count], labels[count], noise, lines[kept])
