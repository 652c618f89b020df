"""Drop-ins for other libraries' functions. NumPy's are `pylsq.lstsq` and `pylsq.polyfit`.

The submodules `scipy` and `sklearn` load on first use.
"""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pylsq._dropins.mypolyfit import mypolyfit

__all__ = ["mypolyfit"]

if _TYPE_CHECKING:
    from pylsq.compat import scipy as scipy
    from pylsq.compat import sklearn as sklearn
else:

    def __getattr__(name: str) -> object:
        if name in ("scipy", "sklearn"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
