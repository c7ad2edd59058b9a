"""Run the sampler, check its draws, and try once more if they are poor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from bayesreserve.data import DataError
from bayesreserve.results import Diagnostics, Posterior
from bayesreserve.sampling import discrete, graphs
from bayesreserve.sampling.graphs import Graph, say
from bayesreserve.sampling.inputs import Inputs

if TYPE_CHECKING:
    from bayesreserve.sampling.compiler import Runnable

Columns: TypeAlias = dict[str, NDArray[Any]]
T = TypeVar("T")

CHAINS = 4
# Cells times iterations past which a run is long enough to deserve a progress bar.
_LONG_RUN = 2_000_000
# Cells past which one pilot run does not reach the posterior, so that a second follows.
_MANY_CELLS = 150
_PILOT = {"chains": 2, "tune": 80, "draws": 15, "maxdepth": 5}
# A peak whose log density is lower by this much for each parameter would have to be 20 times as wide, in every
# direction, to hold as much probability.
_NEGLIGIBLE = 3.0
_LEAST_GAP = 30.0
_RESTARTED = "A chain stuck where the posterior is negligible, so the run was repeated from the other chains' draws."
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
}


def sample(
    source: Graph | Any,
    inputs: Inputs,
    *,
    seed: int,
    draws: int,
    any_shape: bool = False,
    after: Diagnostics | None = None,
    progress: bool = False,
) -> Posterior:
    """Draw from the posterior of a graph with these inputs, or of a ``pm.Model`` with the data that it holds.

    ``any_shape`` promises that the graph reads no length as a Python number, so that one trace
    serves every shape. ``after`` holds the checks of a poor run: divergences call for smaller steps, and
    chains that mix slowly for a longer run.
    """
    later: list[Any] = []
    if is_model(source):
        continuous, later = discrete.set_aside(source)
        runnable = graphs.from_model(continuous, progress)
    else:
        runnable = graphs.from_graph(source, inputs, any_shape, progress)
    settings = {"tune": 300, "target_accept": 0.85, **inputs.sampler}
    thin = 1
    if after is not None:
        rejected = (1 - settings["target_accept"]) / (10 if after.diverged else 2)
        settings |= {"tune": 2 * settings["tune"], "target_accept": 1 - rejected}
        thin = 1 if after.mixed else 4
    length = -(-draws // CHAINS) * thin
    cells = inputs.claims.timeline.past.sum()
    long_run = bool(progress and cells * length * CHAINS > _LONG_RUN)
    if long_run:
        say(f"Sampling {CHAINS} chains of {settings['tune'] + length:,} steps.")
    runnable = _rounded(runnable, seed, pilots=2 if cells > _MANY_CELLS else 1)
    settings |= {"draws": length, "chains": CHAINS, "seed": seed, "progress_bar": long_run}
    columns, stats = _chains(runnable, thin, **settings)
    if runnable.tape is not None and (stranded := _stranded(stats["lp"], runnable.tape.size)).any():
        runnable = runnable.starting_among(columns["position"][~stranded])
        runnable = replace(runnable, notes=[*runnable.notes, _RESTARTED])
        columns, stats = _chains(runnable, thin, **settings)
    posterior = _posterior(runnable, columns, stats)
    return discrete.drawn_after(posterior, source, later, seed) if later else posterior


def sample_checked(
    source: Graph | Any,
    inputs: Inputs,
    use: Callable[[Posterior], tuple[T, Sequence[Diagnostics]]],
    *,
    seed: int,
    draws: int,
    any_shape: bool = False,
    progress: bool = False,
) -> T:
    """Sample, and sample once more with stricter settings if the draws are poor.

    ``use`` turns a posterior into the result, and gives the checks of each forecast in it. A source that is a
    posterior already is used as it is.
    """
    if isinstance(source, Posterior):
        return use(source)[0]
    run: dict[str, Any] = {"seed": seed, "draws": draws, "any_shape": any_shape, "progress": progress}
    result, checks = use(sample(source, inputs, **run))
    poor = [each for each in checks if each.diverged or not each.mixed]
    if not poor:
        return result
    if progress:
        say("The first run was poor; sampling again with stricter settings.")
    del result  # It may take most of the memory.
    worst = max(poor, key=lambda each: (not each.mixed, each.r_hat))
    return use(replace(sample(source, inputs, after=worst, **run), retried=True))[0]


def is_model(source: Any) -> bool:
    """Tell whether something is a ``pm.Model``, without importing PyMC."""
    return hasattr(source, "free_RVs")


def _posterior(runnable: Runnable, columns: Columns, stats: Columns) -> Posterior:
    from bayesreserve.sampling.trace import ASSERTION, LOG_PRIOR, broken_assertion

    drawn = runnable.name_draws(columns)
    for name, held in drawn.items():
        if name.startswith(ASSERTION) and not held.all():
            raise broken_assertion(name.split("/", 2)[2])
    values = {name: drawn[name] for name in runnable.dims}
    dims = {
        name: tuple(dim or f"{name}_dim_{k}" for k, dim in enumerate(runnable.dims[name] or [None] * (each.ndim - 1)))
        for name, each in values.items()
    }
    log_prior = {name.removeprefix(LOG_PRIOR): each for name, each in drawn.items() if name.startswith(LOG_PRIOR)}
    return Posterior(values, dims, runnable.labels, stats, CHAINS, log_prior, runnable.notes)


def _chains(runnable: Runnable, thin: int, **settings: Any) -> tuple[Columns, Columns]:
    """Run nutpie, and return the draws and the sampler's statistics, chain after chain and without the warm-up."""
    from bayesreserve.sampling.deferred import nutpie

    # A blocking call would swallow Ctrl-C and return half a trace.
    sampler = nutpie.sample(runnable.model, return_raw_trace=True, blocking=False, **settings)
    try:
        draws, stats = sampler.wait().get_arrow_trace()
    except RuntimeError as error:
        raise DataError(
            "The sampler found no parameters under which these data are possible. Check that the "
            f"judgements are in the data's units, or try another model. It said: {str(error).splitlines()[0]}"
        ) from error
    except KeyboardInterrupt:
        sampler.cancel()
        raise

    def column(batches: Any, name: str, *shape: int) -> NDArray[Any]:
        chains = [_from_arrow(batch.column(name)).reshape(batch.num_rows, *shape) for batch in batches]
        return np.concatenate([chain[settings["tune"] :: thin] for chain in chains])

    columns = {name: column(draws, name, *shape) for name, shape in runnable.model.shapes.items()}
    return columns, {ours: column(stats, theirs) for theirs, ours in _STATS.items()}


