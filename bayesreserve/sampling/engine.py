"""Compile a graph once for each structure, and sample it with any data."""

from __future__ import annotations

import sys
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesreserve.data import Claims, DataError, Floats, Label
from bayesreserve.results import Posterior

Graph: TypeAlias = Callable[[Mapping[str, Any]], None]

CHAINS = 4
_KEPT_GRAPHS = 48
# Cells times iterations past which a run is long enough to deserve a progress bar.
_LONG_RUN = 2_000_000
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
}


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data and priors of one fit, as scaled arrays.

    Attributes
    ----------
    claims
        The data that they came from.
    arrays
        Become ``pm.Data``. Other values reuse the compiled graph; other names or shapes compile anew.
    observed
        Become ``pm.Data`` of any length. They are emptied for the prior predictive.
    coords
        Labels of the parameters' dimensions, besides "origin" and "age".
    notes
        What was assumed on the user's behalf.
    extra
        Anything else that the prediction needs, such as the scale.
    """

    claims: Claims
    arrays: Mapping[str, ArrayLike] = field(default_factory=dict)
    observed: Mapping[str, ArrayLike] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def labels(self) -> dict[str, Sequence[Label]]:
        """The labels of every dimension."""
        return {"origin": self.claims.timeline.origins, "age": self.claims.timeline.ages, **self.coords}

    def values(self) -> dict[str, NDArray[Any]]:
        """Return every array as 64-bit integers or floats."""
        return {name: _standard(value) for name, value in {**self.arrays, **self.observed}.items()}


@dataclass(frozen=True)
class _Compiled:
    model: Any
    data_names: frozenset[str]
    dims: dict[str, tuple[str, ...]]


_cache: OrderedDict[Hashable, _Compiled] = OrderedDict()
_lock = threading.Lock()
_compiled_so_far = 0


def compilations() -> int:
    """Count the graphs compiled in this process."""
    return _compiled_so_far


def build(graph: Graph, inputs: Inputs, *, frozen: bool = False) -> Any:
    """Make the PyMC model. ``frozen`` fixes the sizes of its dimensions, which makes it faster."""
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model(coords=inputs.labels, check_bounds=not frozen) as model:
        if frozen:
            model.dim_lengths.update({dim: pt.constant(len(v), dtype="int64") for dim, v in inputs.labels.items()})
        data = {}
        for name, value in inputs.values().items():
            # Named apart from the parameters, so that a graph can use one word for both.
            data[name] = pm.Data(f"{name}_data", value)
            if name in inputs.arrays and value.ndim:
                data[name] = pt.specify_shape(data[name], value.shape)
        graph(data)
    return model


def sample(
    graph: Graph, inputs: Inputs, *, seed: int, draws: int, strict: bool = False, progress: bool = False
) -> Posterior:
    """Draw from the graph's posterior. ``strict`` takes smaller steps and keeps one draw in three."""
    import nutpie

    values = inputs.values()
    compiled = _compiled(graph, inputs, values, progress)
    used = {f"{name}_data": value for name, value in values.items() if f"{name}_data" in compiled.data_names}
    thin, tune, target_accept = (3, 1000, 0.97) if strict else (1, 400, 0.85)
    length = -(-draws // CHAINS)
    long_run = progress and inputs.claims.timeline.past.sum() * length * thin * CHAINS > _LONG_RUN
    if long_run:
        say(f"Sampling {CHAINS} chains of {tune + length * thin:,} steps.")
    sampler = nutpie.sample(
        compiled.model.with_data(**used),
        draws=length * thin,
        tune=tune,
        chains=CHAINS,
        seed=seed,
        target_accept=target_accept,
        progress_bar=bool(long_run),
        return_raw_trace=True,
        blocking=False,  # A blocking call would swallow Ctrl-C and return half a trace.
    )
    try:
        draw_batches, stat_batches = sampler.wait().get_arrow_trace()
    except RuntimeError as error:
        raise DataError(
            "The sampler found no parameters under which these data are possible. Check that the "
            f"judgements are in the data's units, or try another model. It said: {str(error).splitlines()[0]}"
        ) from error
    except BaseException:
        sampler.cancel()
        raise

    def column(batches: Any, name: str, shape: tuple[int, ...] = ()) -> NDArray[Any]:
        chains = [_from_arrow(batch.column(name)).reshape(batch.num_rows, *shape)[tune:] for batch in batches]
        return np.concatenate(chains)

    shapes = compiled.model.shapes
    parameters = {name: column(draw_batches, name, shapes[name])[::thin].copy() for name in compiled.dims}
    stats = {ours: column(stat_batches, theirs)[::thin] for theirs, ours in _STATS.items()}
    return Posterior(parameters, compiled.dims, inputs.labels, stats, CHAINS)


def say(message: str) -> None:
    """Report progress on standard error."""
    print(message, file=sys.stderr, flush=True)


def _compiled(graph: Graph, inputs: Inputs, values: Mapping[str, NDArray[Any]], progress: bool) -> _Compiled:
    global _compiled_so_far
    layout = {(k, v.dtype.kind, v.shape if k in inputs.arrays else v.ndim) for k, v in values.items()}
    key = (graph, frozenset(layout), frozenset((dim, len(v)) for dim, v in inputs.labels.items()))
    with _lock:
        if key not in _cache:
            if progress:
                say("Compiling the model. This takes some seconds, once for each shape of triangle.")
            _cache[key] = _compile(build(graph, inputs, frozen=True))
            _compiled_so_far += 1
            if len(_cache) > _KEPT_GRAPHS:
                _cache.popitem(last=False)
        _cache.move_to_end(key)
        return _cache[key]


def _compile(model: Any) -> _Compiled:
    import nutpie

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(could not link to a BLAS|Cannot cache compiled).*")
        compiled = nutpie.compile_pymc_model(model)
    size = compiled.n_dim

    # nutpie's own starting points come from the data that the graph was compiled with, so the draws
    # would depend on what was fitted first.
    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-1, 1, size)

    shared = [*compiled.logp_func.get_shared(), *compiled.expand_func.get_shared()]
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    dims = {
        name: tuple(
            dim or f"{name}_dim_{axis}"
            for axis, dim in enumerate(model.named_vars_to_dims.get(name) or [None] * len(compiled.shapes[name]))
        )
        for name in names
    }
    return _Compiled(replace(compiled, initial_point_func=start), frozenset(v.name for v in shared), dims)


def _from_arrow(column: Any) -> NDArray[Any]:
    import pyarrow

    values = pyarrow.array(column)
    return np.asarray((values.flatten() if hasattr(values, "flatten") else values).to_numpy(zero_copy_only=False))


def _standard(value: ArrayLike) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind in "iu":
        return array.astype(np.int64)
    # The sampler magnifies any difference in the last digits. Keeping 32 bits gives the same draws
    # whatever the currency unit.
    mantissa, exponent = np.frexp(np.where(np.abs(array * 1.0) < 1e-13, 0.0, array * 1.0))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**32), exponent - 32), dtype=np.float64)
