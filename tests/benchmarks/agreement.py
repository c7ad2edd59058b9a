"""PyMC's own sampler on each model, against ``fit``: python -m tests.benchmarks.agreement [DRAWS] [NAME...]

Nearly all the time goes to PyMC's compiling. The gaps are in Monte Carlo errors, so most should be under 2 and none
much over 3.
"""

import logging
import sys
import warnings

import numpy as np
import pymc as pm
from arviz_stats.base import array_stats

import bayesreserve as br
from bayesreserve import bayesian, sampling

CHAINS = 2
EXPORTED = [*(getattr(bayesian, name) for name in bayesian.__all__), br.portfolio.Hierarchical]
KINDS = {kind.name: kind for kind in EXPORTED if getattr(kind, "name", "")}
FIT = {"seed": 1, "progress": False}
SAMPLE = {
    "nuts_sampler": "pymc",
    "tune": 400,
    "chains": CHAINS,
    "cores": 1,
    "random_seed": 1,
    "progressbar": False,
    "compute_convergence_checks": False,
}


def data_for(name):
    if name == "case":
        return br.datasets.schedule_p("workers_compensation", 7080)
    if name == "hierarchical":
        return {str(company): br.datasets.schedule_p("workers_compensation", company) for company in (1767, 7080)}
    return br.datasets.load("motor")


def gap(ours, theirs, method):
    """The difference in the total's mean or sd, over its Monte Carlo error."""
    totals = ours.total.reshape(sampling.engine.CHAINS, -1), theirs.total.reshape(CHAINS, -1)
    first, second = (each.mean() if method == "mean" else each.std() for each in totals)
    return (second - first) / np.hypot(*(array_stats.mcse(each, method=method) for each in totals))


def main(draws=1000, *names):
    print("| model | mean by fit | by pm.sample | gap | sd by fit | by pm.sample | gap | R-hat by pm.sample |")
    print("|---" * 8 + "|")
    for name in names or KINDS:
        model, data = KINDS[name](), data_for(name)
        joint = isinstance(data, dict)
        ours = br.portfolio.fit(data, model, **FIT) if joint else model.fit(data, **FIT)
        theirs = model.forecast(data, pm.sample(int(draws) // CHAINS, model=model.build(data), **SAMPLE), seed=2)
        r_hat = max(each.diagnostics.r_hat for each in ([theirs[key] for key in data] if joint else [theirs]))
        means = f"{ours.total.mean():,.0f} | {theirs.total.mean():,.0f} | {gap(ours, theirs, 'mean'):+.1f}"
        sds = f"{ours.total.std():,.0f} | {theirs.total.std():,.0f} | {gap(ours, theirs, 'sd'):+.1f}"
        print(f"| {name} | {means} | {sds} | {r_hat:.3f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    main(*sys.argv[1:])
