"""Two workers against one: python -m tests.benchmarks.portfolio_workers [MODEL] [--save] [--only 2] [--segments N]

Fits the 381 Schedule P panel triangles with one worker on one core, then with two workers on two cores, each in a
new process whose start-up is counted. Needs Linux and two idle cores. With --save the fits go to an output folder
and do not stay in memory, whose use is then shown; saving takes longer than fitting with bf.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import psutil

import bayesreserve as br
from bayesreserve import portfolio
from bayesreserve.spec import make_model


def run(given):
    """Fit once in this process, and print the time, the result and the memory in use as segments finish."""
    panels = [*br.datasets.schedule_p_companies("stable"), *br.datasets.schedule_p_companies("rough")]
    segments = {
        f"{line} {company}": br.datasets.schedule_p(line, company) for line, company in panels[: given.segments]
    }
    me, memory, over = psutil.Process(), [], threading.Event()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:

        def watch():
            while not over.wait(0.5):
                used = sum(each.memory_info().rss for each in (me, *me.children())) / 1e6
                memory.append((len(list(Path(folder).glob("*.nc"))), used))

        watcher, start = threading.Thread(target=watch, daemon=True), time.perf_counter()
        watcher.start()
        settings = {"seed": 1, "draws": given.draws, "workers": given.workers, "progress": False}
        result = portfolio.fit(
            segments, make_model(given.model), correlation=0.25, output=folder if given.save else None, **settings
        )
        seconds = time.perf_counter() - start
        over.set()
        watcher.join()
        saved = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
    count = len(result.names)
    peaks = [max((used for done, used in memory if done <= share * count), default=0) for share in (0.25, 0.5, 1)]
    last = result.summary().iloc[-1]
    figures = {"seconds": seconds, "peaks": peaks, "saved": saved, "fitted": count, "refused": len(result.failures)}
    print(json.dumps(figures | {"sum": [last["reserve"], last["sd"]]}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="dynamic")
    parser.add_argument("--segments", type=int, default=381)
    parser.add_argument("--draws", type=int, default=4000)
    parser.add_argument("--save", action="store_true")
    parser.add_argument("--only", type=int, choices=(1, 2), help="run only this number of workers")
    parser.add_argument("--workers", type=int, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.workers:
        return run(given)
    cores, runs = sorted(os.sched_getaffinity(0)), []
    if len(cores) < 2:
        raise SystemExit("This benchmark needs two cores.")
    for workers in [given.only] if given.only else [1, 2]:
        os.sched_setaffinity(0, cores[:workers])
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], f"--workers={workers}"]
        runs.append(each := json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))
        print(f"Workers: {workers}. {each['fitted']} fitted and {each['refused']} refused in {each['seconds']:.1f} s.")
        if given.save:
            peaks = ", ".join(f"{peak:,.0f}" for peak in each["peaks"])
            print(f"{each['saved']:,.0f} MB saved. Peak memory by a quarter, half and all of the segments: {peaks} MB.")
    if not given.only:
        print(f"Two workers are {runs[0]['seconds'] / runs[1]['seconds']:.2f} times as fast.")
        print(f"The results are {'identical' if runs[0]['sum'] == runs[1]['sum'] else 'DIFFERENT'}.")


if __name__ == "__main__":
    main()
