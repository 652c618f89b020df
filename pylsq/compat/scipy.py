"""A drop-in for `scipy.linalg.lstsq`."""

from pylsq._dropins.scipy_lstsq import lstsq

__all__ = ["lstsq"]
