"""Checking in Python takes longer than a small fit does, so the commonest calls go round it.

A shortcut names only the options that it handles, since Python spends time on each default. Any
other that is given sends the call the general way, so a new option cannot be overlooked.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from pylsq._ext import core
from pylsq._fitting.solving import warn_of_doubts
from pylsq._inputs.labels import UNNAMED, Labels, given_names
from pylsq._results.fit import Fit, blank, hold

_Call = TypeVar("_Call", bound=Callable[..., Fit])


def _are_defaults(given: dict[str, Any], general: Any) -> bool:
    return all(value is general.__kwdefaults__.get(name, given) for name, value in given.items())


def with_plain_arrays_first(general: _Call) -> _Call:
    """For `fit`."""

    @wraps(general)
    def fit(
        X: Any,
        y: Any,
        *,
        intercept: Any = False,
        sigma: Any = None,
        weights: Any = None,
        names: Any = None,
        **others: Any,
    ) -> Fit:
        if (others and not _are_defaults(others, general)) or (
            solution := core.fit_plain(X, y, intercept, sigma, weights)
        ) is None:
            return general(
                X, y, intercept=intercept, sigma=sigma, weights=weights, names=names, **others
            )
        labels = UNNAMED
        if names is not None:
            labels = Labels(given_names(names, solution.n - intercept, intercept, "X"))
        hold(result := blank(Fit), (solution, solution, labels, {}))
        return result if solution.trustworthy else warn_of_doubts(result)

    return cast(_Call, fit)


def with_plain_degree_first(kind: type[Fit]) -> Callable[[_Call], _Call]:
    """For `fit_poly`, whose results are of this kind."""

    def decorated(general: _Call) -> _Call:
        @wraps(general)
        def fit_poly(
            x: Any, y: Any, terms: Any, *, sigma: Any = None, weights: Any = None, **others: Any
        ) -> Fit:
            if (others and not _are_defaults(others, general)) or not (
                found := core.fit_degree_plain(x, y, terms, sigma, weights)
            ):
                return general(x, y, terms, sigma=sigma, weights=weights, **others)
            solution, shown, working, kept = found
            hold(result := blank(kind), (solution, shown, UNNAMED, {}, working, kept))
            return result

        return cast(_Call, fit_poly)

    return decorated
