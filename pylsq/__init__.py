"""Linear least squares with complete error analysis."""

try:
    from pylsq._ext.core import version as _version
except ModuleNotFoundError as error:
    if error.name != "pylsq._ext.core":
        raise
    raise ImportError(
        f"{__path__[0]} is pylsq's source tree, and its C core is not built. Run `make` in the "
        "checkout and use .venv/bin/python, or run `pip install .` and start Python in another "
        "directory."
    ) from None

from pylsq._dropins.lstsq import lstsq
from pylsq._errors import LinAlgError, RankWarning
from pylsq._fitting.linear import fit
from pylsq._realtime.histories import KalmanHistory, RLSHistory
from pylsq._realtime.kalman import Kalman
from pylsq._realtime.riccati import SteadyState
from pylsq._realtime.rls import RLS
from pylsq._results.fit import Fit
from pylsq._results.values import Band, Influence
from pylsq._runtime import get_threads, set_threads, show_config

__version__ = _version()

__all__ = [
    "RLS",
    "Band",
    "Fit",
    "Influence",
    "Kalman",
    "KalmanHistory",
    "LinAlgError",
    "RLSHistory",
    "RankWarning",
    "SteadyState",
    "fit",
    "get_threads",
    "lstsq",
    "set_threads",
    "show_config",
]

# Pickles and tracebacks then name the public home, which will not move.
for _name in __all__:
    globals()[_name].__module__ = __name__
