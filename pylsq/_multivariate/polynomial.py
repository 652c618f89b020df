"""Polynomials in several variables, with every cross term and without the constant."""

import itertools

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats


def _monomials(variables: int, degree: int) -> list[tuple[int, ...]]:
    """Each as the variables that it multiplies."""
    products = itertools.combinations_with_replacement
    return [term for d in range(1, degree + 1) for term in products(range(variables), d)]


def term_names(variables: int, degree: int) -> list[str]:
    return [
        " ".join(f"z{j}" + f"^{term.count(j)}" * (term.count(j) > 1) for j in sorted(set(term)))
        for term in _monomials(variables, degree)
    ]


def design(z: Floats, degree: int) -> Floats:
    terms = _monomials(z.shape[1], degree)
    core.require_memory(2.0 * len(z) * len(terms))
    columns: dict[tuple[int, ...], Floats] = {(): np.ones(len(z))}
    with np.errstate(over="ignore", invalid="ignore"):
        for term in terms:
            columns[term] = columns[term[:-1]] * z[:, term[-1]]
    matrix = np.array([columns[term] for term in terms]).T
    if (rows := np.flatnonzero(np.isinf(matrix).any(axis=1))).size:
        raise ValueError(f"the terms of degree {degree} overflow at row {rows[0]} of x")
    return matrix


def gradient(z: Floats, degree: int, coef: Floats) -> Floats:
    """Of ``design(z, degree) @ coef``, with a row for each of z."""
    slopes = np.zeros_like(z)
    for term, weight in zip(_monomials(z.shape[1], degree), coef, strict=True):
        for j in set(term):
            others = list(term)
            others.remove(j)
            slopes[:, j] += weight * term.count(j) * z[:, others].prod(axis=1)
    return slopes
