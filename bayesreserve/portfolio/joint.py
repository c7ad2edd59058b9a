"""What the models that fit all segments together share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bayesreserve.data import Claims, DataError, Floats, Timeline
from bayesreserve.data.selection import check_projectable
from bayesreserve.method import LEAST_TAIL, TAIL_RULE, Method
from bayesreserve.results import Result


@dataclass(frozen=True)
class Joint:
    """A result for each segment, with notes on the whole.

    ``totals`` holds each segment's draws of its reserve, if the model makes them move together.
    """

    results: Mapping[str, Result]
    totals: Mapping[str, Floats] | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class JointModel(Method, ABC):
    """A model of all segments at once, to be given to `bayesreserve.portfolio.fit`."""

    tail: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("tail", TAIL_RULE, lambda tail: tail >= LEAST_TAIL)

    def _refusals(self, segments: Mapping[str, Claims]) -> dict[str, str]:
        """Give the reason for each segment that cannot take part."""
        refused = {}
        for name, claims in segments.items():
            try:
                check_projectable(claims)
                self._check(claims)
            except DataError as error:
                refused[name] = str(error)
        return refused | misfits({k: v for k, v in segments.items() if k not in refused}, self._layout)

    @abstractmethod
    def _check(self, claims: Claims) -> None:
        """Refuse one segment's data."""

    @abstractmethod
    def _layout(self, timeline: Timeline) -> str:
        """Put into words what all segments must have in common."""

    @abstractmethod
    def _fit(self, segments: Mapping[str, Claims], seed: int, draws: int) -> Joint:
        """Fit segments that have passed the checks."""


def misfits(segments: Mapping[str, Claims], layout: Callable[[Timeline], str]) -> dict[str, str]:
    """Say how each segment differs whose layout is not the most common one."""
    layouts = {name: layout(claims.timeline) for name, claims in segments.items()}
    usual = Counter(sorted(layouts.values())).most_common(1)
    return {
        name: f"It has {own}, against the others' {usual[0][0]}. Bring it into line, or fit it separately."
        for name, own in layouts.items()
        if own != usual[0][0]
    }


def calendar(timeline: Timeline) -> str:
    """Name the grain and the valuation, which must agree for calendar periods to line up."""
    return f"development by {timeline.development_grain} up to {timeline.period_label(timeline.latest)}"
