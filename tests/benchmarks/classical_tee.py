"""Tee's (2017) bootstrap prediction errors of the Estonian total, beside ours.

Run as ``python -m tests.benchmarks.classical_tee``.
"""

from dataclasses import replace

import bayesreserve as br
from tests.classical_cases import TEE, tee_bootstrap


def main():
    data = br.datasets.load("estonian")
    print(
        "| table | adjustment | printed | ours | gap | bootstrap sd | printed PPE | ours | printed negatives | ours |"
    )
    for (table, adjustment), (error, ppe, negatives) in TEE.items():
        model = tee_bootstrap(table, adjustment)
        regular = model.prediction_errors(data, seed=1, draws=10_000)
        other = replace(model, procedure="ppe").prediction_errors(data, seed=1, draws=10_000)
        ours, sd = regular.loc["Total", ["prediction_error", "bootstrap_sd"]]
        amounts = [f"{each / 1000:,.0f}" for each in (error, ours, sd, ppe, other.loc["Total", "prediction_error"])]
        cells = [table, adjustment, *amounts[:2], f"{ours / error - 1:+.1%}", *amounts[2:]]
        print("|", " | ".join([*cells, f"{negatives:,}", f"{regular.attrs['negatives']:,}"]), "|")


if __name__ == "__main__":
    main()
