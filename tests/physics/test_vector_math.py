import numba
import numpy as np
import pytest

from mapengine.physics.vector_math import arccos, exp, log


@pytest.mark.parametrize(
    ("function", "values"),
    [
        (log, np.geomspace(1e-9, 1e6, 9999)),
        (exp, np.linspace(-10, 10, 9999)),
        (arccos, np.linspace(0, 1, 9999)),
    ],
    ids=["log", "exp", "arccos"],
)
def test_the_compiled_series_are_as_exact_as_float32(function, values):
    compiled = numba.njit(lambda values: [function(value) for value in values])
    values = np.append(values, np.nan)
    np.testing.assert_allclose(
        compiled(values), function(values), rtol=2e-6, atol=2e-7 * (function is not exp)
    )
