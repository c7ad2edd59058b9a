"""How the two default models are sampled. Nothing here changes a posterior."""

from __future__ import annotations

from typing import Any

from bayesreserve.data import Timeline
from bayesreserve.sampling.log_priors import stretched_normal

# 0 would sample the steps in units of their sd, and 1 as they are. This took the fewest steps on real books.
_CENTRING = 0.75
# Up to this many cells, half the usual warm-up gave as many effective draws on real books.
_FEW_CELLS = 150


def warm_up(timeline: Timeline) -> dict[str, int]:
    """Give the sampler's settings for a triangle of this size."""
    return {"tune": 150} if timeline.past.sum() <= _FEW_CELLS else {}


def normal_steps(name: str, sd: Any, usual_sd: float, dims: str | None = None) -> Any:
    """Declare Normal(0, sd) steps. ``usual_sd`` sets only the sampler's units, and not the model."""
    stretch = (sd / usual_sd) ** _CENTRING
    return sd / stretch * stretched_normal(name, 0, stretch, dims)
