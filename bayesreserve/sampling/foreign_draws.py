"""Draws and models that a user supplies: reading them, and holding them against the model's own graph."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesreserve.data import DataError, Floats, leading, listing
from bayesreserve.results import Posterior
from bayesreserve.sampling.engine import is_model
from bayesreserve.sampling.graphs import data_name
from bayesreserve.sampling.inputs import Inputs

SUPPLIED = (
    "The draws come from a model that was supplied, and the settings shown may not describe it. Whatever fits "
    "again, such as a back-test, uses the settings; override build() to carry a change into those."
)
OVERRIDDEN = {"build": "changed by a subclass, so the priors listed here may not be those that were sampled"}
_UNHEARD = "The change to {!r} has no effect: neither the fit nor the prediction reads it. Change what it is made of."
_SAMPLE_DIMS = ("chain", "draw")
_LEAST_PER_CHAIN = 8


class CheckedDraws(Mapping[str, Floats]):
    """Draws by name. Asking for a variable that is missing or misshapen raises an error that says so.

    A variable that the prediction never asks for may be left out, or replaced by one of another shape.
    """

    def __init__(self, values: Mapping[str, Floats], faults: Mapping[str, str]) -> None:
        self._values = values
        self._faults = faults
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Floats:
        if name in self._faults:
            raise DataError(self._faults[name])
        if name not in self._values:
            raise _MissingError(_missing(name))
        self.read.add(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _MissingError(DataError, KeyError):
    """A mapping's ``get`` and ``in`` expect a KeyError."""

    __str__ = DataError.__str__


@dataclass(frozen=True)
class Supplied:
    """A user's ``pm.Model`` or draws, beside the model's own ``pm.Model``.

    ``fixed`` holds those of the model's own variables that the user has replaced by constants.
    """

    source: Any
    own: Any
    fixed: Mapping[str, NDArray[Any]]

    @classmethod
    def of(cls, source: Any, own: Any) -> Supplied:
        """Read the source."""
        if is_model(source):
            sampled = {*source.basic_RVs, *source.deterministics}
            constants = {name: each for name, each in source.named_vars.items() if each not in sampled}
        else:
            constants = dict(_group(source, "constant_data") or {})
            source = _read_draws(source)
        variables = {each.name for each in _variables(own)}
        fixed = {name: _value(each) for name, each in constants.items() if _original(name) in variables}
        return cls(source, own, fixed)

    def size(self, draws: int) -> int:
        """Give the number of draws: as many as were supplied, or else as many as were asked for."""
        return draws if is_model(self.source) else int(self.source.size)

    def checked(self, sampled: Posterior, with_added: bool = False) -> tuple[Posterior, CheckedDraws]:
        """Complete the source's draws, and hold them against the model's own variables.

        Only a user's own prediction may read what the user added. A built-in one could take it for something else.
        """
        values = {name: np.broadcast_to(each, (sampled.size, *each.shape)) for name, each in self.fixed.items()}
        dims = {name: tuple(f"{name}_dim_{k}" for k in range(each.ndim)) for name, each in self.fixed.items()}
        whole = replace(sampled, values={**values, **sampled.values}, dims={**dims, **sampled.dims})
        whole, faults = _held_against(whole, self.own)
        hidden = [] if with_added else self.added(whole)
        return whole, CheckedDraws({name: each for name, each in whole.values.items() if name not in hidden}, faults)

    def unheard(self, sampled: Posterior, draws: Any) -> list[str]:
        """Once the draws have been used, give a note for each changed variable that the prediction does not follow."""
        from pytensor.graph import ancestors

        variables = _variables(self.own)
        read = [each for each in variables if each.name in draws.read]
        heard = set(ancestors([*read, *self.own.observed_RVs, *self.own.potentials]))
        changed = {*self.fixed, *(_original(name) for name in sampled.values if name.startswith("do_"))}
        names = [each.name for each in variables if each.name in changed and each not in heard]
        return [leading(_UNHEARD.format(name)) for name in names]

    def added(self, sampled: Posterior) -> list[str]:
        """Name the variables that the user has added."""
        return [name for name in sampled.values if name not in self.own.named_vars]


