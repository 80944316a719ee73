"""How far estimates are from measurements."""

from typing import TypedDict

import numpy as np


class Scores(TypedDict):
    """Mean bias (estimate − measurement), root mean square error and Pearson's correlation."""

    mbe: float | None
    rmse: float | None
    r: float | None
    count: int


def score(estimated: np.ndarray, measured: np.ndarray) -> Scores:
    """Over the pairs in which both are known. What cannot be computed is None."""
    known = np.isfinite(estimated) & np.isfinite(measured)
    estimated, measured = estimated[known].astype(float), measured[known].astype(float)
    if not len(measured):
        return Scores(mbe=None, rmse=None, r=None, count=0)
    errors = estimated - measured
    varies = np.ptp(estimated) > 1e-12 * np.abs(estimated).max() and np.ptp(measured) > 0
    return Scores(
        mbe=rounded(errors.mean()),
        rmse=rounded(np.sqrt(np.mean(errors**2))),
        r=rounded(np.corrcoef(estimated, measured)[0, 1]) if varies else None,
        count=len(errors),
    )


def rounded(value: float, digits: int = 6) -> float | None:
    """A number fit for JSON: to `digits` significant digits, and None for NaN."""
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None
