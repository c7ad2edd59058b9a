"""Time and memory to turn transactions into triangles, against pandas reading the same file.

Run as ``python -m tests.benchmarks.reading``. Memory is measured in a fresh process.
"""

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


def cpu_times(path):
    """Alternate the readers, so that other load falls on both, and keep each one's best of five."""
    best = dict.fromkeys(READERS, np.inf)
    for _ in range(5):
        for name, read in READERS.items():
            started = time.process_time()
            read(path)
            best[name] = min(best[name], time.process_time() - started)
    return best


def print_peak(path):
    READERS["bayesreserve"](path)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def run(*arguments):
    command = [sys.executable, "-m", "tests.benchmarks.reading", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main():
    ours = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (200_000, 2_000_000):
            path = Path(folder) / f"{rows}.csv"
            run("write", path, rows)
            peak, cpu = float(run("peak", path)), cpu_times(path)
            ours.append(cpu["bayesreserve"])
            print(
                f"{rows:>9,} rows: pandas {cpu['pandas']:.2f} s, read_claims {ours[-1]:.2f} s, "
                f"ratio {ours[-1] / cpu['pandas']:.1f}, peak memory {peak:.2f} GB"
            )
    print(f"Ten times the rows take {ours[1] / ours[0]:.1f} times as long.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, rows]:
            write(path, int(rows))
        case ["peak", path]:
            print_peak(path)
        case _:
            main()
