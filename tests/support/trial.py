"""A small frame with numbers, text, categories, flags and dates."""

import numpy as np
import pandas as pd

_M, _rng = 60, np.random.default_rng(3)
TRIAL = pd.DataFrame(
    {
        "dose": _rng.uniform(1, 9, _M),
        "age": _rng.integers(20, 70, _M),
        "site": _rng.choice(["west", "east", "north"], _M),
        "arm": pd.Categorical(_rng.choice(["placebo", "drug"], _M), ["placebo", "drug"]),
        "year": _rng.choice([2019, 2020, 2021], _M),
        "smokes": _rng.random(_M) < 0.4,
        "day": pd.date_range("2020-02-01", periods=_M, freq="3D"),
        "s": _rng.uniform(0.5, 2, _M),
        "ward": _rng.choice(list("abcdefg"), _M),
    }
)
TRIAL["y"] = 9 + np.log(TRIAL.dose) + (TRIAL.site == "east") + _rng.normal(0, TRIAL.s)
