"""The first-order lag."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .signals import Floats


def lag_response(series: Floats, keep: float, before: Floats) -> Floats:
    """Along each row, `y[t] = keep * y[t-1] + (1 - keep) * series[t]`, with `before` as y[-1].

    That is a bidiagonal system. LAPACK solves it a row at a time, so the result is the same to the bit
    wherever the series is cut, and without the second that `scipy.signal` takes to import.
    """
    right = np.empty((len(series), series.shape[1] + 1))
    right[:, 0] = before
    np.multiply(series, 1 - keep, out=right[:, 1:])
    bands = np.full((2, right.shape[1]), -keep, order="F")
    return dtbtrs(bands, right.T, uplo="L", diag="U", overwrite_b=1)[0][1:].T