def _stranded(log_density: NDArray[Any], parameters: int) -> NDArray[Any]:
    """Mark the draws of any chain that spent time on a peak too low to matter.

    Two chains must agree on the higher ground, as one alone could be caught in the neck of a funnel.
    """
    by_chain = log_density.reshape(CHAINS, -1)
    floors = np.quantile(by_chain, 0.02, axis=1)
    low = floors < np.sort(floors)[-2] - max(_NEGLIGIBLE * parameters, _LEAST_GAP)
    return np.repeat(low, by_chain.shape[1])


def _rounded(runnable: Runnable, seed: int, pilots: int) -> Runnable:
    """Fit the sampler's axes to the posterior by short pilot runs, whose draws are then thrown away."""
    from bayesreserve.sampling import axes

    tape = runnable.tape
    if tape is None or not axes.affordable(tape):
        return runnable
    pilot = runnable
    for _ in range(pilots):
        columns, _stats = _chains(pilot, 5, seed=seed, progress_bar=False, **_PILOT)
        tape, from_model = axes.rounded(tape, columns["position"])
        pilot = replace(runnable, start=np.zeros(tape.size)).along(tape)
    # The chains start as far apart as ever. Started where the pilots ended, they could not show a second peak.
    return runnable.along(tape, from_model)


def _from_arrow(column: Any) -> NDArray[Any]:
    import pyarrow

    values = pyarrow.array(column)
    return np.asarray((values.flatten() if hasattr(values, "flatten") else values).to_numpy(zero_copy_only=False))
