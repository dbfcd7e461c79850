"""The limit on BLAS threads ends when its last holder does."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from nearsing._linalg import one_blas_thread


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_overlapping_fits_restore_the_threads_in_any_order(order):
    with threadpool_limits(2):
        before, fits = threads(), [one_blas_thread(), one_blas_thread()]
        for fit in fits:
            fit.__enter__()
        fits[order[0]].__exit__(None, None, None)
        assert threads() == {1}
        fits[order[1]].__exit__(None, None, None)
        assert threads() == before
