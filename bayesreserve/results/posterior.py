"""Draws of a model's parameters, and of the cells that it was fitted to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bayesreserve.data import Cells, Floats, Label


@dataclass(frozen=True, eq=False)
class Posterior:
    """Parameter draws, one chain after another along the first axis.

    Attributes
    ----------
    values, dims, coords
        Each parameter's draws, the names of its other axes, and those axes' labels.
    stats
        The sampler's record of each draw.
    chains
        The number of chains.
    """

    values: Mapping[str, Floats]
    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    stats: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    chains: int = 1


class Replicates(NamedTuple):
    """Simulated increments of the fitted cells, and the real ones' log-likelihood if there is one."""

    cells: Cells
    values: Floats
    log_likelihood: Floats | None = None
