"""`Fit` and `CurveFit`: thin classes over the record of a fit."""
