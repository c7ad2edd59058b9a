"""Calibration on Schedule P: python -m tests.benchmarks.calibration [MODEL ...] [--plot FILE] [--all-squares]

Fits accident years 1988-1997 as known at the end of 1997, and scores the total paid up to lag 10. Each fit
is appended to .benchmarks/ as it ends, so a rerun resumes. Delete that folder after changing a model.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesreserve as br
from bayesreserve.results.canvas import BLUE, GREY, ORANGE, canvas
from bayesreserve.validation import scores
from tests.helpers import ROOT

PANELS = ("stable", "rough")
# The default is run as users run it. The others take one run of 1,000 draws, without the retry.
MODELS = {
    "mack": br.classical.Mack(),
    "default": br.DynamicLognormal(),
    "default-paid": br.DynamicLognormal(use_incurred=False),
    "csr": br.ChangingSettlement(),
    "lognormal3": br.ThreeParameterLognormal(),
    "lognormal": br.LognormalCredibility(),
    "bf": br.BornhuetterFerguson(),
}


def fit(name, data, draws):
    model = MODELS[name]
    if name == "mack" or draws == 4000:
        return model.fit(data, seed=1, progress=False)
    return model._attempt(model._checked_inputs(data), 1, draws, False)


def score(name, line, company, draws):
    data, later = (br.datasets.schedule_p(line, company, outcome=known) for known in (False, True))
    outcome, start = float((later.paid.to_date - data.paid.to_date).sum()), time.process_time()
    try:
        result = fit(name, data, draws)
    except br.DataError as error:
        return {"refused": str(error)}
    total = scores.estimate_distribution(result, result.cells, result.total) if name == "mack" else result.total
    return {
        "percentile": scores.percentile(total, outcome),
        "crps": scores.crps(total, outcome),
        "finite": bool(np.isfinite(total).all()),
        "converged": result.converged if draws == 4000 else None,
        "seconds": time.process_time() - start,
    }


def run(name, books, draws, store):
    store.parent.mkdir(exist_ok=True)
    lines = store.read_text().splitlines() if store.exists() else []
    done = {(row["line"], row["company"]): row for row in map(json.loads, (x for x in lines if x.endswith("}")))}
    with store.open("a") as file:
        for line, company in (book for book in books if book not in done):
            done[line, company] = {"line": line, "company": company, **score(name, line, company, draws)}
            print("\n" + json.dumps(done[line, company]), file=file, flush=True)
    columns = ["line", "company", "percentile", "crps", "finite", "converged", "seconds", "refused"]
    return pd.DataFrame([done[book] for book in books], columns=columns).set_index(["line", "company"])


def panel(name, which):
    draws = 4000 if name.startswith("default") else 1000
    return run(name, br.datasets.schedule_p_companies(which), draws, ROOT / ".benchmarks" / f"{name}.jsonl")


def figures(table, mack):
    fitted = table[table["refused"].isna()]
    place, ratio = fitted["percentile"], (fitted["crps"] / mack["crps"]).replace(np.inf, np.nan).dropna()
    converged = fitted["converged"].dropna().astype(float)
    return {
        "fitted": f"{len(fitted)}",
        "KS": f"{100 * stats.kstest(place / 100, 'uniform').statistic:.1f}",
        "90% cover": f"{place.between(5, 95).mean():.3f}",
        "above p99.5": f"{(place > 99.5).mean():.1%}",
        "CRPS to Mack": f"{stats.gmean(ratio):.2f}",
        "converged": f"{converged.mean():.1%}" if len(converged) else "–",
    }


def plot(path):
    figure, panels = canvas("Where outcomes fell in each forecast: a straight line is calibrated", 1, 2, (9, 4.4))
    shown = (("mack", "Mack", GREY), ("default-paid", "Default, paid alone", ORANGE), ("default", "Default", BLUE))
    for axes, which in zip(panels, PANELS, strict=True):
        for name, label, colour in shown:
            places = np.sort(panel(name, which)["percentile"].dropna())
            axes.plot(np.linspace(0, 100, len(places)), places, color=colour, label=label, linewidth=2)
        band = 136 / np.sqrt(len(places))
        axes.fill_between([0, 100], [-band, 100 - band], [band, 100 + band], color=GREY, alpha=0.15, linewidth=0)
        axes.set(xlim=(0, 100), ylim=(0, 100), title=f"{len(places)} {which} triangles", xlabel="Rank of outcome (%)")
    panels[0].set_ylabel("Percentile in the forecast")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=100)


def all_squares():
    """Check that every square outside the panels gets a finite forecast or a reason."""
    panels = {book for which in PANELS for book in br.datasets.schedule_p_companies(which)}
    others = [book for book in br.datasets.schedule_p_companies() if book not in panels]
    table = run("default", others, 100, ROOT / ".benchmarks" / "other-squares.jsonl")
    print(f"{len(others)} other squares: {table['finite'].sum()} finite forecasts. Refused:")
    print(table["refused"].str.split(": ", n=1).str[1].value_counts().to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--all-squares", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    for k, name in enumerate(arguments.models):
        stable, rough = (figures(panel(name, which), panel("mack", which)) for which in PANELS)
        if not k:
            print(f"| model | {' | '.join(stable)} |\n{'|---' * (len(stable) + 1)}|")
        print(f"| {name} | {' | '.join(f'{stable[key]} / {rough[key]}' for key in stable)} |", flush=True)
    if arguments.plot:
        plot(arguments.plot)
    if arguments.all_squares:
        all_squares()
