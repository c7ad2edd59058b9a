"""Speed, as ratios from one run: python -m tests.benchmarks.speed [refit] [workshop] [pymc] [start] [size]

Run it on an otherwise idle Linux machine. The yardstick is chainladder-python's 4,000-replicate bootstrap and
projection of a 10x10 triangle.
"""

import inspect
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import bayesreserve as br

MAIN = (br.LognormalCredibility(), br.BornhuetterFerguson(), br.ThreeParameterLognormal(), br.DoubleChainLadder())
DEFAULT = br.DynamicLognormal()
MOTOR = br.datasets.load("motor")


def seconds(work, repeats=3, warm=True):
    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return median([once() for _ in range(repeats + warm)][warm:])


def yardstick():
    import chainladder as cl

    triangle = cl.load_sample("genins")
    size = "n_sims" if "n_sims" in inspect.signature(cl.BootstrapODPSample).parameters else "n_simulations"
    return seconds(lambda: cl.Chainladder().fit(cl.BootstrapODPSample(**{size: 4000}).fit_transform(triangle)).ibnr_)


def refit_time(model, data=MOTOR):
    return seconds(lambda: model.fit(data, seed=1, progress=False).summary())


def refit():
    unit = yardstick()
    print(f"Yardstick: {unit:.2f} s\n\n| refit on motor | times the yardstick | ESS of the total |\n|---|---|---|")
    for model in (*MAIN, br.DynamicLognormal(), br.ChangingSettlement()):
        ess = model.fit(MOTOR, seed=1, progress=False).diagnostics.ess_bulk
        print(f"| {model.name} | {refit_time(model) / unit:.1f} | {ess:,.0f} |")
    books = [
        br.datasets.schedule_p(*book)
        for panel in ("stable", "rough")
        for book in br.datasets.schedule_p_companies(panel)[::20]
    ]
    br.fit(books[0], seed=1, progress=False)
    total = seconds(lambda: [br.fit(book, seed=1, progress=False).summary() for book in books], 1, False)
    print(f"| dynamic, mean of {len(books)} Schedule P books with incurred | {total / len(books) / unit:.1f} | |")


def workshop():
    from bayesreserve.elicitation.page import RESERVE, Page

    unit = yardstick()
    print("| edit, refit and redraw | experts | times the yardstick |\n|---|---|---|")
    data = br.Claims(MOTOR.paid, [2.6e6] * 10, counts=MOTOR.counts)
    for model, key, low in ((MAIN[1], "loss_ratio", 0.62), (MAIN[3], "delay", 1.3)):
        for experts in (2, 8):
            with tempfile.TemporaryDirectory() as folder:
                shop = br.Workshop(data, model, Path(folder) / "record.toml")
                for k in range(experts):
                    shop.judge(f"Expert {k}", key, br.between(low * (1 + k / 40), low * (1.25 + k / 40)))
                shop.reveal()
                page, edits = Page(shop), count(1)
                page.step.value = RESERVE

                def edit(shop=shop, key=key, low=low, edits=edits):
                    shop.judge("Expert 0", key, br.between(low, low * (1.2 + next(edits) / 100)))

                print(f"| {model.name} | {experts} | {seconds(lambda page=page: page.act(edit)) / unit:.1f} |")


def by_hand(model, data):
    """Sample the built model with pm.sample, as a user would without the engine, and predict.

    PyMC's own sampler is the faster choice for a second call: with nutpie, pm.sample compiles anew each time.
    """
    import pymc as pm

    graph, inputs = model.build(data), model.inputs(data)

    def work():
        trace = pm.sample(
            1000, chains=4, model=graph, nuts_sampler="pymc", cores=2, progressbar=False, random_seed=1
        ).posterior
        draws = {name: v.to_numpy().reshape(4000, *v.shape[2:]) for name, v in trace.data_vars.items()}
        model.predict(draws, inputs, np.random.default_rng(1))

    return work


def pymc():
    print("| model | a second pm.sample and prediction, over a refit |\n|---|---|")
    for model in MAIN:
        print(f"| {model.name} | {seconds(by_hand(model, MOTOR), 1) / refit_time(model):.0f} |", flush=True)


def start():
    def run(*arguments):
        return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 1)

    script = "from tests.benchmarks.speed import *; by_hand(br.DynamicLognormal(), MOTOR)()"
    ours, theirs = run("-m", "bayesreserve", "fit", "motor", "--seed", "1"), run("-c", script)
    print(f"A second command-line run takes {ours:.1f} s, {ours / theirs:.2f} of a plain PyMC script's second run.")


def _sized(model, n):
    """Fit ten years of a simulated book, cut into n periods, and return the time, the checks and the peak memory."""
    rng, ages, months = np.random.default_rng(1), np.arange(n), 120 // n
    shares = (ages + 0.5) * np.exp(-7 * ages / n)
    means = 1e6 * np.outer(rng.lognormal(0, 0.08, n), shares / shares.sum())
    wide = pd.DataFrame(np.where(np.add.outer(ages, ages) < n, means * rng.lognormal(0, 0.3, (n, n)), np.nan))
    read = partial(
        br.Triangle.from_frame, cumulative=False, origin_grain={12: "year", 3: "quarter", 1: "month"}[months]
    )
    counts = (0 * wide + rng.poisson(5000 * months * np.exp(-20 * ages / n), (n, n))) if model.name == "dcl" else None
    data = br.Claims(read(wide), counts=None if counts is None else read(counts))
    model.fit(MOTOR, seed=1, progress=False)
    begun = time.perf_counter()
    forecast = model.fit(data, seed=1, progress=False)
    forecast.summary()
    spent = time.perf_counter() - begun
    # getrusage would report the parent's peak if that were higher.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
    return spent, forecast.diagnostics, peak


def size(models=(*MAIN, DEFAULT), sizes=(10, 40, 120)):
    print("| model | periods | seconds | cost per cell | R-hat | ESS | peak GB |\n|---|---|---|---|---|---|---|")
    for model in models:
        costs = []
        for n in sizes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                spent, checks, peak = pool.submit(_sized, model, n).result()
            costs.append(spent / (n * (n + 1)))
            figures = f"{costs[-1] / costs[0]:.1f} | {checks.r_hat:.3f} | {checks.ess_bulk:,.0f} | {peak:.1f}"
            print(f"| {model.name} | {n} | {spent:.1f} | {figures} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (refit, workshop, pymc, start, size)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
