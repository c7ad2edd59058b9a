"""The table of model names."""

from __future__ import annotations

from typing import Any

from bayesreserve import bayesian, classical
from bayesreserve.data import DataError
from bayesreserve.method import Method

DEFAULT_MODEL = "lognormal3"

_EXPORTED = [getattr(package, name) for package in (bayesian, classical) for name in package.__all__]
MODELS: dict[str, type[Method]] = {
    each.name: each for each in _EXPORTED if isinstance(each, type) and issubclass(each, Method) and each.name
}


def make_model(name: str, /, **settings: Any) -> Any:
    """Make the model of this name, refusing unknown names and settings as bad input."""
    if not isinstance(name, str) or name not in MODELS:
        raise DataError(f"There is no model {name!r}. The models are: {', '.join(MODELS)}.")
    try:
        return MODELS[name](**settings)
    except TypeError as error:
        raise DataError(str(error)) from None
