"""Results and refit times against an earlier commit: python -m tests.benchmarks.earlier_commit COMMIT [NAME...]

Each version runs in its own process, and the two take turns. Run it in a clone, on an otherwise idle machine. The gaps
are in standard errors, found from the scatter over seeds, so most should be under 2 and none much over 3.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
SEEDS = range(1, 9)
# Each model's class, and the books that it is fitted to: bundled names, or Schedule P lines and companies.
BOOKS = ["taylor_ashe", "motor", ["workers_compensation", 7080]]
MODELS = {
    "lognormal": ("LognormalCredibility", BOOKS),
    "lognormal3": ("ThreeParameterLognormal", BOOKS),
    "dynamic": ("DynamicLognormal", BOOKS),
    "bf": ("BornhuetterFerguson", BOOKS),
    "dcl": ("DoubleChainLadder", ["motor", "motor_bi", "motor_pd"]),
    "csr": ("ChangingSettlement", BOOKS),
    "link-ratios": ("LinkRatios", BOOKS),
    "hierarchical": ("Hierarchical", [["workers_compensation", 7080, 1767, 86, 337]]),
}
WORKER = """
import json, sys, time, warnings
import bayesreserve as br

warnings.simplefilter("ignore")
for line in sys.stdin:
    kind, book, seed = json.loads(line)
    if isinstance(book, str):
        books = [br.datasets.load(book)]
    else:
        books = [br.datasets.schedule_p(book[0], company) for company in book[1:]]
    begun = time.process_time()
    if kind == "Hierarchical":
        segments = {str(k): each for k, each in enumerate(books)}
        total = br.portfolio.fit(segments, br.portfolio.Hierarchical(), seed=seed, progress=False).total
    else:
        total = getattr(br, kind)().fit(books[0], seed=seed, progress=False).total
    print(json.dumps([time.process_time() - begun, total.mean(), total.std()]), flush=True)
"""


def worker(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, env=environment, **pipes)


def fitted(process, kind, book, seed):
    """One fit's CPU time, and its total's mean and sd."""
    print(json.dumps([kind, book, seed]), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compared(versions, kind, book):
    # The first fit, with seed 0, only warms up.
    runs = np.array([[fitted(each, kind, book, seed) for each in versions] for seed in (0, *SEEDS)])[1:]
    then, now = runs.mean(axis=0)
    gaps = (now - then) / np.sqrt(runs.var(axis=0, ddof=1).sum(axis=0) / len(runs))
    time = np.median(runs[:, 1, 0] / runs[:, 0, 0])
    return " | ".join([f"{time:.2f}", *(f"{now[k] / then[k]:.3f} | {gaps[k]:+.1f}" for k in (1, 2))])


def main(commit, *names):
    print(f"| model | book | CPU time, to {commit} | mean | gap | sd | gap |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        with worker(folder) as earlier, worker(ROOT) as current:
            for name in names or MODELS:
                kind, books = MODELS[name]
                for book in books:
                    print(f"| {name} | {book} | {compared((earlier, current), kind, book)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
