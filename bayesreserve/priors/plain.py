"""Judgements as the plain values that TOML and JSON hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bayesreserve.data import DataError
from bayesreserve.priors import judgements as said

_KINDS = ("between", "about", "quantiles", "fixed", "pool")


def judgement_to_plain(judgement: said.Judgement) -> dict[str, Any]:
    """Write a judgement as a table whose first key names its kind."""
    match judgement:
        case said.Between(low, high, prob):
            return {"between": [low, high], "prob": prob}
        case said.About(mean, cv):
            return {"about": mean, "cv": cv}
        case said.Quantiles(points):
            return {"quantiles": [list(point) for point in points]}
        case said.Fixed(value):
            return {"fixed": value}
        case said.Pool(names, members, weights):
            each = dict(zip(names, map(judgement_to_plain, members), strict=True))
            return {"pool": each, "weights": list(weights)}
    raise TypeError(f"Cannot write {type(judgement).__name__}.")


def is_plain_judgement(plain: object) -> bool:
    """Tell whether a value is a table that names a kind of judgement."""
    return isinstance(plain, Mapping) and any(kind in plain for kind in _KINDS)


def judgement_from_plain(plain: Any) -> said.Judgement:
    """Reverse `judgement_to_plain`."""
    if not is_plain_judgement(plain):
        return said.as_judgement(plain)
    options = dict(plain)
    kind = next(kind for kind in _KINDS if kind in options)
    value = options.pop(kind)
    try:
        if kind == "between":
            low, high = value
            return said.between(low, high, **options)
        if kind == "quantiles":
            return said.quantiles({float(p): v for p, v in dict(value).items()}, **options)
        if kind == "pool":
            return said.pool({name: judgement_from_plain(v) for name, v in dict(value).items()}, **options)
        return said.about(value, **options) if kind == "about" else said.fixed(value, **options)
    except DataError:
        raise
    except (TypeError, ValueError):
        raise DataError(
            f"Cannot read the judgement {dict(plain)}. Write {{between = [low, high], prob = 0.9}}, "
            "{about = mean, cv = 0.1}, {quantiles = [[chance, value], ...]} or {fixed = value}."
        ) from None
