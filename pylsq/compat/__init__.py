"""Drop-ins for other libraries' functions. NumPy's are `pylsq.lstsq` and `pylsq.polyfit`."""

from pylsq._dropins.mypolyfit import mypolyfit

__all__ = ["mypolyfit"]
