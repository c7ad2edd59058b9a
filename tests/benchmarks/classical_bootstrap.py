"""The over-dispersed Poisson bootstrap against chainladder-python's, and its memory on a large triangle.

Run as ``python -m tests.benchmarks.classical_bootstrap``.
"""

import time
import tracemalloc
import warnings

import chainladder as cl
import numpy as np

import bayesreserve as br
from tests.classical_cases import poisson_square, staircase

DRAWS = 10_000


def best_of_three(run):
    times = []
    for _ in range(3):
        start = time.process_time()
        total = run()
        times.append(time.process_time() - start)
    return min(times), total


def main():
    warnings.simplefilter("ignore")
    ours, theirs = br.datasets.load("taylor_ashe"), cl.load_sample("genins")

    def oracle():
        resampled = cl.BootstrapODPSample(n_sims=DRAWS, random_state=1).fit_transform(theirs)
        return np.nansum(cl.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3))

    runs = {
        "bayesreserve": best_of_three(lambda: br.classical.Bootstrap().fit(ours, seed=1, draws=DRAWS).total),
        f"chainladder {cl.__version__}": best_of_three(oracle),
    }
    for name, (seconds, total) in runs.items():
        print(f"{name:20} {seconds:6.3f} s of CPU, mean {total.mean():,.0f}, sd {total.std():,.0f}")
    fast, slow = (seconds for seconds, _ in runs.values())
    print(f"{slow / fast:.0f} times as fast")

    large = staircase(poisson_square(np.random.default_rng(1), 120, 120), origin_grain="month")
    for draws in (DRAWS // 10, DRAWS):
        tracemalloc.start()
        start = time.process_time()
        kept = br.classical.Bootstrap().fit(large, seed=1, draws=draws).payments.nbytes
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"120 x 120, {draws} draws: {seconds:.1f} s, {kept / 1e6:.0f} MB kept, {(peak - kept) / 1e6:.0f} MB more")


if __name__ == "__main__":
    main()
