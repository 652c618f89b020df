"""Drop-ins for `scipy.linalg.lstsq` and `scipy.optimize.nnls`."""

from pylsq._dropins.nnls import nnls
from pylsq._dropins.scipy_lstsq import lstsq

__all__ = ["lstsq", "nnls"]
