"""Measure speed and memory, as ratios taken in one run. Leave the machine otherwise idle.

A sweep is the time of one numpy.linalg.svd call on dn+1 complex n×n matrices, on one BLAS thread.
"""

import argparse
import multiprocessing
import os
import platform
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import scipy
import scipy.io
import scipy.sparse
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from nearsing import NearestCommonKernel, NearestSingularPolynomial, diagnose
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.io import load_polynomial

# A call is repeated this often, or until it has taken this many seconds. The fastest counts.
REPEATS, PATIENCE = 7, 1.5
QUICK = "NEARSING_BENCHMARK_QUICK"
PAPERS_TOL = 2e-6  # d·1e-6, absolute
Costs = dict[int, float]  # seconds by n
KINDS = {
    "complex": None,
    "real": None,
    "symmetric": "symmetric",
    "sparsity": "sparsity",
    "fixed": {-1: "fixed"},
}


def seconds(call: Callable[[], object]) -> float:
    times: list[float] = []
    while sum(times) < PATIENCE and len(times) < (1 if QUICK in os.environ else REPEATS):
        times.append(once(call))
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


def membrane(side: int) -> list[Any]:
    """Return [K, 0.1·I, I], where K is the five-point Laplacian on a square grid."""
    line = make_mass_spring_chain(side, sparse=True)[0]
    identity = scipy.sparse.eye_array(side**2, format="csr")
    return [scipy.sparse.csr_array(scipy.sparse.kronsum(line, line)), 0.1 * identity, identity]


def membrane_fit(side: int) -> float:
    estimator, P = NearestSingularPolynomial(random_state=0), membrane(side)
    return seconds(lambda: estimator.fit(P).bounds_.lower)


def once(call: Callable[[], object]) -> float:
    begun = time.perf_counter()
    call()
    return time.perf_counter() - begun


