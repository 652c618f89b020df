"""Drop-ins for scikit-learn's linear models on dense data, with standard errors."""

try:
    import sklearn as _sklearn
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        'pylsq.compat.sklearn needs scikit-learn: pip install "pylsq[sklearn]"', name="sklearn"
    ) from _error

# Earlier releases cut the rank elsewhere and weight the scores otherwise.
if [int(part) for part in _sklearn.__version__.split(".")[:2] if part.isdigit()] < [1, 9]:
    raise ImportError(
        f"pylsq.compat.sklearn needs scikit-learn 1.9 or later, not {_sklearn.__version__}"
    )

from pylsq._dropins.estimators import LinearRegression, Ridge, RidgeCV

__all__ = ["LinearRegression", "Ridge", "RidgeCV"]
