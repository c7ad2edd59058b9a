"""A traced model as the object that nutpie samples.

``nutpie.compile_pymc_model`` takes a minute or more for these graphs, and again for each shape of
triangle. Recording the model's log density on a tape takes under a second, so that comes first, and
nutpie's compiler serves the graphs whose operations a tape cannot hold.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesreserve.data import Floats, Label
from bayesreserve.sampling import tape_kernel
from bayesreserve.sampling.deferred import nutpie
from bayesreserve.sampling.tape import Tape
from bayesreserve.sampling.trace import LENGTH, Trace


@dataclass(frozen=True)
class Runnable:
    """A nutpie model with its data.

    Attributes
    ----------
    model, tape
        What nutpie runs, and the tape behind it, unless nutpie compiled it.
    start
        The centre of the chains' starting points, in the model's unconstrained coordinates.
    dims, labels
        The named variables' dimensions, and those dimensions' labels.
    notes
        What the user should know about how it will be sampled.
    """

    model: Any
    tape: Tape | None
    start: Floats
    dims: Mapping[str, Sequence[str | None]]
    labels: Mapping[str, Sequence[Label]]
    notes: Sequence[str] = ()

    def along(self, tape: Tape, move: Callable[[Floats], Floats] = np.asarray) -> Runnable:
        """Sample the same tape along other axes. ``move`` takes a starting point to those."""
        return replace(self, model=_dressed(tape, lambda seed: move(_near(self.start, seed))), tape=tape)

    def starting_among(self, positions: Floats) -> Runnable:
        """Start each chain of a tape at one of these rows."""
        assert self.tape is not None
        model = _dressed(self.tape, lambda seed: positions[np.random.default_rng(seed).integers(len(positions))])
        return replace(self, model=model)

    def name_draws(self, columns: Mapping[str, Floats]) -> dict[str, Floats]:
        """Turn nutpie's columns into the draws of each variable."""
        if self.tape is None:
            return dict(columns)
        return self.tape.variables(columns["position"])


def from_trace(trace: Trace, data: Mapping[str, NDArray[Any]], labels: Mapping[str, Sequence[Label]]) -> Runnable:
    """Record a trace's tape for these data."""
    tape = trace.record(data)
    return Runnable(None, tape, _start(trace, data), trace.dims, labels).along(tape)


def compile_natively(model: Any, also: Mapping[str, Any]) -> Any:
    """Compile with nutpie's own compiler, for one shape of data. It records the variables in ``also`` too."""
    # A shallow copy leaves the user's model as it is. PyMC refuses to clone one that has initial values.
    recording = object.__new__(type(model))
    named = [each.copy(name) for name, each in also.items()]
    vars(recording).update(vars(model), deterministics=[*model.deterministics, *named])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(could not link to a BLAS|Cannot cache compiled).*")
        return nutpie.compile_pymc_model(recording)


def from_native(
    compiled: Any, trace: Trace, data: Mapping[str, NDArray[Any]], labels: Mapping[str, Sequence[Label]]
) -> Runnable:
    """Give a natively compiled model other data."""
    used = {each.name for function in (compiled.logp_func, compiled.expand_func) for each in function.get_shared()}
    arrays = {name: value for name, value in data.items() if name in used and not name.startswith(LENGTH)}
    start = _start(trace, data)
    # nutpie's own starts come from the first data seen, so draws would depend on those.
    model = replace(compiled.with_data(**arrays), initial_point_func=lambda seed: _near(start, seed))
    return Runnable(model, None, start, trace.dims, labels)


def _dressed(tape: Tape, start: Callable[[int], Floats]) -> Any:
    """Dress a tape as the model that nutpie's compiler would return."""
    kind = nutpie.compile_pymc.CompiledPyMCModel
    given = {
        "compiled_logp_func": tape_kernel.log_density,
        "compiled_expand_func": tape_kernel.keep_position,
        "initial_point_func": start,
        "user_data": tape.user_data,
        "shared_data": {"owner": tape},  # Keeps alive the arrays that user_data points to.
        "n_expanded": tape.size,
        "shape_info": (["position"], [slice(0, tape.size)], [(tape.size,)]),
        "_shapes": {"position": (tape.size,)},
        "_n_dim": tape.size,
    }
    return kind(**{each.name: None for each in fields(kind)} | given)


def _start(trace: Trace, data: Mapping[str, NDArray[Any]]) -> Floats:
    return np.concatenate([each.ravel() for each in trace.starts(data)])


def _near(start: Floats, seed: int) -> Floats:
    return start + np.random.default_rng(seed).uniform(-1, 1, len(start))
