"""TOML specifications, the table of model names, and saved fits."""

from bayesreserve.spec.fits import fit, load
from bayesreserve.spec.models import DEFAULT_MODEL, MODELS, make_model
from bayesreserve.spec.specification import Specification, read_specification

__all__ = ["DEFAULT_MODEL", "MODELS", "Specification", "fit", "load", "make_model", "read_specification"]
