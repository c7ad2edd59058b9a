"""Time and memory to turn transactions into triangles, against pandas reading the same file.

Run as ``python -m tests.benchmarks.reading``. Each figure comes from a fresh process.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bayesreserve.reading import read_claims

READERS = {"pandas": pd.read_csv, "bayesreserve": lambda path: read_claims(path, origin_grain="quarter")}


def write(path, rows):
    """Write about two payments a claim, over ten years."""
    rng = np.random.default_rng(1)
    claims = rows // 2
    accident = rng.integers(0, 3653, claims)
    report = np.minimum(accident + rng.exponential(60, claims).astype(int), 3652)
    claim = rng.integers(0, claims, rows)
    payment = np.minimum(report[claim] + rng.exponential(400, rows).astype(int), 3652)
    days = pd.date_range("2015-01-01", periods=3653).strftime("%Y-%m-%d").to_numpy()
    columns = {"claim_id": "C" + pd.Series(claim).astype(str), "accident_date": days[accident[claim]]}
    columns |= {"report_date": days[report[claim]], "payment_date": days[payment]}
    pd.DataFrame(columns | {"amount": rng.lognormal(7, 1.5, rows).round(2)}).to_csv(path, index=False)


def measure(reader, path):
    runs = []
    for _ in range(3):
        cpu, wall = time.process_time(), time.perf_counter()
        READERS[reader](path)
        runs.append((time.process_time() - cpu, time.perf_counter() - wall))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([*min(runs), peak / 1e9]))


def run(*arguments):
    command = [sys.executable, "-m", "tests.benchmarks.reading", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main():
    cpu = {}
    with tempfile.TemporaryDirectory() as folder:
        for rows in (200_000, 2_000_000):
            path = Path(folder) / f"{rows}.csv"
            run("write", path, rows)
            for reader in READERS:
                cpu[rows, reader], wall, peak = json.loads(run(reader, path))
                print(f"{rows:>9,} rows  {reader:<12}  CPU {cpu[rows, reader]:.2f} s  wall {wall:.2f} s  {peak:.2f} GB")
    ours = cpu[2_000_000, "bayesreserve"]
    print(f"CPU time against pandas at 2,000,000 rows: {ours / cpu[2_000_000, 'pandas']:.1f} times")
    print(f"CPU time for ten times the rows: {ours / cpu[200_000, 'bayesreserve']:.1f} times")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, rows]:
            write(path, int(rows))
        case [reader, path]:
            measure(reader, path)
        case _:
            main()
