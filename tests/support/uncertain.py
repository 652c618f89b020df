"""Data with errors in x, and two ways to the minimum that share nothing with pylsq's."""

import numpy as np
from scipy.optimize import least_squares

# Pearson's points, with York's weights.
X = np.array([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
Y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
SX = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5
SY = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5
YORK = {"sigma": SY, "x_sigma": SX}


def joint_minimum(model, start, x, y, x_factor, y_factor):
    """Over the coefficients and every x at once. The factors are square roots of covariances.

    Returns the coefficients, their covariance, chi2 and the adjusted x.
    """
    n = len(start)

    def moved(p):
        return x + (x_factor @ p[n:]).reshape(x.shape)

    def changes(p):
        return np.concatenate([p[n:], np.linalg.solve(y_factor, y - model(moved(p), p[:n]))])

    first = np.concatenate([start, np.zeros(x_factor.shape[1])])
    found = least_squares(changes, first, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    cov = np.linalg.inv(found.jac.T @ found.jac)[:n, :n]
    return found.x[:n], cov, 2 * found.cost, moved(found.x)


def least_chi2_of_lines(x, y, sx, sy, r, has_constant):
    """Over a fine grid of slopes."""
    steep = np.geomspace(1e-5, 1e5, 1000)
    b = np.concatenate([np.tan(np.linspace(-1.57, 1.57, 2000)), steep, -steep])[:, np.newaxis]
    w, e = 1 / (sy**2 + b**2 * sx**2 - 2 * b * r * sx * sy), y - b * x
    if has_constant:
        e = e - np.average(e, 1, w, keepdims=True)
    return (w * e**2).sum(axis=1).min()
