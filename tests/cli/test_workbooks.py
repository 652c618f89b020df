import datetime
import io
import re
import zipfile

import pytest

from support.tables import CLEAN, X, Y, workbook

ROWS = [("x", "y"), *zip(X, Y, strict=True)]


def edited(book, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    assert replacement in out.getvalue()
    return out.getvalue()


def test_a_table_anywhere_on_its_sheet(fit):
    rows = [(), ("A title",), *((None, *row) for row in ROWS), (None, 5, None, "lost")]
    book = workbook(remarks=[("Read me", 1)], empty=[], data=rows)
    found = fit(book)
    assert found.numbers == fit(book, "--x 2 --y 3").numbers == fit(CLEAN).numbers
    assert "missing value (line 9)" in found.err


def test_sheets(fit, refusal):
    book = workbook(first=ROWS[:4], second=ROWS)
    assert "['first', 'second'] with --sheet" in refusal(book)
    assert fit(book, "--x x --y y --sheet SECOND").nobs == 5
    assert fit(book, "--x x --y y --sheet 1").nobs == 3
    assert "no sheet 'third'" in refusal(book, "--x x --y y --sheet third")


def test_dates(fit):
    start = datetime.datetime(2024, 2, 1)
    rows = [(start + datetime.timedelta(hours=18 * k), k * k) for k in range(4)]
    text = "x,y\n" + "".join(f"{x},{y}\n" for x, y in rows)
    assert fit(workbook(data=[("x", "y"), *rows])).numbers == fit(text).numbers


def test_only_text_can_be_ambiguous(fit, refusal):
    assert fit(workbook(data=[("x", "y"), (0, 0), (1, 1.125)])).coef[1] == pytest.approx(1.125)
    book = workbook(data=[("x", "y"), (0, 0.5), (1, "1,125")])
    assert "line 3, column 'y': '1,125' is 1125" in refusal(book)
    assert fit(book, "--x x --y y --decimal comma").coef == pytest.approx([0.5, 0.625])


def test_a_false_claim_of_size_is_ignored(fit):
    book = edited(
        workbook(data=ROWS), rb'<dimension ref="[^"]*"', b'<dimension ref="A1:XFD1048576"'
    )
    assert fit(book).numbers == fit(CLEAN).numbers


@pytest.mark.parametrize("corner", [b"XFD1048576", b"AF1048576"])
def test_a_cell_far_away_is_refused(refusal, corner):
    assert "too many cells" in refusal(edited(workbook(data=ROWS), rb'r="B6"', b'r="%b"' % corner))


def test_a_damaged_workbook(refusal):
    assert "not a workbook" in refusal(workbook(data=ROWS)[:2000])