def _read_draws(source: Any) -> Posterior:
    """Read ArviZ's data, an xarray Dataset, or a mapping of arrays that begin with the chain and the draw."""
    import xarray as xr

    dataset = _group(source, "posterior")
    if dataset is None:
        dataset = source.to_dataset() if isinstance(source, xr.DataTree) else source
    if not isinstance(dataset, Mapping) or not dataset or not all(hasattr(each, "shape") for each in dataset.values()):
        raise DataError(
            "source must be a pm.Model, or draws: what pm.sample returns, with its posterior group, or a mapping "
            f"of names to arrays by chain and draw. It is a {type(source).__name__} without them."
        )
    if "total_reserve" in dataset and "converged" in getattr(dataset, "attrs", {}):
        raise DataError("These draws are a forecast's own report, in other units. Give the sampler's draws.")
    values, dims, (chains, length) = _flattened(dataset)
    if length < _LEAST_PER_CHAIN:
        raise DataError(f"The draws have {chains} chains of only {length}. Each array must begin (chain, draw).")
    coords = {str(dim): index.tolist() for dim, index in getattr(dataset, "indexes", {}).items()}

    def alongside(group: str) -> dict[str, NDArray[Any]]:
        found = _group(source, group) or {}
        sizes = dict(zip(_SAMPLE_DIMS, (chains, length), strict=True))
        matching = {name: each for name, each in found.items() if sizes.items() <= each.sizes.items()}
        return _flattened(matching)[0] if matching else {}

    stats = {name: each for name, each in alongside("sample_stats").items() if each.ndim == 1 and each.dtype != object}
    log_prior = {name: each.reshape(len(each), -1).sum(axis=1) for name, each in alongside("log_prior").items()}
    notes = [] if "diverging" in stats else ["The draws came without a record of divergences, so none were counted."]
    return Posterior(values, dims, coords, stats, chains, log_prior, notes)


def _held_against(posterior: Posterior, model: Any) -> tuple[Posterior, dict[str, str]]:
    """Put the draws' axes in the order of the model's own variables, and give the faults of those that cannot serve."""
    values, dims = dict(posterior.values), dict(posterior.dims)
    coords = {dim: list(labels) for dim, labels in model.coords.items() if labels is not None} | dict(posterior.coords)
    faults = {}
    for variable in _variables(model):
        name = latest = variable.name
        while f"do_{latest}" in values:  # pm.do's name for a replacement that is made from the original.
            latest = f"do_{latest}"
        if latest not in values:
            continue
        values[name] = values[latest]
        dims[name] = dims[latest]
        own = tuple(model.named_vars_to_dims.get(name) or ())
        if values[name].ndim - 1 != variable.ndim:
            faults[name] = _misshapen(name, dims[name], own or (f"{variable.ndim} unnamed",) * bool(variable.ndim))
        elif own and None not in own:
            if all(dim.startswith(f"{latest}_dim_") for dim in dims[name]):  # Unnamed: taken to be in order.
                dims[name] = own
            if sorted(dims[name]) != sorted(own):
                faults[name] = _misshapen(name, dims[name], own)
                continue
            values[name] = values[name].transpose(0, *(1 + dims[name].index(dim) for dim in own))
            dims[name] = own
    for name, each in values.items():
        for dim, length in zip(dims[name], each.shape[1:], strict=True):
            ours = model.coords.get(dim)
            if ours is not None and (length != len(ours) or list(map(str, coords[dim])) != list(map(str, ours))):
                found = listing(map(str, coords[dim])) if length == len(coords[dim]) else f"{length} entries"
                raise DataError(
                    f"The dimension {dim!r} of {name!r} has {found}, but these data give {listing(map(str, ours))}. "
                    "Build the model from the same data."
                )
        if not np.isfinite(each).all():
            faults.setdefault(name, f"Some draws of {name!r} are not finite numbers.")
    return replace(posterior, values=values, dims=dims, coords=coords), faults


