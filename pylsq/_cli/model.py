"""The fit that the flags ask for."""

import re
from typing import NamedTuple

import numpy as np

import pylsq
from pylsq._cli.arguments import Request
from pylsq._cli.messages import Refusal
from pylsq._cli.reading import Data
from pylsq._curves.fitting import powers_of
from pylsq._inputs import abscissa
from pylsq._model.basis import names_in
from pylsq._results.fit import Fit, record_of

_INDEX = re.compile(r"\b([Rr])ow (\d+)|\b(x|y|sigma)\[(\d+)\]")


class Result(NamedTuple):
    fit: Fit
    data: Data
    origins: dict[str, np.datetime64]  # of the columns of dates


def with_lines(message: str, data: Data) -> str:
    """The library counts rows from 0, but the user sees the lines of a file."""

    def replace(found: re.Match[str]) -> str:
        index = int(found[2] or found[4])
        if index >= len(data.lines):
            return found[0]
        start = f"{found[3]} on line" if found[3] else "Line" if found[1] == "R" else "line"
        return f"{start} {data.lines[index]}"

    return _INDEX.sub(replace, message)


def fit(request: Request, data: Data) -> Result:
    x, origins = zip(*(abscissa.read_x(column, None, True) for column in data.x), strict=True)
    x_names = [f"({name})" if name == "constant" else name for name in data.x_names]
    found: Fit
    try:
        if len(x) == 1:
            terms = request.powers or (1 if request.degree is None else request.degree)
            names = list(names_in(powers_of(terms), x_names[0]))
            found = pylsq.fit_poly(data.x[0], data.y, terms, sigma=data.sigma, names=names)
        else:
            names = ["constant", *x_names]
            design = np.column_stack([column.values for column in x])
            found = pylsq.fit(design, data.y, intercept=True, sigma=data.sigma, names=names)
    except ValueError as error:
        raise Refusal(with_lines(str(error), data)) from None
    # Arrays carry no names, so give the fit those that a data frame would have.
    record = record_of(found)
    labels = record.labels._replace(columns=tuple(data.x_names), response=data.y_name)
    found = type(found)(record.changed(labels=labels))
    dated = {name: at for name, at in zip(data.x_names, origins, strict=True) if at is not None}
    return Result(found, data, dated)
