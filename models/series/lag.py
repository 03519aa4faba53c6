"""The first-order lag."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .signals import Floats


def lag_response(series: Floats, keep: Floats, before: Floats) -> Floats:
    """Along each row, `y[t] = keep * y[t-1] + (1 - keep) * series[t]`, with `before` as y[-1].

    The rows laid end to end are one bidiagonal system. LAPACK solves it an equation at a time, so the result
    is the same to the bit wherever the series is cut, and without the second that `scipy.signal` takes to
    import.
    """
    right = np.empty((len(series), series.shape[1] + 1))
    right[:, 0] = before
    np.multiply(series, 1 - keep[:, None], out=right[:, 1:])
    bands = np.zeros((*right.shape, 2))
    bands[:, 1:, 0] = -keep[:, None]
    # As the transpose of an upper band it takes a quarter less time.
    solved = dtbtrs(bands.reshape(-1, 2).T, right.reshape(-1, 1), "U", "T", "U", overwrite_b=1)[0]
    return solved.reshape(right.shape)[:, 1:]