def check_same_data(source: Any, model: Any, inputs: Inputs) -> list[str]:
    """Refuse a source that saw other observations than the model's, and return a note of other changed inputs."""
    from pymc.backends.arviz import find_observations

    ours = {variable.name: variable.get_value() for variable in model.data_vars if hasattr(variable, "get_value")}
    observed = {data_name(name) for name, _, is_observed in inputs._leaves() if is_observed}
    if is_model(source):
        theirs = {each.name: each.get_value() for each in source.data_vars if hasattr(each, "get_value")}
    else:
        observations = find_observations(model)
        ours |= observations
        observed |= set(observations)
        theirs = {**(_group(source, "constant_data") or {}), **(_group(source, "observed_data") or {})}
    changed = [name for name in ours if name in theirs and not _same(ours[name], theirs[name])]
    if differing := [name for name in changed if name in observed]:
        raise DataError(
            f"The source was built from other claims or settings: {listing(differing)} would differ. Give the data "
            "and the model that built it. To leave cells out, use exclude=."
        )
    if not changed:
        return []
    return [leading(f"The source's {listing(changed)} differ from what these data and settings give. Check why.")]


def _variables(model: Any) -> list[Any]:
    return [*model.free_RVs, *model.deterministics]


def _original(name: str) -> str:
    return re.sub("^(do_)+", "", name)


def _value(constant: Any) -> NDArray[Any]:
    return np.asarray(constant.eval(mode="FAST_COMPILE") if hasattr(constant, "owner") else constant, dtype=np.float64)


def _same(ours: Any, theirs: Any) -> bool:
    left, right = np.ravel(ours), np.ravel(theirs)
    return left.shape == right.shape and np.allclose(left, right, rtol=1e-6, atol=1e-9, equal_nan=True)


def _group(source: Any, name: str) -> Any:
    """Return a group of a DataTree or an InferenceData as a Dataset, or None."""
    group: Any = getattr(source, name, None)
    return group.to_dataset() if hasattr(group, "children") else group


def _flattened(
    dataset: Mapping[Any, Any],
) -> tuple[dict[str, NDArray[Any]], dict[str, tuple[str, ...]], tuple[int, ...]]:
    """Lay chains end to end. Return the arrays, their other dimensions, and the numbers of chains and draws."""
    values, dims, sizes = {}, {}, set()
    for key, each in dataset.items():
        name = str(key)
        if hasattr(each, "dims"):
            if not set(_SAMPLE_DIMS) <= set(each.dims):
                raise DataError(f"The draws of {name!r} have dimensions {each.dims}, and need 'chain' and 'draw'.")
            each = each.transpose(*_SAMPLE_DIMS, ...)
        array = np.asarray(each)
        sizes.add(array.shape[:2])
        if array.ndim < 2 or len(sizes) > 1:
            raise DataError(f"The draws of {name!r} have shape {array.shape}. All must begin with one (chain, draw).")
        values[name] = array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])
        unnamed = (f"{name}_dim_{k}" for k in range(array.ndim - 2))
        dims[name] = tuple(map(str, each.dims[2:] if hasattr(each, "dims") else unnamed))
    return values, dims, sizes.pop()


def _missing(name: str) -> str:
    return (
        f"The source has no variable {name!r}, which the prediction reads. Keep that name in a changed model, "
        "and keep it among the draws; pm.compute_deterministics adds those that a sampler left out."
    )


def _misshapen(name: str, found: tuple[str, ...], own: tuple[str, ...]) -> str:
    return f"In the source, {name!r} has the dimensions ({', '.join(found)}); the prediction needs ({', '.join(own)})."
