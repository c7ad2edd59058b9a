"""The cost of the double chain ladders on ``motor``. Run as ``python -m tests.benchmarks.dcl_speed``."""

import time

import bayesreserve as br


def main():
    motor = br.datasets.load("motor")
    for model, draws in (
        (br.DoubleChainLadder(), 4000),
        (br.classical.DoubleChainLadderBootstrap(), 10_000),
        (br.classical.DoubleChainLadderBootstrap(parameter_error=False), 10_000),
    ):
        runs = []
        for seed in range(4):  # The fastest is kept, as the first also compiles.
            wall, cpu = time.perf_counter(), time.process_time()
            forecast = model.fit(motor, seed=seed, draws=draws, progress=False)
            runs.append((time.perf_counter() - wall, time.process_time() - cpu))
        wall, cpu = min(runs)
        print(
            f"{model.name}, {draws:,} draws: {wall:.2f} s, {cpu:.2f} s of CPU; mean {forecast.total.mean():,.0f}, "
            f"sd {forecast.total.std():,.0f}, {forecast.diagnostics.ess_bulk:,.0f} effective draws"
        )


if __name__ == "__main__":
    main()
