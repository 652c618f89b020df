from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]
_Readable = NDArray[np.floating[Any]]
_Mask = NDArray[np.bool_]
_Set = tuple[str, tuple[int, ...], float, float, _Floats]

COV_TYPES: tuple[str, ...]
MAX_TERMS: int
MAX_SPLINE_DEGREE: int
WELL_CONDITIONED: float

class Rows:
    x: _Readable
    y: _Readable
    noise_values: _Readable | None
    skip: _Mask | None
    x_errors: Any
    noise_keyword: str | None
    known_scale: bool
    def __init__(
        self,
        x: _Readable,
        y: _Readable,
        intercept: bool,
        noise_keyword: str | None,
        noise_values: _Readable | None,
        rescale: bool,
        skip: _Mask | None,
        drop_nan: bool,
        of_curve: bool,
    ) -> None: ...
    def drop_missing(self) -> bool: ...
    def take_x(self) -> list[list[float]]: ...
    def replace_x(self, x: _Readable) -> None: ...
    def forsythe_steps(self, count: int, low: float, high: float) -> tuple[_Floats, int, bool]: ...

class Basis:
    sets: tuple[_Set, ...]
    for_powers: int | None
    def __init__(
        self,
        sets: Iterable[Sequence[Any]],
        for_powers: int | None = None,
        orders: Sequence[int] | None = None,
    ) -> None: ...
    def knot_vector(self) -> _Floats: ...
    def power_maps(self, index: int) -> tuple[_Floats, _Floats]: ...
    def tabulate(
        self, x: _Readable, order: int = 0, with_low: bool = False
    ) -> tuple[_Floats, _Floats]: ...

def model_values(
    rows: Rows,
    coef: _Floats,
    coef_low: _Floats | None = None,
    basis: Basis | None = None,
    order: int = 0,
) -> _Floats: ...
def solve_covariance(rows: Rows, values: _Floats) -> _Floats: ...
def at_given_x(linearised: Solution, first: Solution, outputs: _Floats) -> Solution: ...

class Points:
    tangent_x: _Readable
    tangent_y: _Readable
    tangent_sigma: _Floats
    def __init__(
        self, rows: Rows, x: _Readable, x_sigma: _Readable, xy_corr: _Readable, x_in_two_words: bool
    ) -> None: ...
    def adjust_linear(self, slopes: _Floats, residuals: _Floats) -> float: ...

class Feet:
    def __init__(
        self,
        of: Points,
        tolerance: float,
        rounding: float,
        rounds_x: bool,
        earlier: Feet | None = None,
        column: int = 0,
        share: float | None = None,
    ) -> None: ...
    def search(self, evaluate: Any) -> int: ...
    def adjust(self) -> tuple[float, int]: ...

class Cloud:
    units: tuple[float, float]
    def __init__(
        self, of: Points, column: int, x_centre: float, y_centre: float, has_offset: bool
    ) -> None: ...
    def probe(self, angle: float) -> tuple[float, float, float, float, float]: ...

class Restriction:
    def __init__(self, n: int) -> None: ...
    def penalize(
        self,
        kind: str,
        choice: str | None,
        beta: float,
        rank: int,
        L: _Floats,
        prior: _Floats | None,
        wants_path: bool = False,
    ) -> None: ...
    def constrain(self, c: _Floats, c_low: _Floats | None, d: _Floats, in_basis: bool) -> None: ...
    def bound(
        self, lower: _Floats, upper: _Floats, any_minimum: bool = False, most_steps: int = 0
    ) -> None: ...
    def info(self) -> dict[str, Any]: ...
    def path(self) -> dict[str, Any]: ...

class Result:
    n: int
    nobs: int
    rank: int
    dof: float
    scale: float
    residual_norm: float
    log_det: float
    known_scale: bool
    converged: bool
    causes: list[str]
    imprecise: bool
    determined: int
    directions: int
    trustworthy: bool
    conditioning: float
    intercept: bool
    hac_lags: int
    coef: _Floats
    coef_low: _Floats
    stderr: _Floats
    estimable: _Mask
    def covariance(self) -> _Floats: ...
    def correlation(self) -> _Floats: ...
    def singular_values(self) -> _Floats: ...
    def r_factor(self) -> _Floats: ...
    def inverse_factor(self) -> _Floats: ...
    def cov_factor(self) -> _Floats: ...
    def inflation(self) -> _Floats: ...
    def scaled_cond_bound(self, safe_size: float) -> float: ...
    def hold(self, lower: _Floats, upper: _Floats, at_bound: NDArray[np.int8]) -> None: ...
    def in_powers(self, basis: Basis, index: int) -> Result: ...
    def predict(
        self,
        x: _Readable,
        with_errors: bool,
        basis: Basis | None = None,
        order: int = 0,
        factor: _Floats | None = None,
    ) -> tuple[_Floats, _Floats]: ...

