"""One small table, in the forms that people save it in."""

import io

import openpyxl

X = [0.1, 1.125, 2.0, 3.7, 4.45]
Y = [-0.3, 1120.5, 2460.0, 3963.25, 1204321.7]
BODY = "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True))
CLEAN = "x,y\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def written(row, header="x,y\n"):
    return header + "".join(row.format(x=x, y=y) + "\n" for x, y in zip(X, Y, strict=True))


def swapped(text, old, new):
    return text.translate(str.maketrans(old, new))


GROUPED = written("{x};{y:,}", "x;y\n")

# Each has x in column 1 and y in column 2, under those names.
FORMS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": written("  {x:<8}{y:>12} ", "  x       y\n"),
    "spaces and tabs": written(" {x} \t {y}\t", "x y\n"),
    "spaces with remarks": written("{x} {y} # checked, twice", "x y\n"),
    "padding": written(" {x} ,  {y} ", " X , Y \n"),
    "quotes": written('"{x}","{y}"', '"x","y"\n'),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": swapped(written('"{x}";"{y}"', "x;y\n"), ";.", ",,"),
    "thousands commas": GROUPED,
    "thousands points": swapped(GROUPED, ",.", ".,"),
    "thousands spaces": swapped(GROUPED, ",.", "\u202f,"),
    "thousands apostrophes": GROUPED.replace(",", "'"),
    "exponents": written("{x:+.17E},{y:.17e}"),
    "Fortran exponents": written("{x:.17E},{y:.17E}").replace("E", "D"),
    "minus signs": CLEAN.replace("-", "\u2212"),
    "full width": swapped(CLEAN, "12.", "\uff11\uff12\uff0e"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "Ctrl-Z": CLEAN + "\x1a",
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "utf-16-le": CLEAN.encode("utf-16-le"),
    "cp1252": written("{x},{y},café", "x,y,°C\n").encode("cp1252"),
    "cp932": written("{x},{y},表示", "x,y,備考\n").encode("cp932"),
    "comments": '# a "b, c\n% d\n' + CLEAN.replace("\n2.0", "\n# 1,2\n2.0") + "// end\n",
    "commented header": "# y against x\n# x y\n" + BODY.replace(",", " "),
    "title": "Run 7, of x and y\n\n" + CLEAN,
    "details": "Rate,100\nDate,2024-01-31\n\n" + CLEAN,
    "groups": "Inputs,\n" + CLEAN,
    "units": "x,y\nms,1/s\n\n" + BODY,
    "units in names": "x (ms)  y [V]\n" + BODY.replace(",", " "),
    "ruler": "x y\n-----\n" + BODY.replace(",", " "),
    "sep line": "sep=;\n" + GERMAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n") + ",\n  \n",
    "missing cells": "x,y\nNA,1\n" + BODY + "7,\n#N/A,3\n8,nan\n",
    "trailing delimiters": written("{x},{y},"),
    "unnamed notes": written("{x},{y},good", "x,y,\n"),
    "notes": written('{x},{y},"run 12; a,\nb 3"', "x,y,note\n"),
    "notes with numbers": written("{x}\t{y}\trun 1234 56", "x\ty\tnote\n"),
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()
