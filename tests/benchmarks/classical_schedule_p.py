"""Fit every classical method to all Schedule P squares of 1988 to 1997: each must run or refuse by name.

Run as ``python -m tests.benchmarks.classical_schedule_p``. Name methods to run only those; "link-ratios",
the Bayesian model, takes longer than all the rest and runs only when named.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import bayesreserve as br
from bayesreserve.validation.assumptions import check_assumptions
from tests.classical_cases import METHODS


def main():
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    books = {key: br.datasets.schedule_p(*key) for key in br.datasets.schedule_p_companies()}
    stable, named = set(br.datasets.schedule_p_companies("stable")), sys.argv[1:]
    methods = {name: (METHODS | {"link-ratios": br.LinkRatios()})[name] for name in named or METHODS}
    columns, broken = ("ran", "refused", "stable ran", "unconverged", "extreme", "not finite"), 0
    print(f"{len(books)} squares, {len(stable)} of them stable\n{'':28}", *(f"{name:>11}" for name in columns))
    for name, method in methods.items():
        tally = Counter()
        for key, claims in books.items():
            try:
                result = method.fit(claims, seed=1, draws=2000 if name == "link-ratios" else 400, progress=False)
            except br.DataError:
                tally["refused"] += 1
                continue
            tally.update({"ran": 1, "stable ran": key in stable, "unconverged": not result.converged})
            tally["extreme"] += any("extreme draws" in note for note in result.notes)
            tally["not finite"] += not np.isfinite(result.total).all()
        broken += tally["not finite"]
        print(f"{name:28}", *(f"{tally[column]:11d}" for column in columns), flush=True)
    if not named:
        print("Share of stable squares on which each assumption is rejected at 5%")
        print(sum(check_assumptions(books[key])["rejected"] for key in stable) / len(stable))
    sys.exit(bool(broken))


if __name__ == "__main__":
    main()
