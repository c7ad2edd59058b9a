"""Telling several models apart in one table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from bayesreserve.data import DataError, Label
from bayesreserve.method import Method, in_words


def labelled(models: Method | Sequence[Method] | Mapping[Label, Method]) -> dict[str, Any]:
    """Label each model by its name, adding the settings that tell those of one name apart."""
    given: list[Any] = list(
        models.values() if isinstance(models, Mapping) else models if isinstance(models, list | tuple) else [models]
    )
    if not given or not all(isinstance(model, Method) and hasattr(model, "fit") for model in given):
        raise DataError("models must list models, as in [br.classical.Mack(), br.LinkRatios()].")
    if isinstance(models, Mapping):
        return {str(label): model for label, model in models.items()}
    labels, seen = {}, Counter[str]()
    for model in given:
        alike = [other.settings() for other in given if type(other) is type(model)]
        changed = [field.name for field in fields(model) if getattr(model, field.name) != field.default]
        apart = [name for name in changed if any(each[name] != alike[0][name] for each in alike)]
        label = vars(type(model)).get("name") or type(model).__name__
        label += f" ({', '.join(f'{name}={in_words(getattr(model, name))}' for name in apart)})" if apart else ""
        seen[label] += 1
        labels[label if seen[label] == 1 else f"{label} {seen[label]}"] = model
    return labels
