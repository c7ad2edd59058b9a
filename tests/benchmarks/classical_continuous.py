"""Tee's first simulation study: the error in the number of unreported claims, by method and grain.

Run as ``python -m tests.benchmarks.classical_continuous``.
"""

import time

import numpy as np
import pandas as pd

from bayesreserve.classical import ChainLadder, ContinuousChainLadder
from bayesreserve.validation.comparison import compare
from tests.classical_cases import first_study

SAMPLES = 200


def main():
    rng, errors, seconds = np.random.default_rng(1), [], 0.0
    for _ in range(SAMPLES):
        claims, outcome = first_study(rng)
        reserves = compare(claims, ChainLadder(), grains=["month", "quarter", "year"]).summary()["reserve"]
        reserves["continuous, bandwidths 3.5 and 8"] = ContinuousChainLadder(bandwidths=(3.5, 8)).fit(claims).total
        start = time.process_time()
        reserves["continuous, cross-validated"] = ContinuousChainLadder().fit(claims).total
        seconds += time.process_time() - start
        errors.append(100 * (reserves / outcome - 1))
    table = pd.DataFrame(errors)
    print(pd.DataFrame({"mean absolute error, %": table.abs().mean(), "bias, %": table.mean()}).round(2))
    print(f"A cross-validated 60 x 60 fit takes {seconds / SAMPLES:.2f} s of CPU")


if __name__ == "__main__":
    main()