MAX_AUTOREGRESSIVE_ORDER: int

class Correlation:
    def __init__(
        self, parameters: _Floats, times: _Floats | None = None, order: _Indexes | None = None
    ) -> None: ...

class Solution(Result):
    noise_correlation: Correlation | None
    clusters: int
    has_rows: bool
    cov_type: str
    sandwich: _Floats | None
    unfitted: _Floats | None
    noise_keyword: str | None
    row_noise: _Floats | None
    noise_factor: _Floats | None
    fitted: _Floats
    residuals: _Floats
    def recall_noise(self, keyword: str | None, common: float | None) -> None: ...
    def whiten(self, values: _Floats) -> _Floats: ...
    def restricted_deviance(
        self, fitted: Rows, basis: Basis | None, correlation: Correlation
    ) -> tuple[float, float]: ...
    def check_design(self, x: _Readable) -> None: ...
    def influence(
        self, x: _Readable, basis: Basis | None = None
    ) -> tuple[_Floats, _Floats, _Floats]: ...
    def agreement(self) -> tuple[float, float, float]: ...

S_CUTOFF: float

class Residuals:
    def __init__(
        self,
        values: _Floats,
        roots: _Floats | None,
        nobs: int,
        earlier: _Floats | None = None,
        overshoot: float = 0,
    ) -> None: ...
    def scale(self, dof: int) -> float: ...
    def weights(self, redescends: bool, c: float, scale: float) -> _Floats: ...
    def sums(
        self, redescends: bool, c: float, scale: float
    ) -> tuple[_Floats, float, float, float, float]: ...

def search_subsets(
    rows: Rows, basis: Basis | None, roots: _Floats, rank: int, rcond: float, draws: int, kept: int
) -> _Floats: ...
def robust_solution(
    plain: Solution,
    last: Solution,
    made: Solution,
    unit: float,
    scale: float,
    cov_scale: float,
) -> Solution: ...
def fit_plain(
    x: object, y: object, intercept: object, sigma: object, weights: object
) -> Solution | None: ...
def fit_degree_plain(
    x: object, y: object, degree: object, sigma: object, weights: object
) -> tuple[Solution, Result, Basis, _Floats] | None: ...
def fit(
    rows: Rows,
    rcond: float,
    cov_type: str,
    hac_lags: int | None,
    restriction: Restriction | None = None,
    basis: Basis | None = None,
    correlation: Correlation | None = None,
    clusters: _Indexes | None = None,
) -> Solution: ...
def reduce_hypothesis(
    result: Result,
    C: _Floats,
    d: _Floats,
    sizes: _Floats,
    basis: Basis | None = None,
    index: int | None = None,
) -> tuple[_Floats, _Floats]: ...
def graded_svd(a: _Floats) -> tuple[_Floats, _Floats, _Floats]: ...
def export_result(source: Result) -> dict[str, Any]: ...
def restore_result(state: dict[str, Any]) -> Result: ...
def export(solution: Solution) -> dict[str, Any]: ...
def restore(state: dict[str, Any], correlation: Correlation | None = None) -> Solution: ...

class Triangle:
    nobs: int
    known_scale: bool
    y_norms: tuple[float, float]
    def __init__(self, columns: int, intercept: bool) -> None: ...
    @staticmethod
    def of_rows(rows: Rows) -> Triangle: ...
    def merged(self, other: Triangle) -> Triangle: ...
    def fit(self, rcond: float, restriction: Restriction | None = None) -> Solution: ...
    def export(self) -> dict[str, Any]: ...
    @staticmethod
    def restore(columns: int, intercept: bool, state: dict[str, Any]) -> Triangle: ...

_Indexes = NDArray[np.intp]
_Records = list[Any]
FIGURES: tuple[str, ...]

def fit_stack(
    first: Rows,
    x: _Readable,
    y: _Readable,
    noise: _Readable | None,
    skip: _Mask | None,
    penalty: Restriction | None,
    shared: bool,
    apart: NDArray[np.bool_] | None = ...,
    basis: Basis | None = ...,
    points: _Readable | None = ...,
) -> _Records: ...
def fit_groups(
    rows: Rows, ends: _Indexes, by_size: _Indexes | None, penalty: Restriction | None
) -> _Records: ...
def fit_windows(
    rows: Rows,
    starts: _Indexes | None,
    length: int,
    least_length: int,
    least_nobs: int,
    penalty: Restriction | None,
) -> _Records: ...
def order_by_code(codes: _Indexes, count: int) -> tuple[_Indexes, _Indexes]: ...

