"""formulaic and pandas, which it needs; and the names that a formula from a file may use."""

from __future__ import annotations

from typing import Any

import numpy as np

try:
    import formulaic as formulaic
    import pandas as pd
    from formulaic.materializers.types import FactorValues as FactorValues
    from formulaic.parser.types import Factor as Factor
    from formulaic.parser.types import Term as Term
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.cast import as_columns as as_columns
    from formulaic.utils.code import sanitize_variable_names as sanitize_variable_names
except ImportError as error:
    raise ImportError("formulas need formulaic, which pylsq's extra `formula` installs") from error

__all__ = ["pd"]

_TRANSFORMS = "C I bs cc cr cs center scale standardize poly lag hashed log log10 log2 exp exp2"
_CODINGS = "Treatment Sum Helmert Diff Poly"
_REGISTERED = "treatment SAS sum helmert diff poly custom"

MODULES: dict[str, Any] = {"np": np, "contr": TRANSFORMS["contr"]}
CONTRASTS: dict[str, Any] = {
    **{name: TRANSFORMS[name] for name in _CODINGS.split()},
    **{f"contr.{name}": getattr(MODULES["contr"], name) for name in _REGISTERED.split()},
}
VALUES: dict[str, Any] = {
    **CONTRASTS,
    **{f"np.{name}": getattr(np, name) for name in ("pi", "e", "inf", "nan")},
}
FUNCTIONS: dict[str, Any] = {
    **CONTRASTS,
    **{name: TRANSFORMS[name] for name in _TRANSFORMS.split()},
    **{f"np.{name}": own for name, own in vars(np).items() if isinstance(own, np.ufunc)},
    "np.where": np.where,
    "abs": abs,
    "exp10": lambda x: np.power(10.0, x),  # formulaic's is x to the tenth
}
VETTED = {**MODULES, **VALUES, **FUNCTIONS}
