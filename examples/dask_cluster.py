"""Run the starts on a Dask cluster. For a real one, give Client its scheduler's address."""

import joblib
from dask.distributed import Client, LocalCluster

from nearsing import NearestSingularPolynomial
from nearsing.datasets import load_paper_example

if __name__ == "__main__":  # local workers import this file
    P = load_paper_example("monic")
    estimator = NearestSingularPolynomial("complex", n_init=16, random_state=0)
    print(f"here:           {estimator.fit(P).epsilon_!r}")

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        print(f"on the cluster: {estimator.fit(P).epsilon_!r}")