class Kept:
    def __init__(
        self,
        records: tuple[Any, ...],
        intercept: bool,
        known_scale: bool,
        penalty: Restriction | None,
        basis: Basis | None,
    ) -> None: ...
    def fit(self, index: int) -> tuple[Solution, Result]: ...
    def covariances(self) -> _Floats: ...
    def predict(self, x: _Readable, own_rows: bool) -> _Floats: ...

def lstsq(
    a: NDArray[Any], b: NDArray[Any], rcond: float
) -> tuple[NDArray[Any], _Floats, NDArray[np.int32], _Floats, bool]: ...
def lstsq_plain(a: object, b: object) -> tuple[_Floats, _Floats, np.int32, _Floats] | None: ...

class Filters:
    def __init__(
        self, values: _Floats, betas: _Floats, cutoffs: _Floats | None = None, free: int = 0
    ) -> None: ...
    def factors(self) -> tuple[_Floats, _Floats]: ...
    def left_out_errors(
        self, images: _Floats, y: Any, weights: _Floats | None, picard: _Floats, spans_rows: bool
    ) -> _Floats: ...

def are_worth_refining(
    size: _Floats, residual_norm: _Floats, scale: _Floats, centred_norm: _Floats, known_scale: bool
) -> NDArray[np.bool_]: ...
def require_memory(count: float) -> int: ...
def version() -> str: ...
def lapack_description() -> str: ...
def set_threads(count: int) -> None: ...
def get_threads() -> int: ...
def kernel() -> str: ...
def available_kernels() -> list[str]: ...
def select_kernel(name: str) -> bool: ...

RLS_MAX_COEFFICIENTS: int
KALMAN_MAX_DIMENSION: int

class Estimator:
    @property
    def dtype(self) -> np.dtype[np.floating[Any]]: ...
    def _export(self) -> dict[str, Any]: ...
    def _restore(self, state: dict[str, Any]) -> None: ...

class RLSCore(Estimator):
    def _set_up(
        self,
        n: int,
        single: bool,
        forgetting: float,
        min_excitation: float,
        p0: float,
        p0_matrix: _Readable | None,
        coef0: _Readable | None,
    ) -> None: ...
    def _resume(self, triangle: _Readable, coef: _Readable, chi2: float, nobs: int) -> None: ...
    def _run(
        self,
        x: _Readable,
        y: _Readable,
        weights: _Readable | None,
        skip: NDArray[np.bool_] | None,
        drop_nan: bool,
        keep: tuple[str, ...],
    ) -> dict[str, _Readable]: ...
    def reset(self) -> None: ...
    def update(self, x: ArrayLike, y: float, weight: float = 1.0) -> float: ...
    def predict(self, x: ArrayLike) -> Any: ...
    def predict_stderr(self, x: ArrayLike) -> Any: ...
    @property
    def n(self) -> int: ...
    @property
    def coef(self) -> _Readable: ...
    @property
    def forgetting(self) -> float: ...
    @forgetting.setter
    def forgetting(self, value: float) -> None: ...
    def forget(self, factor: float) -> None: ...
    @property
    def min_excitation(self) -> float: ...
    @property
    def determined(self) -> bool: ...
    @property
    def excited(self) -> bool: ...
    @property
    def scale(self) -> float: ...
    @property
    def gain(self) -> _Readable: ...
    @property
    def stderr(self) -> _Readable: ...
    @property
    def P(self) -> _Readable: ...
    @property
    def cov(self) -> _Readable: ...

class KalmanCore(Estimator):
    def _set_up(self, n: int, p: int, m: int, single: bool) -> None: ...
    def _shape_of(self, part: str) -> tuple[int, ...]: ...
    def _set(self, part: str, values: _Readable, name: str) -> None: ...
    def _run(
        self,
        y: _Readable,
        u: _Readable | None,
        matrices: dict[str, _Readable],
        smooth: bool,
        is_bank: bool,
    ) -> tuple[_Readable, _Readable, _Readable, _Readable, _Floats]: ...
    def _live_state(self) -> _Readable: ...
    def _covariance(self) -> _Readable: ...
    def _advance(self, predict: bool, y: tuple[_Readable, ...], u: _Readable | None) -> None: ...
    def predict(self, u: ArrayLike | None = None) -> None: ...
    def update(self, y: ArrayLike) -> None: ...
    def step(self, y: ArrayLike, u: ArrayLike | None = None) -> None: ...
    @property
    def gain(self) -> _Readable: ...
    @property
    def innovation(self) -> _Readable: ...
    @property
    def loglik(self) -> float: ...
