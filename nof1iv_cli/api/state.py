"""The settings under which a run gives the command's numbers. The caller's come back after it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def as_in_the_command() -> Iterator[None]:
    # SciPy loads a BLAS of its own with this, and only a loaded library can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    # Threads change the order of a sum, and so the last bits, and so the draws. A caller who makes
    # errors of underflows or of warnings would see sound fits fail.
    with threadpool_limits(1), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
