"""A fit's residuals and noise, row by row, for doubts and figures."""

import math

import numpy as np

from pylsq._ext.core import Solution
from pylsq._inputs.arrays import Floats, Mask


def rows_used(solution: Solution) -> Mask:
    used, noise = ~np.isnan(solution.residuals), solution.row_noise
    return used if noise is None else used & (noise > 0)


def can_whiten(solution: Solution) -> bool:
    """Not if its rows are gone, or the factor of its y_cov."""
    return solution.has_rows and (
        solution.noise_keyword != "y_cov" or solution.noise_factor is not None
    )


def stated_deviations(solution: Solution, used: Mask) -> Floats | None:
    """The standard deviations of these rows at unit scale; None if the fit does not have them."""
    if solution.noise_factor is not None:
        deviations: Floats = np.linalg.norm(np.tril(solution.noise_factor)[used], axis=1)
        return deviations
    if solution.row_noise is None:
        return None
    values = solution.row_noise[used]
    return values if solution.noise_keyword == "sigma" else 1 / np.sqrt(values)


def standardized(solution: Solution, used: Mask) -> Floats:
    """The whitened residuals of these rows, in standard deviations as their scatter shows them."""
    if solution.noise_correlation is not None:
        whitened = solution.whiten(np.where(used, solution.residuals, 0.0))[used]
    else:
        deviations = stated_deviations(solution, used)
        whitened = solution.residuals[used] / (1.0 if deviations is None else deviations)
    size = float(np.abs(whitened).max())
    if size == 0 or solution.dof == 0:
        return np.zeros(len(whitened))
    whitened /= size
    return whitened * (math.sqrt(solution.dof) / float(np.linalg.norm(whitened)))


def in_scales(solution: Solution, used: Mask) -> Floats:
    """The same for a robust fit, whose scale the outliers do not inflate."""
    if solution.scale == 0:
        return standardized(solution, used)
    deviations = stated_deviations(solution, used)
    return solution.residuals[used] / (1.0 if deviations is None else deviations) / solution.scale
