"""The distribution of a cell, which serves the likelihood, the forecast and the replicates."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from bayesreserve.data import Cells, Floats

# A graph's variables by name, or their draws with a row for each draw.
Parameters: TypeAlias = Mapping[str, Any]

_BLOCK = 500


@dataclass(frozen=True)
class Cell:
    """Scaled amounts X that are 0 with ``zero_chance``, and for which log(X + shift) is otherwise normal."""

    location: Any
    sigma: Any
    shift: Any
    zero_chance: Any

    def observe(self, name: str, amounts: Any) -> None:
        """Declare the likelihood of the amounts that are not a hurdle's zeros."""
        import pymc as pm
        import pytensor.tensor as pt

        logp = partial(_log_density, log=pt.log)
        pm.CustomDist(name, self.location, self.sigma, self.shift, logp=logp, random=_draws, observed=amounts)

    @property
    def mean(self) -> Floats:
        """The expected amounts."""
        return np.asarray((1 - self.zero_chance) * (np.exp(self.location + self.sigma**2 / 2) - self.shift))

    def simulate(self, rng: np.random.Generator) -> Floats:
        """Draw the amounts."""
        amounts = _draws(self.location, self.sigma, self.shift, rng, self.location.shape)
        return amounts * (rng.random(amounts.shape) >= self.zero_chance) if np.any(self.zero_chance) else amounts

    def log_density(self, actual: Floats, unit: Floats) -> Floats:
        """Return the log density of real amounts in the data's units, or the log chance of a hurdle's zero."""
        zero = (actual == 0) & np.any(self.zero_chance)
        density: Floats = _log_density(np.where(zero, 1.0, actual / unit), self.location, self.sigma, self.shift)
        density += np.log1p(-self.zero_chance) - np.log(unit)
        if zero.any():
            density[:, zero] = np.log(self.zero_chance[:, zero])
        return density


def _log_density(value: Any, location: Any, sigma: Any, shift: Any, log: Any = np.log) -> Any:
    logged = log(value + shift)  # It is also the Jacobian.
    return -0.5 * ((logged - location) / sigma) ** 2 - logged - log(np.sqrt(2 * np.pi) * sigma)


def _draws(location: Floats, sigma: Floats, shift: Floats, rng: Any = None, size: Any = None) -> Floats:
    return np.asarray(rng.lognormal(location, sigma, size) - shift)


def shift_of(parameters: Parameters) -> Any:
    """Give the shift, ready to add to cells; 0 for a model without one."""
    return parameters["shift"][..., None] if "shift" in parameters else 0.0


def zero_chance_of(parameters: Parameters, ages: Any = slice(None)) -> Any:
    """Give these ages' chances of a zero increment; 0 for a model without a hurdle."""
    return parameters["zero_chance"][..., ages] if "zero_chance" in parameters else 0.0


def in_blocks(cells: Cells, work: Callable[[Cells], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Fill two tables of draws by cells, a block of cells at a time, so that the working arrays stay small."""
    count = len(cells.age)
    tables: list[Floats] = []
    for start in range(0, max(count, 1), _BLOCK):
        block = slice(start, start + _BLOCK)
        parts = work(Cells(cells.origin[block], cells.age[block]))
        tables = tables or [np.empty((len(part), count)) for part in parts]
        tables[0][:, block], tables[1][:, block] = parts
    return tables[0], tables[1]
