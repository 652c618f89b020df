"""Behind `pylsq.dask`. Only these modules import Dask."""
