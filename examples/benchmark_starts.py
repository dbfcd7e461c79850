"""How often does the default fit miss the best optimum that many starts find?

Each problem is a small Gaussian polynomial with one of the symmetries, which make it rugged. The
full run takes about half an hour on one core; --references keeps the costly part for the next.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from nearsing import NearestSingularPolynomial

# The default fit has missed if it is farther than the reference by this fraction.
MISS = 1e-6
SYMMETRIES = [
    *("symmetric", "skew-symmetric", "hermitian", "skew-hermitian"),
    *("palindromic", "anti-palindromic", "T-palindromic", "T-anti-palindromic"),
    *("even", "odd", "T-even", "T-odd"),
]


def mirrored(P: np.ndarray, symmetry: str) -> np.ndarray:
    """Apply the reflection whose fixed points have this symmetry."""
    image = P.swapaxes(1, 2)
    if not (symmetry.startswith("T-") or symmetry.endswith("symmetric")):
        image = image.conj()
    if symmetry.endswith("palindromic"):
        image = image[::-1]
    if symmetry.endswith(("even", "odd")):
        image = image * (-1.0) ** np.arange(len(P))[:, None, None]
    return -image if any(word in symmetry for word in ("skew", "anti", "odd")) else image


def make_problem(seed: int) -> tuple[np.ndarray, str]:
    """Return P with 2 ≤ n ≤ 5 and 1 ≤ d ≤ 4, complex two times in three, and its symmetry."""
    rng, symmetry = np.random.default_rng(seed), SYMMETRIES[seed % len(SYMMETRIES)]
    n, d = int(rng.integers(2, 6)), int(rng.integers(1, 5))
    if symmetry == "skew-symmetric":  # at an odd size it would be singular already
        n = 4
    P = rng.standard_normal((d + 1, n, n))
    if rng.random() < 2 / 3:
        P = P + 1j * rng.standard_normal(P.shape)
    return (P + mirrored(P, symmetry)) / 2, symmetry


def fit(seed: int, n_init: int | str, random_state: int) -> tuple[float, int, float]:
    """Return the distance, the number of starts and the CPU seconds."""
    P, symmetry = make_problem(seed)
    estimator = NearestSingularPolynomial(symmetry, n_init=n_init, random_state=random_state)
    begun = time.process_time()
    estimator.fit(P)
    return estimator.epsilon_, len(estimator.local_optima_), time.process_time() - begun


def references(seeds: range, starts: int, path: Path | None, parallel: Parallel) -> np.ndarray:
    """Return the best of `starts` starts, whose seeds the default fit does not share."""
    known = json.loads(path.read_text()) if path and path.exists() else {}
    keys = {seed: f"problem {seed}, {starts} starts" for seed in seeds}
    missing = [seed for seed in seeds if keys[seed] not in known]
    found = parallel(delayed(fit)(seed, starts, 1000 + seed) for seed in missing)
    known |= {keys[seed]: row[0] for seed, row in zip(missing, found, strict=True)}
    if path:
        path.write_text(json.dumps(known, indent=0))
    return np.array([known[keys[seed]] for seed in seeds])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem, to see that it runs")
    parser.add_argument("--problems", type=int, default=200, help="how many (default: 200)")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first problem")
    parser.add_argument("--references", type=Path, help="a JSON file to keep the references in")
    parser.add_argument("--jobs", type=int, default=1, help="problems to run side by side")
    options = parser.parse_args()
    seeds, starts = range(options.first, options.first + options.problems), 256
    if options.quick:
        seeds, starts = range(11, 12), 4
    parallel = Parallel(n_jobs=options.jobs)
    best = references(seeds, starts, options.references, parallel)
    rows = parallel(delayed(fit)(seed, "auto", 0) for seed in seeds)
    distances, counts, seconds = np.transpose(rows)
    misses = np.flatnonzero(distances > best * (1 + MISS))
    print(f"{len(seeds)} problems, the default fit against the best of {starts} starts")
    print(f"  farther by more than {MISS:g}: {len(misses)}")
    for index in misses:
        P, symmetry = make_problem(seeds[index])
        print(
            f"    problem {seeds[index]} ({symmetry}, n = {P.shape[1]}, d = {len(P) - 1}):"
            f" {distances[index] / best[index] - 1:.1e} after {counts[index]:.0f} starts"
        )
    print(f"  nearer by as much: {np.sum(distances < best * (1 - MISS))}")
    print(f"  starts: median {np.median(counts):.0f}, mean {counts.mean():.0f}")
    print(f"  CPU seconds: median {np.median(seconds):.2f}, mean {seconds.mean():.2f}")


if __name__ == "__main__":
    main()