def _with_peak(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    with threadpool_limits(1):
        elapsed = function(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_new_process(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    """Return the function's seconds, and the peak megabytes of a process that only runs it."""
    if QUICK in os.environ:  # the imports would take longer than the work
        return _with_peak(function, *arguments)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def report_memory(n: int) -> None:
    print(f"\nOne start at n = {n}, d = 2: time, and peak memory of the whole process")
    for kind in KINDS:
        print("  {:<10} {:6.1f} s {:5.0f} MB".format(kind, *in_new_process(one_start, kind, n, 2)))


def report_chain(sizes: list[int]) -> Costs:
    print("\nOne start for a common kernel of the sparse mass-spring chain")
    costs = {}
    for n in sizes:
        costs[n], peak = in_new_process(chain_start, n)
        print(f"  n = {n:6d}: {costs[n]:5.2f} s, {peak:4.0f} MB")
    return costs


def report_membrane(sides: list[int]) -> Costs:
    print("\nA default fit of the membrane with its lower bound, and one sparse LU of K + iI")
    runs = [in_new_process(membrane_fit, side) for side in sides]
    for side, (elapsed, peak) in zip(sides, runs, strict=True):
        K, _, identity = membrane(side)
        unit = seconds(partial(splu, scipy.sparse.csc_array(K + 1j * identity)))
        print(f"  n = {side**2:6d}: {elapsed:5.1f} s = {elapsed / unit:4.0f} LU, {peak:5.0f} MB")
    return {side**2: elapsed for side, (elapsed, _) in zip(sides, runs, strict=True)}


def chain_diagnosis(n: int) -> float:
    P = make_mass_spring_chain(n, sparse=True)
    return once(lambda: str(diagnose(P)))


def chain_fit(n: int) -> float:
    estimator, P = NearestSingularPolynomial(random_state=0), make_mass_spring_chain(n, sparse=True)
    return once(lambda: estimator.fit(P).bounds_.lower)


def chain_lu(n: int) -> float:
    B = (0.4 + 0.9j) * make_mass_spring_chain(n, sparse=True)[0]
    shift = 1e-3 * scipy.sparse.eye_array(n)
    return once(
        lambda: splu(scipy.sparse.block_array([[shift, B], [B.conj().T, -shift]], format="csc"))
    )


def report_long_chain(n: int) -> None:
    print(f"\nA chain of {n} masses, and one sparse LU of [[cI, B], [Bᴴ, -cI]] for a complex B")
    unit = in_new_process(chain_lu, n)[0]
    for name, run in ("printed diagnosis", chain_diagnosis), ("fit with its bound", chain_fit):
        elapsed, peak = in_new_process(run, n)
        print(f"  {name}: {elapsed:5.1f} s = {elapsed / unit:4.1f} LU, {peak:5.0f} MB")


def report_largest(n: int) -> Costs:
    elapsed, peak = in_new_process(one_start, "complex", n, 2)
    print(f"\nOne complex start at n = {n}, d = 2: {elapsed:.0f} s and {peak:.0f} MB")
    print(f"  that is {elapsed / sweep(n, 2):.1f} sweeps")
    return {n: elapsed}


def report_sweeps(sizes: list[tuple[int, int]]) -> None:
    print("\nOne start with its witness, in sweeps")
    print("     n   d  sweep/ms" + "".join(f"{kind:>11}" for kind in KINDS))
    for n, d in sizes:
        unit = sweep(n, d)
        ratios = "".join(f"{one_start(kind, n, d) / unit:11.0f}" for kind in KINDS)
        print(f"  {n:4d}{d:4d}{1e3 * unit:10.1f}{ratios}")


def report_symmetric(n: int) -> None:
    P, estimator = gaussian("real", n, 2), NearestSingularPolynomial("symmetric", n_init=1)
    elapsed = seconds(partial(estimator.fit, P + P.swapaxes(1, 2)))
    print(f"\nOne real symmetric start at n = {n}, d = 2 takes {elapsed / sweep(n, 2):.0f} sweeps")


def report_growth(sizes: list[int], degrees: list[int]) -> Costs:
    print("\nHow one complex start grows")
    by_size = {n: one_start("complex", n, 2) for n in sizes}
    for name, values, fixed, times in (
        ("n", sizes, "d = 2", list(by_size.values())),
        ("d", degrees, f"n = {sizes[0]}", [one_start("complex", sizes[0], d) for d in degrees]),
    ):
        rows = ", ".join(f"{name} = {x}: {t:.2f} s" for x, t in zip(values, times, strict=True))
        power = np.polyfit(np.log(values), np.log(times), 1)[0]
        print(f"  at {fixed}, like {name}^{power:.1f}   {rows}")
    return by_size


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


def fit_with_workers(n: int, starts: int) -> tuple[float, float, float, bool]:
    P = gaussian("complex", n, 2)
    serial, parallel = (
        NearestSingularPolynomial(n_init=starts, n_jobs=n_jobs, random_state=0) for n_jobs in (1, 2)
    )
    cold = once(partial(parallel.fit, P))
    # The machine's speed drifts, so the two take turns, and the fastest run of each counts.
    rounds = range(1 if QUICK in os.environ else 3)
    times = [[once(partial(own.fit, P)) for own in (serial, parallel)] for _ in rounds]
    one, warm = np.min(times, axis=0)
    return one, cold, warm, np.array_equal(serial.delta_, parallel.delta_)


def report_workers(n: int, starts: int) -> None:
    print(f"\n{starts} starts, complex, n = {n}, d = 2")
    # Asking for another number of workers ends those of an earlier fit.
    NearestSingularPolynomial(n_init=2, n_jobs=3).fit(np.eye(2))
    one, cold, warm, same = fit_with_workers(n, starts)
    print(
        f"  n_jobs=1 takes {one:.1f} s; n_jobs=2 gives {'the same' if same else 'ANOTHER'} answer"
    )
    print(f"  it is {one / cold:.2f} times faster with new workers, {one / warm:.2f} with old ones")


def report_threads(n: int) -> None:
    P = gaussian("complex", n, 2)
    fits = [NearestSingularPolynomial(n_init=1, n_jobs=n_jobs) for n_jobs in (1, 2)]
    one, two = (seconds(partial(fit.fit, P)) for fit in fits)
    same = "the same" if np.array_equal(fits[0].delta_, fits[1].delta_) else "ANOTHER"
    print(f"One start at n = {n} is {one / two:.2f} times faster with n_jobs=2, with {same} answer")


def report_defaults(n: int) -> None:
    estimator = NearestSingularPolynomial("palindromic", random_state=0)
    small = seconds(partial(estimator.fit, load_paper_example("palindromic")))
    print(f"\nA default fit of the 3×3 palindromic example takes {small:.2f} s")
    estimator, P = NearestSingularPolynomial(random_state=0), gaussian("complex", n, 2)
    fit = seconds(partial(estimator.fit, P))
    share = once(partial(repr, estimator.bounds_)) / fit
    print(f"Printing bounds_ at n = {n}, d = 2 costs {share:.2f} of the default fit")
    print(f"Its lower bound is {1 - estimator.bounds_.gap:.2f} of the distance found")


def report_matrix(path: str) -> None:
    A = scipy.sparse.csr_array(load_polynomial(path)[0])
    identity = scipy.sparse.eye_array(A.shape[0])
    system = scipy.sparse.block_array([[identity, A.T], [A, -identity]], format="csc")
    (elapsed, distance), unit = sparse_start(A), seconds(partial(splu, system))
    print(f"\nOne start on {os.path.basename(path)}, n = {A.shape[0]}, under its own sparsity")
    print(f"  distance {distance:.10f} in {elapsed:.1f} s")
    print(f"  that is {elapsed / unit:.1f} sparse LU factorisations of [[I, Aᵀ], [A, -I]]")


def report_reader(entries: int) -> None:
    rng, size = np.random.default_rng(0), entries // 10
    A = scipy.sparse.coo_array(
        (rng.standard_normal(entries), rng.integers(size, size=(2, entries)))
    )
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.mmwrite(path := os.path.join(folder, "A.mtx"), A.tocsr())
        ours, theirs = (seconds(partial(read, path)) for read in (load_polynomial, scipy.io.mmread))
    print(f"\nReading {entries} entries of Matrix Market takes {ours / theirs:.2f} times mmread")


def plot(path: str, curves: dict[str, Costs]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
    for label, costs in curves.items():
        axes.loglog(list(costs), list(costs.values()), "o-", label=label)
    axes.set(xlabel="unknowns n", ylabel="seconds on one core")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--matrix", help="also time the square sparse matrix in this file")
    parser.add_argument("--plot", metavar="FILE", help="draw the cost against n")
    options = parser.parse_args()
    quick = options.quick
    if quick:
        os.environ[QUICK] = "1"
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    with threadpool_limits(1):
        # First, because a new process inherits the peak of its parent.
        report_memory(4 if quick else 100)
        chain = report_chain([200] if quick else [200, 2000, 20_000])
        report_long_chain(100 if quick else 10**6)
        sheet = report_membrane([6] if quick else [32, 100, 316])
        largest = {} if quick else report_largest(200)
        report_sweeps([(4, 2)] if quick else [(20, 2), (30, 2), (50, 1), (50, 2), (100, 1)])
        growth = report_growth(*([3, 6], [1, 2]) if quick else ([20, 40, 80], [1, 2, 4, 8]))
        report_flow(3 if quick else 10)
        report_symmetric(3 if quick else 30)
        for n in [3] if quick else [30, 50]:
            report_workers(n, 2 if quick else 16)
        report_threads(3 if quick else 120)
        report_defaults(3 if quick else 50)
        report_reader(100 if quick else 10**6)
        if options.matrix:
            report_matrix(options.matrix)
    if options.plot:
        curves = {
            "Gaussian quadratic, one start": growth | largest,
            "membrane, default fit": sheet,
            'chain, common kernel under "sparsity"': chain,
        }
        plot(options.plot, curves)


if __name__ == "__main__":
    main()
