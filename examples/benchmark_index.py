"""Set `diagnose` beside CasADi's `dae_reduce_index` and Pyomo's incidence analysis.

The models are random circuits, whose index follows from their topology. Both peers see only the
pattern. It needs casadi, pyomo and networkx.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp
from pyomo.contrib.incidence_analysis.matching import maximum_matching
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

from nearsing import diagnose


def circuit(rng: np.random.Generator, nodes: int, is_grounded: bool) -> tuple[list[Any], Any]:
    """Return G and C of modified nodal analysis, and the index, or None for a singular model."""
    heads = np.append(np.arange(1, nodes), rng.integers(1, nodes, nodes // 2))
    tails = (heads - rng.integers(1, 5, len(heads))).clip(0)
    kinds = np.array(list("RCLV"))[rng.choice(4, len(heads), p=[0.45, 0.35, 0.1, 0.1])]
    kinds[nodes - 1 :][kinds[nodes - 1 :] == "V"] = "R"  # so that sources form no loop
    unit = sp.eye_array(nodes, format="csr")
    branches = (unit[heads] - unit[tails])[:, int(is_grounded) :]

    def of(letters: str) -> np.ndarray:
        return np.flatnonzero(np.isin(kinds, list(letters)))

    def stamp(letter: str, least: float) -> Any:
        B = branches[of(letter)]
        return B.T @ sp.diags_array(least * 1e3 ** rng.random(B.shape[0])) @ B

    def parts(letters: str) -> int:
        graph = unit[heads[of(letters)]].T @ unit[tails[of(letters)]]
        return int(connected_components(graph, directed=False)[0])

    B = branches[of("LV")]
    L = sp.diags_array(1e-6 * 1e3 ** rng.random(B.shape[0]) * (kinds[of("LV")] == "L"))
    G = sp.block_array([[stamp("R", 1e-5), B.T], [-B, 0 * L]], format="csr")
    P = [G, sp.csr_array(sp.block_diag([stamp("C", 1e-11), L]))]
    for A in P:
        A.eliminate_zeros()
    has_loop, has_cutset = parts("C") - parts("CV") < len(of("V")), parts("RCV") > 1
    return P, 1 + (has_loop or has_cutset) if is_grounded else None


def by_nearsing(P: list[Any]) -> int | None:
    index = diagnose(P).index
    return None if index is None else max(index, 1)


def by_casadi(P: list[Any]) -> int | None:
    G, C = (casadi.DM(sp.csc_matrix(A)) for A in P)
    is_state = abs(P[1]).sum(axis=0) > 0
    states, others = (np.flatnonzero(own).tolist() for own in (is_state, ~is_state))
    x, dx, z = (casadi.SX.sym("x", len(own)) for own in (states, states, others))
    residual = G[:, states] @ x + C[:, states] @ dx + G[:, others] @ z
    try:
        found = casadi.dae_reduce_index({"x_impl": x, "dx_impl": dx, "z": z, "alg": residual})
    except RuntimeError:
        return None
    return max(found[1]["index"], 1)


def by_pyomo(P: list[Any]) -> int | None:
    """It tells a singular pattern, and whether the index exceeds 1. Here that means 2."""
    G, C = map(abs, P)
    highest = C + G @ sp.diags_array(1.0 * (C.sum(axis=0) == 0))
    matched = [len(maximum_matching(sp.coo_matrix(A > 0))) == G.shape[0] for A in (G + C, highest)]
    return 2 - matched[1] if matched[0] else None


def judge(method: Callable[[list[Any]], Any], models: list[tuple[list[Any], Any]]) -> str:
    start = time.perf_counter()
    right = sum(method(P) == index for P, index in models)
    return f"{right} of {len(models)} in {1e3 * (time.perf_counter() - start) / len(models):.3g} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only show that it runs")
    is_quick, rng = parser.parse_args().quick, np.random.default_rng(2027)
    print(
        "| Right answers, and the time for each | `diagnose` | CasADi | Pyomo |\n|---|---|---|---|"
    )
    rows = [(12, 200, True), (12, 100, False), (200, 10, True)]
    for nodes, count, is_grounded in [(8, 3, True), (8, 1, False)] if is_quick else rows:
        models = [circuit(rng, nodes, is_grounded) for _ in range(count)]
        cells = [judge(method, models) for method in (by_nearsing, by_casadi, by_pyomo)]
        title = "the index" if is_grounded else "a missing ground"
        print(f"| {title}, {nodes:,} nodes | {' | '.join(cells)} |")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        main()
