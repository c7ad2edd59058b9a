"""Axes for the sampler along which a posterior is roughly round.

The data fix some combinations of the parameters far more tightly than others, and steps that suit those
would take long to cross the rest. A linear change of coordinates leaves the posterior as it is.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from threadpoolctl import ThreadpoolController

from bayesreserve.data import Floats
from bayesreserve.sampling.tape import Tape

_NUDGE = 1e-5
_LEAST_CURVATURE = 0.25
# Made once, as it searches the process for NumPy's libraries.
_THREADS = ThreadpoolController()


def affordable(tape: Tape) -> bool:
    """Tell whether turning the axes at each step would cost less than the tape itself."""
    return tape.size**2 < 10 * len(tape.density.operands)


def rounded(tape: Tape, positions: Floats) -> tuple[Tape, Callable[[Floats], Floats]]:
    """Centre the tape on some rough draws, and scale it by the log density's mean curvature at them.

    The function returned turns a point in the model's coordinates into the new ones.
    """
    plain = tape.along(None)
    points = tape.original(positions)
    curvature = np.zeros((tape.size, tape.size))
    for point in points:
        curvature += plain.log_density(point)[1] - plain.log_densities(point + _NUDGE * np.eye(tape.size))[1]
    if not np.isfinite(curvature).all():
        return plain, np.asarray
    with _THREADS.limit(limits=1):  # More threads would change the last digits, and so the draws.
        values, vectors = np.linalg.eigh((curvature + curvature.T) / (2 * _NUDGE * len(points)))
        stiffness = np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))
        axes = vectors / stiffness @ vectors.T
        inverse = vectors * stiffness @ vectors.T
    centre = points.mean(axis=0)
    return tape.along(np.vstack([axes, centre])), lambda point: (inverse * (point - centre)).sum(axis=1)
