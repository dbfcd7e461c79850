"""Measure speed and memory, as ratios taken in one run. Leave the machine otherwise idle.

A sweep is the time of one numpy.linalg.svd call on dn+1 complex n×n matrices, on one BLAS thread.
"""

import argparse
import multiprocessing
import os
import platform
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import scipy
import scipy.sparse
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.io import load_polynomial

# A call is repeated this often, or until it has taken this many seconds. The fastest counts.
REPEATS, PATIENCE = 7, 1.5
PAPERS_TOL = 2e-6  # d·1e-6, absolute
KINDS = {
    "complex": None,
    "real": None,
    "symmetric": "symmetric",
    "sparsity": "sparsity",
    "fixed": {-1: "fixed"},
}


def seconds(call: Callable[[], object]) -> float:
    times: list[float] = []
    while sum(times) < PATIENCE and len(times) < REPEATS:
        begun = time.perf_counter()
        call()
        times.append(time.perf_counter() - begun)
    return min(times)


def gaussian(kind: str, n: int, d: int) -> np.ndarray:
    """Return a Gaussian polynomial that suits the kind of structure; complex unless "real"."""
    rng = np.random.default_rng(0)
    P = rng.standard_normal((d + 1, n, n))
    if kind != "real":
        P = P + 1j * rng.standard_normal(P.shape)
    if kind == "symmetric":
        P = P + P.swapaxes(1, 2)
    elif kind == "sparsity":
        P *= rng.random(P.shape) < 0.5
    elif kind == "fixed":
        P[-1, :, n // 2 :] = 0  # an invertible one would admit no solution
    return P


def sweep(n: int, d: int) -> float:
    return seconds(partial(np.linalg.svd, gaussian("complex", n, d * n)))


def one_start(kind: str, n: int, d: int) -> float:
    estimator = NearestSingularPolynomial(KINDS[kind], n_init=1)
    elapsed = seconds(partial(estimator.fit, gaussian(kind, n, d)))
    assert estimator.converged_
    return elapsed


def sparse_start(P: Any) -> tuple[float, float]:
    estimator = NearestCommonKernel("sparsity", n_init=1)
    return seconds(partial(estimator.fit, P)), estimator.epsilon_


def chain_start(n: int) -> float:
    return sparse_start(make_mass_spring_chain(n, sparse=True))[0]


def _with_peak(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    with threadpool_limits(1):
        elapsed = function(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_new_process(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    """Return the function's seconds, and the peak megabytes of a process that only runs it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def report_memory(n: int, chain: int) -> None:
    print(f"\nOne start at n = {n}, d = 2: time, and peak memory of the whole process")
    for kind in KINDS:
        print("  {:<10} {:6.1f} s {:5.0f} MB".format(kind, *in_new_process(one_start, kind, n, 2)))
    print("\nOne start for a common kernel of the sparse mass-spring chain")
    (short, _), (long, peak) = (in_new_process(chain_start, size) for size in (chain // 10, chain))
    print(f"  n = {chain // 10}: {short:.2f} s; n = {chain}: {long:.2f} s and {peak:.0f} MB")
    print(f"  ten times the size takes {long / short:.1f} times as long")


def report_sweeps(sizes: list[tuple[int, int]]) -> None:
    print("\nOne start with its witness, in sweeps")
    print("     n   d  sweep/ms" + "".join(f"{kind:>11}" for kind in KINDS))
    for n, d in sizes:
        unit = sweep(n, d)
        ratios = "".join(f"{one_start(kind, n, d) / unit:11.0f}" for kind in KINDS)
        print(f"  {n:4d}{d:4d}{1e3 * unit:10.1f}{ratios}")


def report_growth(sizes: list[int], degrees: list[int]) -> None:
    print("\nHow one complex start grows")
    for name, values, fixed, times in (
        ("n", sizes, "d = 2", [one_start("complex", n, 2) for n in sizes]),
        ("d", degrees, f"n = {sizes[0]}", [one_start("complex", sizes[0], d) for d in degrees]),
    ):
        rows = ", ".join(f"{name} = {x}: {t:.2f} s" for x, t in zip(values, times, strict=True))
        power = np.polyfit(np.log(values), np.log(times), 1)[0]
        print(f"  at {fixed}, like {name}^{power:.1f}   {rows}")


def report_flow(n: int) -> None:
    print(f"\nOne start of each solver, complex, n = {n}, d = 2")
    P, times = gaussian("complex", n, 2), []
    for solver, tol in (("newton", None), ("flow", None), ("flow", PAPERS_TOL)):
        estimator = NearestSingularPolynomial(solver=solver, tol=tol, n_init=1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The flow met its tolerance")
            times.append(seconds(partial(estimator.fit, P)))
        print(
            f"  {solver:<6} tol={tol!s:<6}{times[-1]:7.2f} s ={times[-1] / times[0]:4.0f} × newton,"
            f" distance {estimator.epsilon_:.4f},"
            f" backward error {estimator.bounds_.backward_error:.0e}"
        )


def report_workers(n: int, starts: int) -> None:
    print(f"\n{starts} starts, complex, n = {n}, d = 2")
    P = gaussian("complex", n, 2)
    serial, parallel = (
        NearestSingularPolynomial(n_init=starts, n_jobs=n_jobs, random_state=0) for n_jobs in (1, 2)
    )
    one, cold, warm = (seconds(partial(fit.fit, P)) for fit in (serial, parallel, parallel))
    same = np.array_equal(serial.delta_, parallel.delta_)
    print(
        f"  n_jobs=1 takes {one:.1f} s; n_jobs=2 gives {'the same' if same else 'ANOTHER'} answer"
    )
    print(f"  it is {one / cold:.2f} times faster with new workers, {one / warm:.2f} with old ones")


def report_defaults(n: int) -> None:
    estimator = NearestSingularPolynomial("palindromic", random_state=0)
    small = seconds(partial(estimator.fit, load_paper_example("palindromic")))
    print(f"\nA default fit of the 3×3 palindromic example takes {small:.2f} s")
    estimator, P = NearestSingularPolynomial(random_state=0), gaussian("complex", n, 2)
    fit = seconds(partial(estimator.fit, P))
    begun = time.perf_counter()
    repr(estimator.bounds_)
    share = (time.perf_counter() - begun) / fit
    print(f"Printing bounds_ at n = {n}, d = 2 costs {share:.2f} of the default fit")
    print(f"Its lower bound is {1 - estimator.bounds_.gap:.2f} of the distance found")


def report_matrix(path: str) -> None:
    A = scipy.sparse.csr_array(load_polynomial(path)[0])
    identity = scipy.sparse.eye_array(A.shape[0])
    system = scipy.sparse.csc_matrix(scipy.sparse.block_array([[identity, A.T], [A, -identity]]))
    (elapsed, distance), unit = sparse_start(A), seconds(partial(splu, system))
    print(f"\nOne start on {os.path.basename(path)}, n = {A.shape[0]}, under its own sparsity")
    print(f"  distance {distance:.10f} in {elapsed:.1f} s")
    print(f"  that is {elapsed / unit:.1f} sparse LU factorisations of [[I, Aᵀ], [A, -I]]")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--matrix", help="also time the square sparse matrix in this file")
    options = parser.parse_args()
    quick = options.quick
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    with threadpool_limits(1):
        # First, because a new process inherits the peak of its parent.
        report_memory(*(4, 200) if quick else (100, 20_000))
        report_sweeps([(4, 2)] if quick else [(20, 2), (30, 2), (50, 1), (50, 2), (100, 1)])
        report_growth(*([3, 6], [1, 2]) if quick else ([20, 40, 80], [1, 2, 4, 8]))
        report_flow(3 if quick else 10)
        report_workers(*(3, 2) if quick else (30, 16))
        report_defaults(3 if quick else 50)
        if options.matrix:
            report_matrix(options.matrix)


if __name__ == "__main__":
    main()
