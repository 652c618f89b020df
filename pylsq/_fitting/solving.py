"""From checked rows to a solution, for every kind of fit."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeVar

from pylsq._errors import warn
from pylsq._ext import core
from pylsq._inputs import options
from pylsq._inputs.labels import Unknowns
from pylsq._model.matching import matched_constraints, matched_penalty
from pylsq._model.penalties import labelled_arguments
from pylsq._model.request import Request, Tabulate
from pylsq._model.restricted import Restricted
from pylsq._results.fit import Fit, record_of

_AnyFit = TypeVar("_AnyFit", bound=Fit)


class Method(NamedTuple):
    """The options that are not about the rows."""

    penalty: Any = None
    constraints: Any = None
    cov_type: str = "classical"
    hac_lags: int | None = None
    rcond: float = 0.0

    @classmethod
    def checked(
        cls,
        penalty: object = None,
        constraints: object = None,
        cov_type: object = "classical",
        hac_lags: object = None,
        rcond: object = None,
    ) -> Method:
        kind = options.choice(cov_type, "cov_type", core.COV_TYPES)
        if kind != "HAC" and hac_lags is not None:
            raise ValueError(f'hac_lags needs cov_type="HAC", not {cov_type!r}')
        if kind != "classical" and not (penalty is None and constraints is None):
            raise ValueError(f"{kind} errors are not available with a penalty or constraints")
        lags = None if hac_lags is None else options.whole_number(hac_lags, "hac_lags", least=0)
        return cls(penalty, constraints, kind, lags, options.rank_cutoff(rcond))

    @property
    def needs_matching(self) -> bool:
        """Whether there is anything to match to the coefficients."""
        return self.constraints is not None or bool(labelled_arguments(self.penalty))

    def matched(self, coefficients: Unknowns, intercept: bool = False) -> Method:
        """With the penalty and the constraints in the order and the units of these."""
        return self._replace(
            penalty=matched_penalty(self.penalty, coefficients, intercept),
            constraints=matched_constraints(self.constraints, coefficients),
        )


def solve(
    rows: core.Rows,
    n: int,
    intercept: bool,
    method: Method,
    basis: core.Basis | None = None,
    tabulate: Tabulate | None = None,
) -> tuple[core.Solution, Restricted | None]:
    penalty, constraints, cov_type, hac_lags, rcond = method
    if penalty is None and constraints is None:
        return core.fit(rows, rcond, cov_type, hac_lags, None, basis), None
    request = Request(penalty, constraints, n, intercept, rows.known_scale, tabulate)
    return request.run(lambda asked: core.fit(rows, rcond, cov_type, hac_lags, asked, basis))


def warn_of_doubts(fit: _AnyFit) -> _AnyFit:
    """Those grave enough not to wait for the summary."""
    record = record_of(fit)
    if not record.solution.trustworthy or record.solution.imprecise:
        from pylsq._views.doubts.review import warn_of_rank

        warn_of_rank(record)
    if record.restricted is not None and record.restricted.at_end:
        from pylsq._views.doubts.restriction import end_doubt

        warn(end_doubt(record.restricted).message)
    return fit
