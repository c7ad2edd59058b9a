"""One line that says what was read."""

from __future__ import annotations

from bayesreserve.data import Triangle


def summary(triangle: Triangle, measure: str, shape: str) -> str:
    """Give the shape, grain, valuation, latest total, and the counts of zero, negative and missing cells."""
    timeline, increments = triangle.timeline, triangle.increments
    total = float(triangle.to_date.sum())
    valuation = timeline.valuation or timeline.period_label(timeline.latest)
    return (
        f"Read {measure} from {triangle.source} ({shape}): {timeline.shape[0]} origins by {timeline.origin_grain}, "
        f"{timeline.origins[0]} to {timeline.origins[-1]}; {timeline.shape[1]} ages by {timeline.development_grain}; "
        f"{'undated' if valuation == '+0' else f'valued at {valuation}'}; "
        f"latest total {total:,.{0 if total.is_integer() else 2}f}; increments: {(increments == 0).sum():,} zero, "
        f"{(increments < 0).sum():,} negative, {triangle.missing.sum():,} missing."
    )
