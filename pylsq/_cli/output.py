"""The summary, the JSON object and the figure."""

import json
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from pylsq._cli.messages import Refusal, needs_extra
from pylsq._cli.model import Result, with_lines
from pylsq._results.fit import Fit, record_of
from pylsq._views.doubts.wording import Doubt, for_command_line
from pylsq._views.report import Report, build_report
from pylsq._views.text import render_text

_MEMBERS = "coef stderr cov nobs dof rank chi2 reduced_chi2 chi2_pvalue scale r2"


def _report(result: Result) -> Report:
    report = build_report(record_of(result.fit))
    doubts = tuple(
        Doubt(d.kind, with_lines(d.message, result.data)) if d.kind == "outlier" else d
        for d in map(for_command_line, report.doubts)
    )
    heading = report.heading
    if len(result.data.x) > 1:  # a curve states its own origin
        heading += [f"{name} is in days since {at}." for name, at in result.origins.items()]
    return report._replace(heading=heading, doubts=doubts)


def as_text(result: Result) -> str:
    return render_text(_report(result))


def _finite(value: Any) -> Any:
    """JSON has neither NaN nor infinity."""
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return value if math.isfinite(value) else None


def as_json(result: Result) -> str:
    fit, doubts = result.fit, _report(result).doubts
    members = {
        "names": fit.names,
        **{name: _finite(np.asarray(getattr(fit, name)).tolist()) for name in _MEMBERS.split()},
        "origins": {name: str(at) for name, at in result.origins.items()},
        "doubts": [doubt.message for doubt in doubts],
        "doubt_kinds": [doubt.kind for doubt in doubts],
    }
    return json.dumps(members, allow_nan=False)


def draw(fit: Fit, path: str) -> None:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports on its font cache
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise needs_extra("--plot") from None
    # Without pyplot, no backend looks for a display.
    figure = Figure(layout="constrained")
    try:
        fit.plot(figure.subplots())
        figure.savefig(path, format=Path(path).suffix[1:].lower() or "png", dpi=150)
    except OSError as error:
        raise Refusal(f"cannot write {path}: {error.strerror or error}") from None
    except (ValueError, OverflowError, RuntimeError) as error:
        raise Refusal(f"cannot draw {path}: {error}") from None
