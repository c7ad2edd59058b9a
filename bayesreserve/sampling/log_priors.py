"""Which terms of a model's density are its prior, for ArviZ's prior sensitivity.

That raises the prior to a power, so a term that depends on the data must be kept out of it. Two kinds of variable
have such terms, and a graph marks them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np


def stretched_normal(name: str, centre: Any, stretch: Any, dims: Any = None) -> Any:
    """Declare a standard normal score in the sampler's units. Its log prior is the score's, whatever those are."""
    import pymc as pm

    variable = pm.Normal(name, centre, stretch, dims=dims)
    variable.tag.stretched = True
    return variable


def known_posterior(variable: Any) -> Any:
    """Mark a variable whose distribution is already its posterior under a flat prior. It has no log prior."""
    variable.tag.known_posterior = True
    return variable


def log_priors(model: Any, terms: Sequence[Any]) -> dict[str, Any]:
    """Give each free variable's log prior, without a transform's Jacobian, and the potentials named as priors.

    ``terms`` are those of ``model.logp``, each summed.
    """
    own = dict(zip([*model.free_RVs, *model.observed_RVs, *model.potentials], terms, strict=True))
    free = [variable for variable in model.free_RVs if not hasattr(variable.tag, "known_posterior")]
    if transformed := [variable for variable in free if model.rvs_to_transforms.get(variable)]:
        plain = model.logp(transformed, jacobian=False, sum=False)
        own |= {variable: term.sum() for variable, term in zip(transformed, plain, strict=True)}
    if stretched := [variable for variable in free if hasattr(variable.tag, "stretched")]:
        own |= dict(zip(stretched, model.replace_rvs_by_values(list(map(_of_score, stretched))), strict=True))
    priors = [*free, *(each for each in model.potentials if each.name.endswith("_prior"))]
    return {variable.name: own[variable] for variable in priors}


def _of_score(variable: Any) -> Any:
    centre, stretch = variable.owner.op.dist_params(variable.owner)
    score = (variable - centre) / stretch
    return -0.5 * (score**2 + np.log(2 * np.pi)).sum()
