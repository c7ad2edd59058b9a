"""Hierarchical against separate fits: python -m tests.benchmarks.portfolio_holdout [--groups N] [--rivals bf,default]

Deals each Schedule P line's panel companies into portfolios of 12, four from each third by size, and holds out the
latest three diagonals of 1988-1997. Every model sees paid amounts and premium only. The score is the CRPS of the
held-out cells' sum. "alone" is the hierarchical model given one segment at a time, which isolates the pooling.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve import portfolio
from bayesreserve.validation import scores
from bayesreserve.validation.holdout import Holdout

DIAGONALS, EACH, DRAWS = 3, 4, 1000
THIRDS = ("thin", "middle", "thick")
RIVALS = {"bf": br.BornhuetterFerguson(), "default": br.DynamicLognormal()}


def portfolios(count, seed):
    """Yield portfolios of one line each, the lines in turn, as {name: (third, holdout)}."""
    rng, lines = np.random.default_rng(seed), {}
    for line, company in (*br.datasets.schedule_p_companies("stable"), *br.datasets.schedule_p_companies("rough")):
        data = br.datasets.schedule_p(line, company)
        held = Holdout.latest(br.Claims(paid=data.paid, premium=data.premium), DIAGONALS)
        lines.setdefault(line, []).append((f"{line} {company}", held))
    dealt = []
    for books in lines.values():
        thirds = np.array_split(np.argsort([held.seen.paid.to_date.sum() for _, held in books]), 3)
        thirds = [rng.permutation(each) for each in thirds]
        for turn in range(len(thirds[-1]) // EACH):
            rows = [(t, k) for t, each in zip(THIRDS, thirds, strict=True) for k in each[turn * EACH :][:EACH]]
            dealt.append((turn, {books[k][0]: (third, books[k][1]) for third, k in rows}))
    return [group for _, group in sorted(dealt, key=lambda pair: pair[0])[:count]]


def together(segments):
    result = portfolio.fit(segments, portfolio.Hierarchical(), seed=1, draws=2 * DRAWS, workers=1, progress=False)
    return {name: result[name] for name in result.names}


def separately(rival, name, data):
    if rival == "alone":
        return together({name: data}).get(name)
    try:  # One run without the retry, to save time.
        return RIVALS[rival]._attempt(RIVALS[rival]._checked_inputs(data), 1, DRAWS, False)
    except br.DataError:
        return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, default=16)
    parser.add_argument("--rivals", default="alone,bf,default")
    parser.add_argument("--thirds", default="thin")
    parser.add_argument("--seed", type=int, default=1)
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", UserWarning)
    for number, group in enumerate(portfolios(given.groups, given.seed)):
        joint = together({name: held.seen for name, (_, held) in group.items()})
        for name, (third, held) in group.items():
            fits = {"hierarchical": joint.get(name)}
            if third in given.thirds:
                fits |= {rival: separately(rival, name, held.seen) for rival in given.rivals.split(",")}
            for model, fit in fits.items():
                row = {"group": number, "segment": name, "third": third, "model": model, "refused": fit is None}
                if fit is not None:
                    draws, outcome = held.predicted(fit).sum(axis=1), held.actual.sum()
                    row |= {"crps": scores.crps(draws, outcome), "converged": float(fit.converged)}
                    row["cover"] = float(5 <= scores.percentile(draws, outcome) <= 95)
                rows.append(row)
        print(f"{number + 1} portfolios, {time.process_time():.0f} s of CPU", flush=True)

    table = pd.DataFrame(rows)
    figures = {"segment": "count", "refused": "sum", "converged": "mean", "cover": "mean"}
    print(table.groupby(["third", "model"]).agg(figures).round(2))
    for third in given.thirds.split(","):
        crps = table[table["third"] == third].pivot(index="segment", columns="model", values="crps")
        for rival in given.rivals.split(","):
            logs = np.log(crps["hierarchical"] / crps[rival]).replace([np.inf, -np.inf], np.nan).dropna()
            low, middle, high = np.exp(logs.mean() + np.array([-1.96, 0, 1.96]) * logs.sem())
            print(
                f"{third}, against {rival}: CRPS ratio {middle:.2f} (95% interval {low:.2f} to {high:.2f}), "
                f"better on {(logs < 0).sum()} of {len(logs)}"
            )


if __name__ == "__main__":
    main()
