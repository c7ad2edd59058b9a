"""A model's settings as they apply to the same data at an earlier valuation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from bayesreserve.data import Label, Timeline
from bayesreserve.method import Method

M = TypeVar("M", bound=Method)

# The arguments that can hold an entry for each origin, or for each age.
BY_ORIGIN = ("loss_ratio", "ultimate", "origin_inflation", "zero_claims", "exposure")
BY_AGE = ("development_inflation", "factors")


def rewind(model: M, now: Timeline, then: Timeline) -> M:
    """Drop the judgements and exclusions that refer to origins, ages or cells not yet seen."""
    changes: dict[str, Any] = {}
    for name, value in model.settings().items():
        if name in BY_ORIGIN:
            changes[name] = _without(value, now.origins[len(then.origins) :])
        elif name in BY_AGE:
            changes[name] = _without(value, now.ages[len(then.ages) :])
        elif name == "exclude":
            unseen = zip(*(now.steps > then.latest).nonzero(), strict=True)
            later = {(str(now.origins[i]), str(now.ages[j])) for i, j in unseen}
            changes[name] = [cell for cell in value if tuple(map(str, cell)) not in later]
        elif name == "exclude_diagonals":
            named = [now.period_label(now.latest + 1 + d) if isinstance(d, int) and d < 0 else d for d in value]
            dropped = {str(now.period_label(step)) for step in range(then.latest + 1, now.latest + 1)}
            steps = {str(now.period_label(step)): step for step in range(then.latest + 1)}
            changes[name] = [
                then.period_label(steps[str(d)]) if str(d) in steps else d for d in named if str(d) not in dropped
            ]
        elif name == "models":
            changes[name] = [rewind(member, now, then) for member in value]
    return replace(model, **changes)


def _without(value: Any, unseen: Sequence[Label]) -> Any:
    if isinstance(value, Mapping):
        return {label: each for label, each in value.items() if str(label) not in map(str, unseen)} or None
    return value[: len(value) - len(unseen)] if isinstance(value, tuple) else value
