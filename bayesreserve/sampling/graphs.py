"""From a graph and its inputs, or from a PyMC model, to what the sampler runs.

A built-in graph is traced once for each structure, and kept. A user's could read anything, so it is traced anew
for each fit. Every new trace is checked against PyMC's own density.
"""

from __future__ import annotations

import logging
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayesreserve.sampling.fingerprint import fingerprint
from bayesreserve.sampling.inputs import Inputs

if TYPE_CHECKING:
    from bayesreserve.sampling.compiler import Runnable
    from bayesreserve.sampling.trace import Trace
    from bayesreserve.sampling.tracing import TracedModel

Graph: TypeAlias = Callable[[Any], None]

_KEPT_GRAPHS = 48
# The modules whose code and constants a built-in graph can read.
_MODEL_MODULES = ("bayesreserve.bayesian", "bayesreserve.portfolio.hierarchical", "bayesreserve.portfolio.pooling")

_cache: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.RLock()
_compiled_so_far = 0


def compilations() -> int:
    """Count the built-in graphs that this process has traced or read, and the graphs compiled to machine code."""
    return _compiled_so_far


def say(message: str) -> None:
    """Report progress on standard error."""
    print(message, file=sys.stderr, flush=True)


def data_name(name: str) -> str:
    """Name an input's ``pm.Data``: apart from the parameters, so that a graph can use one word for both."""
    return f"{name}_data"


def is_built_in(code: Any) -> bool:
    """Tell whether a function or a class is this package's own."""
    return str(getattr(code, "__module__", "")).startswith("bayesreserve.")


def build(graph: Graph, inputs: Inputs) -> Any:
    """Make the PyMC model."""
    logging.getLogger("pytensor.configdefaults").addFilter(_not_about_c)
    import pymc as pm

    with pm.Model(coords=inputs.labels, model=None) as model:
        graph(inputs._record(lambda name, value: pm.Data(data_name(name), value)))
    return model


def from_graph(graph: Graph, inputs: Inputs, any_shape: bool, progress: bool) -> Runnable:
    """Make a graph ready to sample with these inputs."""
    if progress and not _kernel_is_compiled():
        say("Loading the sampler. The first run on a machine also compiles it, which takes some seconds.")
    code = [graph, *inputs._record_types()]
    with _lock:
        if not all(map(is_built_in, code)):
            return from_model(build(graph, inputs), progress)
        from bayesreserve.sampling import compiler, stored_traces
        from bayesreserve.sampling.elementwise import UnsupportedError
        from bayesreserve.sampling.trace import LENGTH

        labels = sorted(inputs.labels) if any_shape else {dim: list(each) for dim, each in inputs.labels.items()}
        key = fingerprint(*code, repr((inputs._structure(any_shape), labels)), inside=_MODEL_MODULES)
        trace = _cache.get(key) or stored_traces.fetch(key)
        if trace is not None:
            _remember(key, trace)
            data = {data_name(name): value for name, value in inputs.values().items()}
            data |= {LENGTH + dim: np.array(len(each)) for dim, each in inputs.labels.items()}
            try:
                return compiler.from_trace(trace, data, inputs.labels)
            except (UnsupportedError, KeyError):  # These data take another branch, or the graph makes data itself.
                pass
        if progress and "pymc" not in sys.modules:
            say("Loading PyMC to read the model. Later fits of this model will start sooner.")
        runnable, trace = _traced(build(graph, inputs), progress)
        if runnable.tape is not None:
            _remember(key, trace)
            stored_traces.keep(key, trace)
        return runnable


def from_model(model: Any, progress: bool) -> Runnable:
    """Make a PyMC model ready to sample, with the data that it holds."""
    with _lock:
        return _traced(model, progress)[0]


def _traced(model: Any, progress: bool) -> tuple[Runnable, Trace]:
    from bayesreserve.sampling import compiler
    from bayesreserve.sampling.elementwise import UnsupportedError
    from bayesreserve.sampling.tracing import TracedModel

    traced = TracedModel(model)
    labels = {dim: list(each) for dim, each in model.coords.items() if each is not None}
    try:
        runnable = compiler.from_trace(traced.trace, traced.data, labels)
    except UnsupportedError as operation:
        return _native(model, traced, labels, f"the graph uses {operation}", progress), traced.trace
    assert runnable.tape is not None
    if differing := traced.disagreement(runnable.tape):
        reason = f"the quick engine and PyMC disagree on {differing}"
        note = f"PyMC's own compiled density was sampled, as {reason}."
        runnable = replace(_native(model, traced, labels, reason, progress), notes=[note])
    return runnable, traced.trace


def _native(model: Any, traced: TracedModel, labels: Mapping[str, Any], reason: str, progress: bool) -> Runnable:
    """Compile with nutpie's own compiler, unless the same operations were compiled for arrays of these shapes."""
    from bayesreserve.sampling import compiler
    from bayesreserve.sampling.trace import LENGTH

    trace, data = traced.trace, traced.data
    starts = trace.starts(data)
    sizes = {name: int(value) if name.startswith(LENGTH) else np.shape(value) for name, value in data.items()}
    steps = tuple(
        (step.operation, tuple(step.operands), step.settings.get("perform") or repr(step.settings))
        for step in trace.steps
    )
    key = steps, repr((trace.reported, trace.dims, sizes, [start.shape for start in starts]))
    compiled = _cache.get(key)
    if compiled is None:
        if progress:
            say(f"Compiling to machine code, as {reason}. This can take a minute.")
        compiled = compiler.compile_natively(model, traced.log_priors(model))
        _remember(key, compiled)
    return compiler.from_native(compiled, trace, data, labels)


def _kernel_is_compiled() -> bool:
    """Tell whether the kernel is loaded, or is in Numba's usual cache, without importing it."""
    cached = Path(__file__).parent.glob("__pycache__/tape_kernel.log_density*")
    return f"{__package__}.tape_kernel" in sys.modules or any(cached)


def _not_about_c(record: logging.LogRecord) -> bool:
    """Drop PyTensor's warning that it will be slow without a C compiler: the engine uses none."""
    return not record.getMessage().startswith("g++ not")


def _remember(key: Hashable, value: Any) -> None:
    global _compiled_so_far
    _compiled_so_far += key not in _cache
    _cache[key] = value
    _cache.move_to_end(key)
    if len(_cache) > _KEPT_GRAPHS:
        _cache.popitem(last=False)
