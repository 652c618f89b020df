"""An estimator as the text of a C header.

The header makes a fresh estimator through the public C calls, and copies the pieces of the state
over it. Those are written as integers, which no compiler flag can round, flush or lose.
"""

import re
import textwrap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylsq._ext.core import locate_pieces, version
from pylsq._public import public
from pylsq._realtime.kalman import Kalman
from pylsq._realtime.rls import RLS

_HEADER = """\
/* Made by pylsq.to_c, for the C code of pylsq {version}. To start the estimator:
 *
 *     static {scalar} memory[{size}];
 *     static {prefix}_{kind} {kind};
 *     {name}_start(&{kind}, memory, {size});
 */
#ifndef PYLSQ_MADE_{name}_H
#define PYLSQ_MADE_{name}_H

#include <stdint.h>
#include <string.h>

#include <pylsq/{kind}.h>

#define {size} PYLSQ_{KIND}_SIZE({dimensions})

typedef char {name}_needs_the_pylsq_that_made_it[{size} == {count} ? 1 : -1];
{constants}
static inline pylsq_status {name}_start({prefix}_{kind} *{kind}, {scalar} *memory, size_t size) {{
{body}
    return PYLSQ_OK;
}}

#endif
"""
_DOUBLE_CONSTANTS = "typedef char {name}_needs_double_constants[sizeof 0.1 == 8 ? 1 : -1];\n"
_CHECKED = ["if (status != PYLSQ_OK)", "    return status;"]


def _array(declaration: str, items: list[str], per_line: int) -> list[str]:
    rows = (", ".join(items[i : i + per_line]) + "," for i in range(0, len(items), per_line))
    lines = [f"    {line}" for row in rows for line in textwrap.wrap(row, 92)]
    return [f"static const {declaration}[] = {{", *lines, "};"]


def _literal(value: np.floating[Any]) -> str:
    """The shortest decimal that a compiler rounds back to this value."""
    is_modest = value == 0 or 1e-4 <= abs(value) < 1e7
    write = np.format_float_positional if is_modest else np.format_float_scientific
    return write(value, trim="0") + ("f" if value.itemsize == 4 else "")


def _start_kalman(state: dict[str, Any], prefix: str, scalar: str) -> list[str]:
    (n, m), p = state["B"].shape, len(state["R"])
    lines = []
    for part in "ABCQR" if m else "ACQR":
        values = state[part]
        lines += _array(f"{scalar} {part.lower()}", [*map(_literal, values.flat)], values.shape[1])
    lines += [
        "/* Any x0 and P0 will do, since the state is replaced. */",
        f"static const {prefix}_kalman_model model = "
        f"{{{n}, {p}, {m}, a, {'b' if m else 'NULL'}, c, q, r, a, q}};",
        f"pylsq_status status = {prefix}_kalman_init(kalman, &model, memory, size);",
    ]
    if state["gate"]:
        gate = _literal(state["A"].dtype.type(state["gate"]))
        lines += [
            "if (status == PYLSQ_OK)",
            f"    status = {prefix}_kalman_set_gate(kalman, {gate});",
        ]
    diffuse = [f"{prefix}_kalman_set_diffuse(kalman);"] if state["unknown"].any() else []
    return lines + _CHECKED + diffuse


def _copy_piece(name: str, value: NDArray[Any] | int, target: str) -> list[str]:
    if not isinstance(value, np.ndarray):
        return [f"{target} = {str(value).lower()};"]
    words = value.view(f"u{value.itemsize}").tolist()
    if not any(words):
        return [f"memset(&{target}, 0, {value.nbytes}); /* {name} */"]
    digits = [f"0x{word:0{2 * value.itemsize}x}" for word in words]
    lines = _array(f"uint{8 * value.itemsize}_t saved_{name}", digits, 28 // value.itemsize)
    return [*lines, f"memcpy(&{target}, saved_{name}, sizeof saved_{name});"]


@public
def to_c(estimator: RLS | Kalman, name: str) -> str:
    """Return a C header that starts the same estimator, in its present state, bit for bit.

    The header defines ``NAME_SIZE``, the number of values of memory, and ``name_start(estimator,
    memory, size)``, which takes the place of ``*_init``. It is for the C code of this version of
    pylsq, in the estimator's precision, and also compiles as C++. Labels and units are not carried:
    readings go in as plain numbers, in the estimator's order and units.

    Parameters
    ----------
    estimator : RLS or Kalman
        It is left untouched.
    name : str
        A C identifier, with which the header's own names begin.

    Returns
    -------
    str

    Examples
    --------
    >>> import pylsq
    >>> header = pylsq.to_c(pylsq.RLS(2, dtype="float32"), "motor")
    >>> "motor_start(pylsqf_rls *rls, float *memory, size_t size)" in header
    True
    """
    if not isinstance(estimator, RLS | Kalman):
        raise TypeError(f"estimator must be an RLS or a Kalman, not {type(estimator).__name__}")
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {type(name).__name__}")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or re.match("(?i)pylsqf?_", name):
        raise ValueError(
            f"name must be a C identifier that begins with a letter, and not with pylsq_; "
            f"{name!r} is not"
        )
    is_single = estimator.dtype == np.float32
    prefix, scalar = ("pylsqf", "float") if is_single else ("pylsq", "double")
    state, constants = estimator.__getstate__(), ""
    if isinstance(estimator, RLS):
        state, kind = state["now"], "rls"
        dimensions = [len(state["coef"])]
        fresh: RLS | Kalman = RLS(dimensions[0], dtype=estimator.dtype)
        call = f"{prefix}_rls_init(rls, {dimensions[0]}, NULL, memory, size)"
        lines = [f"const pylsq_status status = {call};", *_CHECKED]
    else:
        fresh, kind = estimator, "kalman"
        dimensions = [len(state["A"]), len(state["R"]), state["B"].shape[1]]
        constants = "" if is_single else _DOUBLE_CONSTANTS.format(name=name)
        lines = _start_kalman(state, prefix, scalar)

    count, places = locate_pieces(fresh)
    for piece, index in places.items():
        # A member is named for its piece, with an underscore unless it is public, as in Python.
        member = piece if hasattr(RLS if kind == "rls" else Kalman, piece) else f"{piece}_"
        target = f"{kind}->{member}" if index is None else f"memory[{index}]"
        lines += _copy_piece(piece, state[piece], target)
    return _HEADER.format(
        version=version(),
        name=name,
        kind=kind,
        KIND=kind.upper(),
        prefix=prefix,
        scalar=scalar,
        size=f"{name.upper()}_SIZE",
        dimensions=", ".join(map(str, dimensions)),
        count=count,
        constants=constants,
        body=textwrap.indent("\n".join(lines), "    "),
    )
