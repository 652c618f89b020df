"""The flags."""

import argparse
import contextlib
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import pylsq
from pylsq._cli.messages import UsageError

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class Request:
    file: str
    x: list[str]
    y: str
    degree: int | None
    powers: list[float] | None
    sigma: str | None
    na: list[str]
    plot: str | None
    json: bool
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: int | None
    sheet: str | None
    date_order: str | None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _powers(text: str) -> list[float]:
    with contextlib.suppress(ValueError):
        powers = [float(part) for part in text.split(",")]
        if all(map(math.isfinite, powers)):
            return powers
    raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 0,0.5,2")


def _delimiter(text: str) -> str:
    found = _DELIMITERS.get(text.lower(), text)
    if len(found) != 1 or found.isalnum() or found in '"\r\n\0.+-':
        raise argparse.ArgumentTypeError(
            f"{text!r} is not comma, semicolon, tab, space or one character that no number holds"
        )
    return found


def _mark(text: str) -> str:
    if text.lower() not in _MARKS:
        raise argparse.ArgumentTypeError(f"{text!r} is neither point nor comma")
    return _MARKS[text.lower()]


def _encoding(text: str) -> str:
    try:
        b"0".decode(text, "ignore")
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a known text encoding") from None
    return text


def _parser() -> _Parser:
    # With abbreviations, a new flag could break a script.
    parser = _Parser(prog="pylsq", description=pylsq.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pylsq {pylsq.__version__}")
    fit = parser.add_subparsers(required=True, metavar="fit").add_parser(
        "fit",
        help="fit columns of a text file or workbook",
        description="Fit y as a constant plus each x, or as powers of one x. A COLUMN is a name, "
        "or a number counted from 1.",
        epilog="example: pylsq fit data.csv --x time --y height --degree 2 --plot fit.png",
        allow_abbrev=False,
    )
    add = fit.add_argument
    add("file", metavar="FILE", help="a text table or a workbook; - is standard input")
    add("--x", metavar="COLUMN", required=True, action="append", help="repeat it for several")
    add("--y", metavar="COLUMN", required=True, action="append", help="the observations")
    terms = fit.add_mutually_exclusive_group().add_argument
    terms("--degree", metavar="N", type=_count, help="fit a polynomial")
    terms("--powers", metavar="P,P,...", type=_powers, help="fit these powers; 0 is the constant")
    add("--sigma", metavar="COLUMN|NUMBER", help="the standard deviation of y, such as 2.0")
    add("--na", metavar="VALUE", action="append", default=[], help="a value that means missing")
    add("--plot", metavar="OUT", help="draw the fit in a .png, .pdf or .svg file")
    add("--json", action="store_true", help="print one JSON object")
    add = fit.add_argument_group("for a file that can be read in more than one way").add_argument
    add("--delimiter", type=_delimiter, help="comma, semicolon, tab, space or a character")
    add("--decimal", metavar="{point,comma}", type=_mark, help="the decimal mark")
    add("--encoding", type=_encoding, help="such as cp1251 or shift_jis")
    add("--header", metavar="LINE", type=_count, help="the line with the names; 0 for none")
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of day, month and year")
    return parser


def parse(argv: Sequence[str]) -> Request | str:
    """The request, or the text of --help or --version."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in ("--x", "--y", "--sigma", "--sheet", "--na"):
            # Under an ASCII locale, other letters arrive as escaped bytes.
            with contextlib.suppress(UnicodeError):
                word = word.encode(errors="surrogateescape").decode()
        # argparse would take -1,0 or -1e30 for a flag.
        if words and words[-1] in ("--powers", "--na", "--sigma") and word[:2] != "--":
            words[-1] += f"={word}"
        else:
            words.append(word)
    try:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            found = vars(_parser().parse_args(words))
    except SystemExit:
        return printed.getvalue()
    if len(found["y"]) > 1:
        raise UsageError("--y takes one column; run the command once for each")
    request = Request(**{**found, "y": found["y"][0]})
    if len(request.x) > 1 and (request.degree is not None or request.powers is not None):
        raise UsageError(f"--degree and --powers take one --x, not {len(request.x)}")
    if not all(column.strip() for column in [*request.x, request.y, request.sigma or "1"]):
        raise UsageError("a column's name cannot be empty; give its number")
    return request
