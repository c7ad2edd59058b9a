"""The data and priors of one fit, as a graph receives them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesreserve.data import Claims, Label

if TYPE_CHECKING:
    import typing_extensions

    Arrays = typing_extensions.TypeVar("Arrays", default=Any)
    Extra = typing_extensions.TypeVar("Extra", default=Any)
else:
    Arrays = TypeVar("Arrays")
    Extra = TypeVar("Extra")


class Observed:
    """Marks a record of observations: its arrays may have any length, and are emptied for the prior predictive."""


@dataclass(frozen=True, eq=False)
class Inputs(Generic[Arrays, Extra]):
    """The data and priors of one fit, as scaled arrays.

    Attributes
    ----------
    claims
        The data that they came from.
    arrays
        A frozen dataclass, or a mapping. The graph receives the same record with each number and array as
        ``pm.Data``, so other values reuse the traced graph. Records may hold records, and tuples of them.
        None, text and members of an ``Enum`` reach the graph as they are, and so may choose its structure.
    observed
        For a mapping: further arrays, of any length, which are emptied for the prior predictive. A dataclass
        keeps those in a record that subclasses `Observed`.
    coords
        Labels of the parameters' dimensions, besides "origin" and "age".
    notes
        What was assumed on the user's behalf.
    extra
        Anything else that the prediction needs, such as the scale.
    sampler
        Arguments of ``nutpie.sample`` that suit this graph, such as ``target_accept``.
    prior
        True in the inputs of the prior predictive.
    """

    claims: Claims
    arrays: Arrays = field(default_factory=dict)  # type: ignore[assignment]
    observed: Mapping[str, Any] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    extra: Extra = field(default_factory=dict)  # type: ignore[assignment]
    sampler: Mapping[str, Any] = field(default_factory=dict)
    prior: bool = False
    # How ``claims`` were made from the user's own. The model sets it after `inputs`.
    _restatement: Any = None
    # Whether the fit that made these will itself apply the tail, judgement and inflation to the prediction.
    _adjusted_later: bool = False

    def __post_init__(self) -> None:
        if is_dataclass(self.observed) or (self.observed and not isinstance(self.arrays, Mapping)):
            raise TypeError("With a dataclass, put the observations in arrays, in a record that subclasses Observed.")

    @property
    def labels(self) -> dict[str, Sequence[Label]]:
        """The labels of every dimension."""
        return {"origin": self.claims.timeline.origins, "age": self.claims.timeline.ages, **self.coords}

    def values(self) -> dict[str, NDArray[Any]]:
        """Return every array as 64-bit integers or floats. A nested record's are named as in ``cells.paid``."""
        return {name: _standard(name, value) for name, value, _ in self._leaves() if not _is_structure(value)}

    def _record(self, convert: Callable[[str, NDArray[Any]], Any]) -> Any:
        """Return what the graph receives, with ``convert(name, array)`` in the place of each array."""

        def change(name: str, value: Any, _observed: bool) -> Any:
            return value if _is_structure(value) else convert(name, _standard(name, value))

        whole = {**self.arrays, **self.observed} if isinstance(self.arrays, Mapping) else self.arrays
        return _mapped(whole, change)

    def _structure(self, any_shape: bool) -> list[str]:
        """Return all that a graph could read without ``pm.Data``: names, types, choices, and shapes or ranks."""
        entries = []
        for name, value, observed in self._leaves():
            if _is_structure(value):
                entries.append(f"{name} = {value!r}")
            else:
                array = np.asarray(value)
                kind = "integers" if array.dtype.kind in "iu" else "floats"
                entries.append(f"{name}: {kind} {array.ndim if any_shape or observed else array.shape}")
        return sorted(entries)

    def _record_types(self) -> list[type]:
        """List the classes of the records, whose methods a graph may call."""
        found: list[type] = []
        self._leaves(lambda record: found.append(type(record)))
        return found

    def _unobserved(self) -> Self:
        """Return the inputs of the prior predictive."""

        def emptied(_name: str, value: Any, observed: bool) -> Any:
            return np.asarray(value)[:0] if observed and np.ndim(value) else value

        nothing = _mapped(self.observed, emptied, observed=True)
        return replace(self, arrays=_mapped(self.arrays, emptied), observed=nothing, prior=True)

    def _leaves(self, visit: Callable[[Any], None] = lambda _record: None) -> list[tuple[str, Any, bool]]:
        """List each value that is not a record, with its name and whether it is observed."""
        found: list[tuple[str, Any, bool]] = []
        _mapped(self.arrays, lambda *leaf: found.append(leaf), visit=visit)
        _mapped(self.observed, lambda *leaf: found.append(leaf), observed=True)
        return found


def _mapped(
    value: Any,
    change: Callable[[str, Any, bool], Any],
    name: str = "",
    observed: bool = False,
    visit: Callable[[Any], None] = lambda _record: None,
) -> Any:
    """Copy a record, with ``change(name, value, observed)`` in the place of each value that is not a record."""

    def inner(key: object, each: Any) -> Any:
        path = f"{name}.{key}" if name else str(key)
        return _mapped(each, change, path, observed or isinstance(value, Observed), visit)

    if isinstance(value, Mapping):
        return {key: inner(key, each) for key, each in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        visit(value)
        # Copied without its constructor or cached properties, which would expect NumPy's arrays.
        changed = copy(value)
        getattr(changed, "__dict__", {}).clear()
        for each in fields(value):
            object.__setattr__(changed, each.name, inner(each.name, getattr(value, each.name)))
        return changed
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        visit(value)
        return type(value)(*map(inner, value._fields, value))
    if isinstance(value, tuple) and any(is_dataclass(each) for each in value):
        return tuple(inner(place, each) for place, each in enumerate(value))
    return change(name, value, observed)


def _is_structure(value: Any) -> bool:
    return value is None or isinstance(value, str | Enum)


def _standard(name: str, value: ArrayLike) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind in "iu":
        return array.astype(np.int64)
    if array.dtype.kind not in "fb":
        raise TypeError(f"The input {name!r} is not an array of numbers. Keep what only predict needs in extra.")
    # The sampler magnifies any difference in the last digits. Keeping 32 bits gives the same draws
    # whatever the currency unit.
    mantissa, exponent = np.frexp(np.where(np.abs(array * 1.0) < 1e-13, 0.0, array * 1.0))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**32), exponent - 32), dtype=np.float64)
